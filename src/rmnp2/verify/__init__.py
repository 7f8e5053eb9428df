"""The checks of `rmnp2 verify`, which show that the installed product gives the right numbers.

This package decides which results are checked, against what, and within which tolerance. A module
named for a source recomputes what that source published, and evaluates its equations literally.
`formulas/` does so for the other methods. `checks` judges a result, and `runner` runs the checks.
"""
