"""Check the linearity of associations, by the methods of Cox and Wermuth (1994).

This package decides which squares and cross-products are tried and on which rows, the allowance for
selecting the largest, where a median splits tied values, and the scores of ordinal predictors.
"""
