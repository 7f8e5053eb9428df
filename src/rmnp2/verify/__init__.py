"""The checks of `rmnp2 verify`, which show that the installed product gives the right numbers.

This package decides which results are checked, against what, and within which tolerance. A module
named for a source recomputes what that source published, and `formulas/` compares each method with
its literal formula. `checks` judges a result, and `runner` lists and runs the checks.
"""
