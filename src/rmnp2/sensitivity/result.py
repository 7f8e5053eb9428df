"""The result of a sensitivity analysis, and what can be asked of it without fitting again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.errors import InputError, counted, listing, quoted
from .._base.options import check_number, check_probability
from .._base.results import Plotted, Result, Table, result, table_of_rows
from .._base.types import Array, Floats
from .._data.labels import Factor, find_name
from .._numerics.distributions import extremity, t_quantile
from .._numerics.multiplicity import adjusted_pvalues
from ..multilevel.inference.comparison import Comparison
from .effects import Effects
from .imputer import Imputer
from .rubin import Draws
from .strategies import MAR, strategy_named
from .tipping import Difference, TippingPoint, tipping_point
from .trial import MEAN


class _NotNamed(str):
    """The default strategy. It reads "mar", but can be told from a "mar" that the caller wrote."""


_NOT_NAMED = _NotNamed(MAR)


@result
class SensitivityResult(Result, Plotted):
    """The result of `sensitivity_analysis`.

    Its plot is `plot_strategies`, and its main table `table`.

    Attributes
    ----------
    table : Table
        Each group minus the reference: strategy, group, visit, estimate, standard_error, low, high
        and pvalue. With Rubin's rules also df, and the estimate's monte_carlo_error. The
        weighted mean over visits follows a group's visits, with the visit "".
    counts : Table
        For each group: its subjects; its dropouts, who have an imputed value from their event on;
        the values imputed; and the values observed from an event on.
    strategies, group_names, visits, covariates : tuple of str
    reference, inference : str
    covariance_by_group : bool
    confidence_level, margin : float
    alternative : str
    weights : tuple of float or None
        The share of each visit in the mean over visits.
    n_imputations : int or None
    replaced_samples : tuple of int
        The imputations whose bootstrap sample could not be fitted and was drawn again.
    notes : tuple of str
        What a reader of the table should know, such as a strategy that is undefined.
    """

    table: Table
    counts: Table
    strategies: tuple[str, ...]
    group_names: tuple[str, ...]
    reference: str
    visits: tuple[str, ...]
    covariates: tuple[str, ...]
    inference: str
    covariance_by_group: bool
    confidence_level: float
    alternative: str
    margin: float
    weights: tuple[float, ...] | None
    n_imputations: int | None
    replaced_samples: tuple[int, ...]
    notes: tuple[str, ...]
    _hypothesis: Comparison
    _imputer: Imputer
    _effects: Effects
    _draws: Draws | None

    _plot = "plot_strategies"
    _main_table = "table"

    def shifted(self, deltas: Any, strategy: str = _NOT_NAMED) -> Table:
        """Return the rows of `table` for one strategy, after shifting the imputed values.

        Parameters
        ----------
        deltas : dict
            What to add in each group, from each subject's event on. Other groups get 0.
        strategy : str
            By default MAR; or, if that was not run, the one strategy that was.
        """
        index, shifts = self._strategy_index(strategy), as_shifts(deltas, self.group_names)
        pairs = zip(self.group_names, shifts, strict=True)
        shift_text = listing(f"{shift:+g} in {name}" for name, shift in pairs if shift) or "0"
        rows = effect_rows(self._imputer, self._effects, index, shifts, self._hypothesis)
        note = " ".join(
            filter(None, [self._size_note(), self._hypothesis.note(()), self._mean_note()])
        )
        return table_of_rows(
            f"With the dropouts' imputed values shifted by {shift_text}", rows, note
        )

    def tipping_point(
        self,
        strategy: str = _NOT_NAMED,
        alpha: float = 0.05,
        *,
        group: object = None,
        visit: object = None,
        deltas: Any = None,
        reference_deltas: Any = None,
    ) -> TippingPoint:
        """Find how far the imputed values must shift for a difference to lose its significance.

        Parameters
        ----------
        strategy : str
            By default MAR; or, if that was not run, the one strategy that was.
        alpha : float
            The level of the test, which is one-sided if the analysis is.
        group : label
            Needed if there are several besides the reference.
        visit : label, optional
            By default the mean over visits, "", if weights were given; else the last visit.
        deltas, reference_deltas : list of float, optional
            The two axes of the grid; by default 21 round values around zero.
        """
        index, compared = self._strategy_index(strategy), self._imputer.trial.compared
        if group is None and len(compared) > 1:
            raise InputError(f"name the group whose tipping point is wanted: {listing(compared)}")
        name = compared[0] if group is None else find_name(group, self.group_names, "group")
        if name == self.reference:
            raise InputError(f"{name} is the reference; name a group that is compared with it")
        difference = Difference(
            trial=self._imputer.trial,
            effects=self._effects,
            hypothesis=self._hypothesis,
            strategy=index,
            compared=compared.index(name),
            visit=self._imputer.trial.analysed_visits.index(self._visit_named(visit)),
        )
        alpha = check_probability("alpha", alpha)
        if self.alternative != "two-sided" and alpha >= 0.5:
            raise InputError(f"alpha must be below 0.5 for a one-sided test, not {alpha:g}")
        return tipping_point(difference, self.strategies[index], alpha, deltas, reference_deltas)

    def imputed(self, strategy: str = _NOT_NAMED, *, deltas: Any = None) -> Table:
        """Return the completed data, with a row for each subject and visit.

        Parameters
        ----------
        strategy, deltas
            As for `shifted`.

        Returns
        -------
        Table
            The columns are subject, group, visit, value, imputed (true or false) and the
            covariates. Under Rubin's rules the data sets follow one another, numbered in the column
            imputation.
        """
        index, trial = self._strategy_index(strategy), self._imputer.trial
        if self._draws is None:
            sets = self._imputer.filling.fill(self._imputer.models)[[index]]
        else:
            sets = np.array(list(self._draws.filled(self._imputer, index)))
        if deltas is not None:
            sets += trial.shiftable @ as_shifts(deltas, self.group_names)

        def as_column(values: Array) -> Array:
            return np.broadcast_to(values, sets.shape).flatten()

        columns = {}
        if self._draws is not None:
            columns["imputation"] = as_column(np.arange(1, len(sets) + 1)[:, None, None])
        columns |= {
            "subject": as_column(trial.subjects[:, None]),
            "group": as_column(np.array(self.group_names, dtype=object)[trial.groups.codes, None]),
            "visit": as_column(np.array(self.visits, dtype=object)),
            "value": sets.ravel(),
            "imputed": as_column(np.isnan(trial.values)),
        }
        for name, variable in trial.covariates.items():
            values = variable.labels() if isinstance(variable, Factor) else variable
            columns[f"covariate {name}" if name in columns else name] = as_column(values[:, None])
        return Table(f"Imputed data, {self.strategies[index]}", columns)

    def tables(self) -> list[Table]:
        method = "conditional means, with jackknife standard errors"
        if self.n_imputations is not None:
            method = f"{self.n_imputations:,} imputations, pooled by Rubin's rules"
        covariates = [
            f"{name} ({counted(len(variable.levels), 'level')})"
            if isinstance(variable, Factor)
            else f"{name} (linear)"
            for name, variable in self._imputer.trial.covariates.items()
        ]
        sentences = [
            self._size_note(),
            f"Covariates: {listing(covariates, 24) or 'none'}.",
            f"The groups {'each have a' if self.covariance_by_group else 'share one'} covariance.",
            *self.notes,
        ]
        counts = Table(
            f"Sensitivity to missing data: {method}", self.counts.columns, " ".join(sentences)
        )

        level = f"{100 * self.confidence_level:g}%"
        if self.alternative != "two-sided":
            level = f"one-sided {level}"
        contrast = f"each group minus {self.reference}, with {level} CIs"
        sections = [
            (f"The mean over visits: {contrast}", () if self.weights is None else (MEAN,)),
            (f"The last visit: {contrast}", self.visits[-1:]),
            ("The earlier visits", self.visits[:-1]),
        ]
        tables = [counts]
        for title, visits in sections:
            if rows := [row for row in self.table if row["visit"] in visits]:
                notes = [self._hypothesis.note(()), self._mean_note() if MEAN in visits else ""]
                tables.append(table_of_rows(title, rows, " ".join(filter(None, notes))))
        return tables

    def _mean_note(self) -> str:
        if self.weights is None:
            return ""
        pairs = zip(self.visits, self.weights, strict=True)
        shares = ", ".join(f"{visit} ({weight:.3g})" for visit, weight in pairs if weight)
        return f"A row without a visit is the weighted mean of {shares}."

    def _visit_named(self, visit: object) -> str:
        """Return the label of the visit that a user means, which may be the mean over visits."""
        if visit is None:
            return self._imputer.trial.analysed_visits[-1]
        if isinstance(visit, str) and visit == MEAN and MEAN not in self.visits:
            if self.weights is None:
                raise InputError("the analysis has no mean over visits, since it got no weights")
            return MEAN
        return find_name(visit, self.visits, "visit")

    def _size_note(self) -> str:
        subjects = counted(len(self._imputer.trial.values), "subject")
        return f"{subjects} at {counted(len(self.visits), 'visit')}."

    def _strategy_index(self, strategy: str) -> int:
        if isinstance(strategy, _NotNamed) and MAR not in self.strategies:
            if len(self.strategies) > 1:
                raise InputError(f"name the strategy: {listing(map(repr, self.strategies))}")
            return 0
        name = strategy_named(strategy)
        if name not in self.strategies:
            raise InputError(
                f"the analysis has no strategy {name!r}, only {listing(map(repr, self.strategies))}"
            )
        return self.strategies.index(name)


def as_shifts(deltas: Any, groups: Sequence[str]) -> Floats:
    """Turn a dict of deltas by group into an array in the order of the groups."""
    if not hasattr(deltas, "items"):
        raise InputError(f"deltas must be a dict of a number by group, not {quoted(deltas)}")
    given: dict[str, float] = {}
    for label, delta in deltas.items():
        name = find_name(label, groups, "group")
        if name in given:
            raise InputError(f"the deltas name the group {name!r} twice")
        given[name] = check_number(f"the delta of {name}", delta)
    return np.array([given.get(name, 0.0) for name in groups])


def adjusted_rows(
    analysis: SensitivityResult,
    strategy: str,
    deltas: Mapping[str, float],
    adjust: str | None,
    *,
    all_pairs: bool = False,
) -> list[dict[str, Any]]:
    """Return a strategy's rows after a shift, with an `adjusted_pvalue` if `adjust` is given.

    Each visit is a family: the groups against the reference, or with `all_pairs` and for Tukey's
    method every pair of groups. The intervals are not adjusted.
    """
    index, shifts = analysis._strategy_index(strategy), as_shifts(deltas, analysis.group_names)
    effects, hypothesis = analysis._effects, analysis._hypothesis
    rows = effect_rows(analysis._imputer, effects, index, shifts, hypothesis)
    if adjust is None:
        return rows
    reference = None if adjust == "tukey" else analysis.reference
    hypothesis._replace(adjust=adjust, reference=reference).check()

    family = effects.of_all_pairs() if all_pairs or adjust == "tukey" else effects
    shifted, groups = family.at(index, shifts[None]), len(analysis.group_names)
    extremities = extremity(shifted.t(hypothesis), hypothesis.alternative)[0]
    by_visit = zip(extremities.T, shifted.df[0].T, family.covariance(index, shifts), strict=True)
    pvalues = np.column_stack(
        [adjusted_pvalues(adjust, *visit, groups, hypothesis.sides) for visit in by_visit]
    )
    against_reference = pvalues[: groups - 1].ravel().tolist()
    return [row | {"adjusted_pvalue": p} for row, p in zip(rows, against_reference, strict=True)]


def effect_rows(
    imputer: Imputer, effects: Effects, strategy: int, shifts: Floats, hypothesis: Comparison
) -> list[dict[str, Any]]:
    """Return the rows of the result's table for the strategy with this index, after a shift."""
    shifted = effects.at(strategy, shifts[None])
    tail = (1 - hypothesis.confidence_level) / hypothesis.sides
    half_width = t_quantile(tail, shifted.df) * shifted.standard_error
    numbers = {
        "estimate": shifted.estimate,
        "standard_error": shifted.standard_error,
        "low": shifted.estimate - (np.inf if hypothesis.alternative == "less" else half_width),
        "high": shifted.estimate + (np.inf if hypothesis.alternative == "greater" else half_width),
        "pvalue": shifted.pvalue(hypothesis),
    }
    if effects.imputations is not None:
        numbers |= {"df": shifted.df, "monte_carlo_error": shifted.monte_carlo_error}
    return [
        {"strategy": imputer.strategies[strategy], "group": group, "visit": visit}
        | {name: float(values[0, g, v]) for name, values in numbers.items()}
        for g, group in enumerate(imputer.trial.compared)
        for v, visit in enumerate(imputer.trial.analysed_visits)
    ]
