"""Read users' files and data frames into `RepeatedMeasures`.

`reader` takes five steps: the format (`bytes`), the columns of cells (`cells`), the rows and
subjects that count (`rows`), the layout (`roles`), and the outcomes and groups (`measures`), from
which the baseline is subtracted at most once (`changes`). Each step acts on evidence in the file
and says so in a note, warns of a guess, or refuses.
"""
