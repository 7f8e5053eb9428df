"""This package leads from what a user states to the results of a study.

`plan` holds what is stated. `estimand` resolves it, once, into the question and its methods. Each
of the `analyses` answers that question, and an `endpoint` gathers their results under the keys of
`places`. `checking` compares the results with anyone else's.
"""
