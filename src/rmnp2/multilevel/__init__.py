"""Multilevel models for incomplete repeated measures (Maas and Snijders, 2003), and the MMRM."""
