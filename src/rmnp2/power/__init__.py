"""The power and the sample size of a trial of two groups, by formula and by simulation."""
