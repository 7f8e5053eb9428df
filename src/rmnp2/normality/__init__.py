"""The normality test of Feng et al. (2009) for incomplete repeated measures."""
