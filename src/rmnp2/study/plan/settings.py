"""Every option of an analysis, declared once, and the checks that need no data."""

import math
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ..._base.errors import InputError, quoted
from ..._base.options import ALTERNATIVES, check_count, check_probability
from ..._base.parallel import worker_count
from ..._base.types import Alternative
from ..._data.labels import number_in
from ..._numerics.multiplicity import ADJUSTMENTS
from ...multilevel.covariance.models import NAMES, Covariance, covariance_named
from ...multilevel.engine import FitOptions, check_fit_options
from ...multilevel.formula.logarithm import Logarithm
from ...multilevel.formula.variables import variables_in
from ...multilevel.inference.comparison import Comparison
from ...multilevel.inference.contrasts import DF_METHODS, ERRORS, SANDWICHES
from ...multilevel.inference.reference_grid import WEIGHTINGS
from ...ranks.comparison.imputed import IMPUTATIONS as RANK_IMPUTATIONS
from ...ranks.resampling import MAX_RESAMPLES, RESAMPLES
from ...sensitivity.analysis import IMPUTATIONS, INFERENCES, MAX_IMPUTATIONS
from ...sensitivity.strategies import STRATEGIES, as_strategies, strategy_named
from ...tables.changes import KIND_OF_VALUE_TYPE
from .keys import Heading, Key, spelt

FILE = Heading("reading the file")
ROLES = Heading("what is compared, and adjusted for")
TESTS = Heading("tests and confidence intervals")
RANKS = Heading("the win probability and the rank tests")
MISSING = Heading("missing values")
MODEL = Heading("the multilevel model")
MEANS = Heading("the least-squares means")
DROPOUTS = Heading("the sensitivity analysis")
STUDY = Heading("the study's tables")
NORMALITY = Heading("the normality test")

FILE_KINDS = "a text, Excel, SAS, SPSS, Stata or R file"
_MOST_DECIMALS = 12


@dataclass(frozen=True)
class Settings:
    """The options of one analysis, as the user gave them. Messages name each by its flag."""

    group: str | None = FILE.one(str, "COL", "the column of groups")
    compare: Sequence[str] = FILE.many(str, "GROUP", "use only these groups, in this order")
    visits: Sequence[str] = FILE.many(
        str, "COL", "the columns of a wide table, or the visits of a long one, in order"
    )
    subject: Sequence[str] = FILE.many(str, "COL", "the column, or columns, that identify subjects")
    visit: str | None = FILE.one(str, "COL", "the column of visits in a long table")
    value: str | None = FILE.one(str, "COL", "the column of outcomes in a long table")
    baseline: str | None = FILE.one(
        str, "COL", "analyse change from this column, or from this visit of a long table"
    )
    value_type: str | None = FILE.choice(
        tuple(KIND_OF_VALUE_TYPE), "what the values are (default: judged from the file)"
    )
    where: Sequence[str] = FILE.many(
        str, "COND", 'use only rows with COL=A,B or COL!=A or "COL>0" (also <, <=, >=)'
    )
    missing: Sequence[str] = FILE.many(
        str, "CODE", "codes that mean missing, beside blank, NA, N/A, . and *"
    )
    not_missing: Sequence[str] = FILE.many(
        str, "CODE", "usual codes for missing that are labels here, such as a region NA"
    )
    sheet: str | None = FILE.one(
        str, "NAME", "the sheet of a workbook, or the table of an R or XPORT file"
    )
    header: int | None = FILE.one(int, "ROW", "the row of the header; 0 if there is none")
    encoding: str | None = FILE.one(
        str, "NAME", "the encoding of text that is not Unicode, such as cp1251"
    )
    delimiter: str | None = FILE.one(
        str, "CHAR", "what separates the columns: a character, tab or blank"
    )
    decimal: str | None = FILE.one(str, "MARK", "the decimal mark: . or ,")

    reference: str | None = ROLES.one(str, "GROUP", "compare each other group with this one")
    covariates: Sequence[str] = ROLES.many(
        str, "COL", "adjust for these baseline covariates; one that holds text is a factor"
    )
    factors: Sequence[str] = ROLES.many(
        str, "COL", "covariates of the models whose numbers are only labels, such as sites"
    )
    strata: Sequence[str] = ROLES.many(
        str, "COL", "compare subjects only within these strata, such as sites; numbers are labels"
    )

    alternative: Alternative = TESTS.choice(
        ALTERNATIVES, "greater tests that a group is higher than the reference", "two-sided"
    )
    confidence_level: float = TESTS.one(float, "P", "the level of each CI (default: 0.95)", 0.95)
    seed: int = TESTS.one(int, "N", "the seed of permutations and imputations (default: 0)", 0)
    workers: int = TESTS.one(int, "N", "the number of threads; -1 for one on each core", 1)

    weights: Sequence[float] = RANKS.many(float, "W", "the weights of the visits (default: equal)")
    permutations: int | None = RANKS.one(
        int,
        "N",
        f"the number of permutations; 0 for none (default: {RESAMPLES}, unless that takes long)",
    )
    permute: Any = RANKS.choice(
        ("wei-lachin", "wei-johnson"), "which of RMNP2's tests to permute as well", "wei-lachin"
    )

    mechanism: Any = MISSING.choice(
        ("mcar", "mar"), "mar allows for dropout that depends on earlier values", "mcar"
    )
    truncate: bool = MISSING.switch("with mar, leave out a subject's values after the first gap")
    imputations: int | None = MISSING.one(
        int,
        "N",
        f"the number of imputations for --inference rubin (default: {IMPUTATIONS}). With "
        "--mechanism mar, giving it imputes in place of weighting (default: "
        f"{RANK_IMPUTATIONS}, and only where weights cannot be used)",
    )

    formula: str | None = MODEL.one(
        str,
        "FORMULA",
        'your own model, such as "CHG ~ BASE + TRTP * AVISIT", on any columns of the file; a wide '
        "table has 'value' and 'visit'",
    )
    covariance: str = MODEL.one(
        str,
        "NAME[,NAME...]",
        f"{', '.join(NAMES)} (the default); ma2 is a moving average of order 2, rc2 two random "
        "coefficients, rch2 the same with a variance for each visit. Of several, joined by "
        "commas, the first that converges is used",
        "unstructured",
    )
    covariance_by_group: bool = MODEL.switch("fit a covariance matrix for each group")
    method: str | None = MODEL.choice(("reml", "ml"), "the method of estimation (default: reml)")
    df: str = MODEL.choice(
        DF_METHODS, "the degrees of freedom (default: satterthwaite)", "satterthwaite"
    )
    errors: str = MODEL.choice(
        ERRORS, "the model's standard errors, the sandwich, or its small-sample forms", "model"
    )
    fallback_errors: str | None = MODEL.choice(
        SANDWICHES, "the standard errors, with between-within df, if the first covariance fails"
    )
    row_weights: str | None = MODEL.one(
        str, "COL", "the column of weights; each divides the variance of its row"
    )
    times: Sequence[float] = MODEL.many(
        float,
        "T",
        "the visits' times, for polynomials and the spatial covariance (default: from the labels)",
    )
    degree: int | None = MODEL.one(
        int, "N", "fit means that are polynomials of this degree in time"
    )
    covariates_by_time: bool | None = MODEL.switch(
        "let the covariates' effects differ by visit. In a plan only the baseline's does, unless "
        "this is true or false"
    )

    adjust: str | None = MEANS.choice(
        ADJUSTMENTS, "the adjustment for multiple comparisons at a visit"
    )
    margin: float | None = MEANS.one(float, "X", "the non-inferiority margin; needs --alternative")
    by: Sequence[str] | None = MEANS.many(
        str,
        "COL",
        "with --formula, give means at each level of these (default: the visit); name none to "
        "average over the visits",
        None,
    )
    at: Sequence[str] = MEANS.many(
        str, "COL=A,B", "with --formula, a covariate's value, or the levels of a factor to keep"
    )
    mean_weights: str | None = MEANS.choice(
        WEIGHTINGS, "with --formula, the weights of the other factors' levels (default: equal)"
    )

    strategies: Sequence[str] = DROPOUTS.many(
        str,
        "NAME",
        f"the assumptions about values after dropout (default: {', '.join(STRATEGIES)})",
    )
    events: str | None = DROPOUTS.one(
        str, "FILE", "a table of subject, first affected visit and, if wanted, strategy"
    )
    inference: Any = DROPOUTS.choice(
        INFERENCES,
        "conditional means with the jackknife (default), or multiple imputation",
        "jackknife",
    )
    delta: Sequence[str] = DROPOUTS.many(
        str,
        "GROUP=X",
        "also analyse with X added to the imputed values of that group's dropouts, or with log to "
        "their natural logarithms",
    )
    tipping_point: str | None = DROPOUTS.one(
        str, "STRATEGY", "seek the tipping point under this strategy (default: the first)"
    )
    tipping_visit: str | None = DROPOUTS.one(
        str, "VISIT", "the visit of the tipping point (default: the primary one, else the last)"
    )

    whitening: Any = NORMALITY.choice(
        ("symmetric", "sequential"),
        "how the visits are decorrelated; sequential holds its level under strong dropout",
        "symmetric",
    )
    dropout: Any = NORMALITY.choice(
        ("last", "history", "pooled"),
        "with mar, what dropout depends on; pooled is the last value, in one model for all visits",
        "last",
    )

    name: str | None = STUDY.one(
        str, "TEXT", "the endpoint's name (default: its PARAMCD or column)"
    )
    primary: str | None = STUDY.choice(
        ("mmrm", "ranks"),
        "the primary method, which a plan must name (default: ranks, but mmrm with --formula)",
    )
    primary_visit: str | None = STUDY.one(
        str, "VISIT", "the primary visit (default: the last; for ranks, the mean over all)"
    )
    better: str | None = STUDY.choice(
        ("higher", "lower"), "which values are better, so that a group can be called superior"
    )
    log: bool = STUDY.switch("analyse logarithms, and give ratios of geometric means")
    subgroups: Sequence[str] = STUDY.many(
        str, "COL", "repeat the primary analysis in each level of these, and test the interaction"
    )
    decimals: int | None = STUDY.one(
        int, "N", "the decimals of the data, for rounding (default: found from the data)"
    )

    subject_file: str | None = STUDY.one(
        str,
        "FILE",
        "a file with one row a subject, such as ADSL, for the population and covariates",
    )
    subject_sheet: str | None = STUDY.one(str, "NAME", "the sheet of the subject file")
    pairs: bool = STUDY.switch(
        "compare every pair of groups in the model, the later minus the earlier"
    )
    dose: str | None = STUDY.one(str, "COL", "test for a dose response in this column of doses")
    population: str | None = STUDY.one(
        str, "TEXT", "the population's name, for the tables' headers"
    )
    labels: Sequence[str] | Mapping[str, str] = STUDY.many(
        str,
        "NAME=TEXT",
        'the labels to show for columns, groups, visits and levels; a plan has {NAME = "TEXT"}',
    )
    table_style: str | None = STUDY.choice(
        ("full", "compact"), "compact gives each visit one row, as in a journal (default: full)"
    )
    table_number: str | None = STUDY.one(
        str, "TEXT", "a number such as 14-3.01; the subgroups add .1, the sensitivity analysis .2"
    )
    footnotes: Sequence[str] = STUDY.many(str, "TEXT", "footnotes for the endpoint's tables")

    def check(self) -> None:
        """Refuse the first mistake, before any file is read or any long run begun."""
        for mistake in self.mistakes():
            raise InputError(mistake)

    def mistakes(self) -> list[str]:
        """List what is wrong with these settings in any command."""
        return _refusals(
            lambda: check_probability("--confidence-level", self.confidence_level),
            lambda: _check_range("--permutations", self.permutations, 0, MAX_RESAMPLES),
            lambda: _check_range("--imputations", self.imputations, 2, MAX_IMPUTATIONS),
            lambda: _check_range("--decimals", self.decimals, 0, _MOST_DECIMALS),
            lambda: check_count("--seed", self.seed, 0),
            lambda: worker_count(self.workers),
            self.covariances,
            self.levels_at,
            self.deltas,
            self.labels_by_name,
            self._check_imputation,
        )

    def _check_imputation(self) -> None:
        if self.imputations is not None and self.inference != "rubin" and self.mechanism != "mar":
            raise InputError("--imputations needs --inference rubin, or --mechanism mar")
        strategies = as_strategies(self.strategies or STRATEGIES)
        if self.tipping_point is not None and strategy_named(self.tipping_point) not in strategies:
            raise InputError(f"--tipping-point {self.tipping_point} is not among --strategies")

    def study_mistakes(self) -> list[str]:
        """List what else is wrong in a study, whose analyses must all answer one question."""
        mistakes = _refusals(self._check_hypothesis, self._check_fit, self.check_formula)
        for name in ("margin", "pairs", "dose"):
            if getattr(self, name) and self.primary == "ranks":
                mistakes.append(f"--{name} is for the model, and so needs --primary mmrm")
        if self.dose and self.degree is not None:
            mistakes.append("--dose cannot be combined with --degree; write a --formula")
        if self.subject_sheet and not self.subject_file:
            mistakes.append("--subject-sheet needs --subject-file")
        return [mistake for mistake in mistakes if mistake not in self.mistakes()]

    def _check_hypothesis(self) -> None:
        if self.alternative != "two-sided" and self.reference is None:
            raise InputError("--alternative needs --reference, so that all analyses test one side")
        logarithm = Logarithm(math.e, "") if self.log else None
        reference = None if self.pairs else self.reference
        level = self.confidence_level
        if self.pairs and self.adjust == "dunnett":
            raise InputError(
                "Dunnett's method compares with the reference alone, and cannot cover --pairs; "
                "use --adjust tukey or --adjust holm"
            )
        if 0 < level < 1:  # any other is among the `mistakes`
            margin = self.margin or 0
            Comparison(reference, level, self.alternative, margin, self.adjust, logarithm).check()

    def _check_fit(self) -> None:
        method = self.method or "reml"
        check_fit_options(
            FitOptions(self.covariances(), method, self.df, self.errors, self.fallback_errors)
        )

    def check_formula(self) -> None:
        if self.formula is not None and (self.degree is not None or self.covariates_by_time):
            raise InputError("with --formula, write polynomials and interactions into the formula")
        if self.log and self.degree is not None:
            raise InputError("--log cannot be combined with --degree; write a --formula")
        if self.log and self.formula is not None and not variables_in(self.formula).logs_outcome:
            raise InputError('with --log, the formula must log its outcome: "np.log(Y) ~ ..."')

    def as_flags(self, default_formula: str) -> str:
        """Spell every option that bears on the results as a flag of `rmnp2 report`.

        That command has no flag for a plan's default model, so the model is given as a formula.
        """
        options: dict[str, Any] = vars(self) | dict.fromkeys(["workers", "labels", "footnotes"])
        for name in ("events", "subject_file"):
            if options[name]:
                options[name] = os.path.basename(options[name])
        if self.covariates_by_time is None and self.formula is None and self.degree is None:
            options["formula"] = default_formula
        words = []
        for name, value in options.items():
            if value is None or value is False or (value in ((), []) and name != "by"):
                continue
            words.append(f"--{spelt(name)}")
            if value is not True:
                words += map(str, value if isinstance(value, list) else [value])
        return shlex.join(words)

    def covariances(self) -> list[Covariance]:
        return [covariance_named(name) for name in self.covariance.split(",")]

    def levels_at(self) -> dict[str, list[str]]:
        at: dict[str, list[str]] = {}
        for condition in self.at:
            name, equals, levels = condition.partition("=")
            if not (name.strip() and equals and levels.strip()):
                raise InputError(f"--at takes COL=VALUE or COL=A,B, not {quoted(condition)}")
            at.setdefault(name.strip(), []).extend(level.strip() for level in levels.split(","))
        return at

    def labels_by_name(self) -> Mapping[str, str]:
        if isinstance(self.labels, Mapping):
            return self.labels
        pairs = [re.split("(?<![<>])=", text, maxsplit=1) for text in self.labels]
        if lone := [pair[0] for pair in pairs if len(pair) == 1]:
            raise InputError(f"--labels takes NAME=TEXT, not {quoted(lone[0])}")
        return {pair[0]: pair[1] for pair in pairs}

    def deltas(self) -> list[tuple[str, float]]:
        """List each group of --delta, as it was typed, with its delta."""
        deltas = []
        for word in self.delta:
            label, _, text = word.rpartition("=")
            delta = number_in(text)
            if not label or delta is None:
                raise InputError(
                    f"--delta takes GROUP=NUMBER, such as drug=2.5, not {quoted(word)}"
                )
            deltas.append((label, delta))
        return deltas


KEYS: dict[str, Key] = {field.name: field.metadata["key"] for field in fields(Settings)}


def keys_of(*headings: Heading) -> list[str]:
    titles = [heading.title for heading in headings]
    return [name for name, key in KEYS.items() if key.heading in titles]


def with_defaults_of_report(keys: dict[str, Any]) -> dict[str, Any]:
    """Add to a plan's keys the two defaults in which `rmnp2 report` differs from a plan."""
    if "formula" in keys:
        return keys | {"primary": keys.get("primary", "mmrm")}
    defaults = {"primary": "ranks", "covariates-by-time": False}
    return keys | {key: value for key, value in defaults.items() if key not in keys}


def _check_range(flag: str, count: int | None, least: int, most: int) -> None:
    if count is not None and check_count(flag, count, least) > most:
        raise InputError(f"{flag} may be at most {most:,}")


def _refusals(*checks: Callable[[], object]) -> list[str]:
    """Run every check, and list the messages of those that raise an error."""
    messages = []
    for check in checks:
        try:
            check()
        except InputError as error:
            messages.append(str(error))
    return messages
