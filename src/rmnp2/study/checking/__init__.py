"""Compare a study's results with someone else's, or with those of an earlier run.

`typed` and `programs` read a table into claims, and `matching` finds our result for each.
`agreement` decides whether two numbers agree, and `hints` looks for the cause if they do not.
"""
