"""Test incomplete repeated measures for normality, by the method of Feng et al. (2009).

This package decides how the moments are estimated under MCAR and MAR, what replaces a covariance
that is not positive definite, how the visits are whitened, and how dropout is modelled.
"""
