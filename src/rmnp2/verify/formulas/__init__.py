"""Compare each method with its formula, written out literally, on a small made-up sample.

These checks need no download and rest on no published result. The formulas are slow, and share no
code with the methods. Each part of a check yields a name, the formula's value, and ours.
"""
