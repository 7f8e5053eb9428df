"""Read the least-squares means, and their differences, that SAS and R put out.

In PROC MIXED's `LSMeans` a row names its effect, and has a level under each of that effect's
variables. `Diffs` has the subtracted level under the same name with an underscore before it. A
table of R's emmeans has no effects, and writes a difference as "Drug - Placebo" under `contrast`.
"""

import itertools
import math
import re
from collections.abc import Collection
from typing import NamedTuple

from ..._base.errors import InputError, listing, located, quoted
from ..._data.labels import fold, names_like, number_in
from ...tables.cells.sheet import Sheet
from ...tables.rows import parse_condition
from ..estimand.parts import Estimand, Hypothesis
from ..places import MMRM
from ..run import Run
from .levels import FileLevels, is_blank
from .matching import Catalogue, Claim, Labels, label_key
from .typed import NO_VALUE, note_unused, stated_numbers, texts_of

SAS_SIGNATURE, R_SIGNATURE = ("Effect", "Estimate", "StdErr"), ("SE", "df")

_SAS_STATISTICS = {
    **{"estimate": "estimate", "stderr": "standard_error", "df": "df", "tvalue": "t"},
    **{"probt": "pvalue", "lower": "low", "upper": "high"},
    **{"adjp": "adjusted_pvalue", "adjlower": "low", "adjupper": "high"},
}
_R_STATISTICS = {
    **dict.fromkeys(("estimate", "emmean", "lsmean", "ratio", "response"), "estimate"),
    **{"se": "standard_error", "df": "df", "t.ratio": "t", "z.ratio": "t", "p.value": "pvalue"},
    **{"lower.cl": "low", "upper.cl": "high", "asymp.lcl": "low", "asymp.ucl": "high"},
}
_ROW_NUMBERS = re.compile(r"column 1|\.\.\.1|unnamed: 0")  # the name that write.csv leaves blank
_OTHER_ENDPOINT = "whose BY variables fit no endpoint's `where`"
_OTHER_EFFECT = "of other effects, or of pairs across visits"
_OTHER_ADJUSTMENT = "adjusted for multiplicity where the plan's are not, or the reverse"

Cells = dict[str, str]  # of a row, by the folded name of the column
Columns = dict[str, list[str]]  # by their folded names


class Mean(NamedTuple):
    """A least-squares mean. Its visit is blank if it is over all visits."""

    group: str
    visit: str


def is_program_output(sheet: Sheet) -> bool:
    return any(all(map(sheet.named, names)) for names in (SAS_SIGNATURE, R_SIGNATURE))


class EndpointReader:
    """Read the labels in a program's table as the groups, visits and subgroups of one endpoint."""

    def __init__(
        self, run: Run, estimand: Estimand, texts: Columns, effects: dict[str, list[str]]
    ) -> None:
        levels = FileLevels(estimand, run.files.data_sheets[estimand.name])
        self.estimand, self.levels, self._effects = estimand, levels, effects
        self._in_effects = [name for name in texts if any(name in e for e in effects.values())]
        self.has_contrasts = not effects and "contrast" in texts
        if effects:  # SAS has the visit in an effect, or else as a BY variable
            texts = {n: texts[n] for n in (*self._in_effects, *levels.visits) if n in texts}
        self.group = "" if self.has_contrasts else levels.variable_for(levels.groups, texts)
        self.visit = levels.variable_for(levels.visits, texts)
        self._sides = self._sides_of_contrasts() if self.has_contrasts else {}

        self._conditions = [("endpoint", [estimand.name])]
        for _, name, sign, value in map(parse_condition, estimand.population.conditions):
            if sign in ("=", "=="):
                self._conditions.append((fold(name), [value, *value.split(",")]))
        self.columns_used = {self.group, self.visit, *dict(self._conditions)}
        self.columns_used.update(map(fold, estimand.population.subgroups))
        for name in self._in_effects:
            self.columns_used.update([name, f"_{name}", f"_{name}"[:8]])

    def unmet_conditions(self, cells: Cells) -> list[str]:
        """List the BY variables of a row, such as PARAMCD, whose levels the endpoint leaves out."""
        return [
            name
            for name, values in self._conditions
            if not is_blank(cells.get(name, ""))
            and label_key(cells[name]) not in {label_key(value.strip("\"' ")) for value in values}
        ]

    def _sas_means(self, cells: Cells) -> list[Mean]:
        """Return a row's mean, or the two that it compares; none if it is of another effect."""
        effect = self._effects[cells["effect"]]
        for name in self._in_effects:
            if name not in effect and not is_blank(cells[name]):
                raise InputError(f"{name.upper()} has a level, but is not in the row's effect")
        sides = [{name: cells[name] for name in effect}]
        twins = {name: cells.get(f"_{name}", cells.get(f"_{name}"[:8], "")) for name in effect}
        if not all(map(is_blank, twins.values())):
            sides.append(twins)
        sides = [{name: self.levels.label(name, side[name]) for name in side} for side in sides]
        if set(effect) - {self.visit} != {self.group}:
            return []
        by_visit = "" if is_blank(cells.get(self.visit, "")) else self._label_in(cells, self.visit)
        return [Mean(side[self.group], side.get(self.visit, by_visit)) for side in sides]

    def _r_means(self, cells: Cells) -> list[Mean]:
        """Return a row's mean, or the two that its contrast compares."""
        group, visit = self._label_in(cells, self.group), self._label_in(cells, self.visit)
        if not self.has_contrasts:
            return [Mean(group, visit)]
        contrast = cells["contrast"]
        for sign in re.finditer(" [-/\u2013\u2212] ", contrast):  # a name may have one too
            keys = [label_key(contrast[: sign.start()]), label_key(contrast[sign.end() :])]
            if all(key in self._sides for key in keys):
                sides = [self._sides[key] for key in keys]
                means = [Mean(side.group, side.visit or visit) for side in sides]
                return means if all(mean.group for mean in means) else []
        raise InputError(
            f"the contrast {quoted(contrast, 100)} is not of two groups that the data file has; "
            f"the plan's are {listing(self.estimand.treatments.groups)}"
        )

    def _label_in(self, cells: Cells, variable: str) -> str:
        """Return our label for a row's level, or a blank if the table has no such variable."""
        return variable and self.levels.label(variable, cells[variable])

    def _sides_of_contrasts(self) -> dict[str, Mean]:
        """List what emmeans may write on one side of a contrast: a group, a visit or both. It puts
        the variable's name before a number, and parentheses around a name with a sign in it."""
        groups, visits = (
            {
                prefix + text: label
                for name, levels in reversed(role.items())
                for text, label in levels.items()
                for prefix in ("", name)
            }
            for role in (self.levels.groups, self.levels.visits)
        )
        sides = {text: Mean("", visit) for text, visit in visits.items()}
        for (first, group), (second, visit) in itertools.product(groups.items(), visits.items()):
            sides |= dict.fromkeys([f"{first} {second}", f"{second} {first}"], Mean(group, visit))
        sides |= {text: Mean(group, "") for text, group in groups.items()}
        return {f"({text})": mean for text, mean in sides.items()} | sides

    def labels(self, cells: Cells) -> Labels:
        """Return our labels for a row, or none unless it is of groups at one and the same time."""
        means = self._sas_means(cells) if self._effects else self._r_means(cells)
        if len({mean.visit for mean in means}) != 1:
            return {}
        subgroups, visits = [], self.estimand.data.visits
        for name, levels in self.estimand.population.subgroups.items():
            text = cells.get(fold(name), "")
            analysed = [s.label for s in levels if label_key(s.level or "") == label_key(text)]
            if analysed or not is_blank(text):
                subgroups += analysed[:1] or [f"{name}={self.levels.label(fold(name), text)}"]
        return {
            "endpoint": self.estimand.name,
            "subgroup": ", ".join(subgroups),
            "analysis": MMRM,
            "visit": means[0].visit or (visits[0] if len(visits) == 1 else ""),
            "group": means[0].group,
            "reference": means[1].group if len(means) > 1 else "",
        }


def program_claims(sheet: Sheet, catalogue: Catalogue, run: Run) -> tuple[list[Claim], list[str]]:
    """Return a claim for each number, and the unused columns that the data file has too."""
    is_sas = all(map(sheet.named, SAS_SIGNATURE))
    names = [c.name for c in sheet.columns if not _ROW_NUMBERS.fullmatch(fold(c.name))]
    columns = {re.sub("^x_", "_", fold(n)): sheet.column(n) for n in names}  # read.csv adds the X
    known = _SAS_STATISTICS if is_sas else _R_STATISTICS
    statistics = [name for name in known if name in columns]
    numbers = stated_numbers(sheet, [columns[name] for name in statistics], is_output=True)
    texts = {name: texts_of(column) for name, column in columns.items() if name not in statistics}
    effects = _effects(sheet, texts) if is_sas else {}
    readers = [EndpointReader(run, endpoint.estimand, texts, effects) for endpoint in run.endpoints]
    if not any(reader.group or reader.has_contrasts for reader in readers):
        raise InputError(
            f"{sheet.source}: none of its columns has the plan's groups, "
            f"{listing(run.endpoints[0].estimand.treatments.groups)}"
        )

    claims = []
    for k, row in enumerate(sheet.rows.tolist()):
        cells = {name: column[k] for name, column in texts.items()}
        with located(f"{sheet.source}, row {row}"):
            reader = _reader_for(cells, readers)
            labels = reader.labels(cells) if reader else {}
            for name, stated in zip(statistics, numbers, strict=True):
                claim = Claim(row, {**labels, "statistic": known[name]}, stated[k])
                if reader and labels:
                    claim = _matched(claim, name, statistics, reader.estimand, catalogue)
                    _check_alpha(claim, cells, reader.estimand.hypothesis)
                else:
                    claim = claim._replace(skipped=_OTHER_EFFECT if reader else _OTHER_ENDPOINT)
                claims.append(claim)

    used = {*statistics, "effect", "contrast", "alpha"}.union(*(r.columns_used for r in readers))
    unused = note_unused(sheet, [column for name, column in columns.items() if name not in used])
    return claims, [name for name in unused if any(r.levels.has_column(name) for r in readers)]


def _effects(sheet: Sheet, texts: Columns) -> dict[str, list[str]]:
    """Find each effect's columns. SAS cuts its name at 20 letters, and XPORT a column's at 8."""
    effects = {}
    for effect in dict.fromkeys(texts["effect"]):
        effects[effect] = [
            min((n for n in texts if n.startswith(word) or n == word[:8]), key=len, default="")
            for word in re.findall(r"\w+", fold(effect))
        ]
        if not effects[effect] or "" in effects[effect]:
            raise InputError(
                f"{sheet.source}: the effect {quoted(effect)} lacks a column of levels. If this is "
                "SolutionF, whose coefficients are not compared, give LSMeans or Diffs instead"
            )
    return effects


def _reader_for(cells: Cells, readers: list[EndpointReader]) -> EndpointReader | None:
    """Choose the endpoint that a column `endpoint` names, or whose `where` fits the BY variables.
    If there is none, the data file must still have their levels."""
    fitting = [reader for reader in readers if not reader.unmet_conditions(cells)]
    if len(fitting) > 1:
        raise InputError(
            f"it may be of any of the endpoints {listing(r.estimand.name for r in fitting)}; add a "
            "column endpoint, or a BY variable that their `where` names, such as PARAMCD"
        )
    errors = []
    for reader in () if fitting else readers:
        try:
            for name in reader.unmet_conditions(cells):
                reader.levels.label(name, cells[name])
            return None
        except InputError as error:
            errors.append(error)
    if errors:
        raise errors[0]
    return fitting[0]


def _matched(
    claim: Claim, column: str, columns: Collection[str], estimand: Estimand, catalogue: Catalogue
) -> Claim:
    """Match a claim, or say why the plan has no such result. If there is no reason, the claim stays
    as it is, and will differ. A plan that adjusts has only the adjusted limits of a difference."""
    gives_ratios = "ratio" in columns or "response" in columns
    if gives_ratios and not estimand.model.summary.is_ratio:
        raise InputError("the table has ratios or geometric means, which need log = true")
    adjusts = bool(estimand.hypothesis.adjustment and claim.labels["reference"])
    if column == "p.value" and adjusts:
        claim = claim._replace(labels={**claim.labels, "statistic": "adjusted_pvalue"})

    def find(statistic: str) -> Claim | None:
        return catalogue.find(claim._replace(labels={**claim.labels, "statistic": statistic}))

    if not find("estimate") and (reason := _why_left_out(claim.labels, estimand)):
        return claim._replace(skipped=reason)
    if math.isnan(claim.stated.value):
        return claim._replace(skipped=NO_VALUE)
    if column.endswith(("lower", "upper", "adjp")) and column.startswith("adj") != adjusts:
        return claim._replace(skipped=_OTHER_ADJUSTMENT)
    match = find(claim.statistic)
    if not match and claim.statistic in ("low", "high") and (find("low") or find("high")):
        return claim._replace(skipped="at the open end of our one-sided interval")
    if match and match.summary.is_ratio:
        return match._replace(scale="response" if gives_ratios else "log")
    return match or claim


def _why_left_out(labels: Labels, estimand: Estimand) -> str:
    """Say why the plan asks for no such mean or difference, or return a blank if it does ask."""
    treatments, model, visit = estimand.treatments, estimand.model, labels["visit"]
    groups = list(filter(None, [labels["group"], labels["reference"]]))
    column = estimand.variable.columns.visit
    visits_kept = [level for name in names_like(column, model.at) for level in model.at[name]]
    subgroups = [s.label for levels in estimand.population.subgroups.values() for s in levels]
    left_out = [group for group in groups if group not in treatments.groups]
    if visit and not (visit in estimand.data.visits and names_like(visit, visits_kept or [visit])):
        left_out.append(visit)
    if labels["subgroup"] and (labels["subgroup"] not in subgroups or estimand.primary != MMRM):
        left_out.append(labels["subgroup"])
    if left_out:
        return f"of {left_out[0]}, which the plan's model leaves out"
    if len(set(groups)) == 2 and not treatments.all_pairs and treatments.reference not in groups:
        return "of pairs without the reference, for which the plan needs pairs = true"
    is_by_more = any(not names_like(name, [column]) for name in model.by or ())
    if is_by_more or bool(visit) != bool(model.timing.occasion.visit):
        return "that are averaged otherwise than the plan's `by` says"
    return ""


def _check_alpha(claim: Claim, cells: Cells, hypothesis: Hypothesis) -> None:
    """Refuse SAS's limits at another level. A one-sided plan may also take twice its alpha."""
    if "alpha" not in cells or claim.skipped or claim.statistic not in ("low", "high"):
        return
    alpha = round(number_in(cells["alpha"].replace(",", ".")) or 0, 12)
    is_one_sided = hypothesis.alternative != "two-sided"
    if alpha != hypothesis.alpha and not (is_one_sided and alpha == 2 * hypothesis.alpha):
        raise InputError(
            f"Alpha is {quoted(cells['alpha'])}, but the plan's confidence-level is "
            f"{hypothesis.confidence_level:g}; make them fit, or remove the columns of the limits"
        )
