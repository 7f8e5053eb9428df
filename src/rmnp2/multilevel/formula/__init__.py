"""A formula becomes a model matrix.

`syntax` and `parsing` read its text without running any of it, `evaluation` computes its
expressions from the columns, and `matrix` has formulaic code their values as a matrix.
"""
