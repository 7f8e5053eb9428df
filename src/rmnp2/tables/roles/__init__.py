"""Step 4: find the columns of subjects, visits, values and groups in a wide or a long table.

Decided here: the visits of a wide table if they are not named, what the file shows of their order,
and whether repeated subjects mean that the table is long.
"""
