"""Sensitivity to missing data: reference-based imputation, delta adjustment and tipping points.

This package decides when each subject's event falls, what each strategy assumes from then on, and
how standard errors allow for the imputation. The likelihood is that of `multilevel`.
"""
