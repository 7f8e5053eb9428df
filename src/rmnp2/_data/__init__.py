"""Define a trial: `RepeatedMeasures`, with its labels, patterns of missing values and summaries.

Decided here, for every entry point alike: what is missing, the order of groups and visits
(`labels`), and how arrays and data frames become outcomes and covariates (`input`).
"""
