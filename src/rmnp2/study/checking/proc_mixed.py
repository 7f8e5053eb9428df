"""The data sets `Diffs` and `LSMeans` of SAS's PROC MIXED, as ODS OUTPUT makes them.

A row names its effect, and has a level in the column of each of that effect's variables. In `Diffs`
the level that is subtracted stands in a second column, whose name begins with an underscore.
"""

import math
import re
from collections.abc import Collection

from ..._base.errors import InputError, listing, located
from ..._data.labels import fold
from ...tables.cells.sheet import Sheet
from ...tables.rows import parse_condition
from ..endpoint import Endpoint
from ..places import MMRM
from ..run import Run
from .matching import Catalogue, Claim, label_key
from .typed import NO_VALUE, stated_numbers, texts_of

SIGNATURE = ("Effect", "Estimate", "StdErr")

_STATISTICS = {
    **{"Estimate": "estimate", "StdErr": "standard_error", "DF": "df", "tValue": "t"},
    **{"Probt": "pvalue", "Lower": "low", "Upper": "high"},
    **{"Adjp": "adjusted_pvalue", "AdjLower": "low", "AdjUpper": "high"},
}
_OTHER_CELLS = "of cells that the plan does not compare"
_OTHER_ADJUSTMENT = "adjusted for multiplicity where the plan's are not, or the reverse"
_BLANK = ("", ".", "_", "na")  # in the column of a variable that the row's effect lacks

Cells = dict[str, str]  # of a row, by the folded name of the column


def proc_mixed_claims(sheet: Sheet, catalogue: Catalogue, run: Run) -> list[Claim]:
    names = [name for name in _STATISTICS if sheet.named(name)]
    numbers = stated_numbers(sheet, [sheet.column(name) for name in names], is_output=True)
    texts = {re.sub("^x_", "_", fold(c.name)): texts_of(c) for c in sheet.columns}  # R adds the X
    effects = {effect: _variables(effect, texts) for effect in texts["effect"]}
    variables = [name for name in texts if any(name in own for own in effects.values())]
    roles = {endpoint.name: _roles(endpoint, variables, texts) for endpoint in run.endpoints}
    if not any(group for group, _ in roles.values()):
        raise InputError(
            f"{sheet.source}: none of its variables ({listing(variables)}) has the plan's groups, "
            f"{listing(run.endpoints[0].estimand.treatments.groups)}"
        )

    claims = []
    for k, row in enumerate(sheet.rows.tolist()):
        cells = {name: column[k] for name, column in texts.items()}
        with located(f"{sheet.source}, row {row}"):
            endpoint = _endpoint(cells, run)
        effect = set(effects[cells["effect"]])
        labels = endpoint and _labels(cells, endpoint, effect, *roles[endpoint.name])
        for name, column in zip(names, numbers, strict=True):
            claim = Claim(row, {**(labels or {}), "statistic": _STATISTICS[name]}, column[k])
            if endpoint is None or labels is None:
                claims.append(claim._replace(skipped=_OTHER_CELLS))
            else:
                claims.append(_matched(claim, name, endpoint, catalogue))
    return claims


def _variables(effect: str, columns: Collection[str]) -> list[str]:
    """The columns of an effect. SAS cuts its name at 20 letters, and XPORT a column's at 8."""
    return [
        min((c for c in columns if c.startswith(word) or c == word[:8]), key=len, default=word)
        for word in re.findall(r"\w+", fold(effect))
    ]


def _roles(endpoint: Endpoint, variables: list[str], texts: dict[str, list[str]]) -> list[str]:
    """Those of the groups and of the visits: by the plan's names, or else by their levels."""

    def variable(name: str | None, levels: Collection[str]) -> str:
        known = {*map(label_key, levels), *_BLANK}
        alike = [v for v in variables if known >= set(map(label_key, set(texts[v])))]
        return next(iter([v for v in variables if v == fold(name or "")] + alike), "")

    estimand = endpoint.estimand
    group = variable(estimand.variable.columns.group, estimand.treatments.groups)
    variables = [name for name in variables if name != group]
    return [group, variable(estimand.variable.columns.visit, estimand.data.visits)]


def _endpoint(cells: Cells, run: Run) -> Endpoint | None:
    """The one that a column `endpoint` names, or whose `where` fits the row's BY variables."""

    def fits(endpoint: Endpoint) -> bool:
        conditions = [("endpoint", [endpoint.name])]
        for _, name, sign, value in map(parse_condition, endpoint.estimand.population.conditions):
            if sign in ("=", "=="):
                conditions.append((fold(name), [value, *value.split(",")]))
        return all(
            label_key(cells[name]) in {label_key(value.strip("\"' ")) for value in values}
            for name, values in conditions
            if cells.get(name, "") not in _BLANK
        )

    found = list(filter(fits, run.endpoints))
    if len(found) > 1:
        raise InputError(
            f"it may be of any of the endpoints {listing(e.name for e in found)}; add a column "
            "endpoint, or a BY variable that their `where` names, such as PARAMCD"
        )
    return found[0] if found else None


def _labels(
    cells: Cells, endpoint: Endpoint, effect: set[str], group: str, visit: str
) -> dict[str, str] | None:
    """None unless the row is of groups at one visit, or of groups over all visits."""
    if effect - {visit} != {group}:
        return None
    if visit in effect and _subtracted(cells, visit) not in ("", cells[visit]):
        return None
    visits = endpoint.estimand.data.visits
    over_all = visits[0] if len(visits) == 1 else ""
    by = [n for n in endpoint.estimand.population.subgroups if cells.get(fold(n), "") not in _BLANK]
    return {
        "endpoint": endpoint.name,
        "subgroup": ", ".join(f"{name}={cells[fold(name)]}" for name in by),
        "analysis": MMRM,
        "visit": cells[visit] if visit in effect else over_all,
        "group": cells[group],
        "reference": _subtracted(cells, group),
    }


def _subtracted(cells: Cells, variable: str) -> str:
    """Blank in LSMeans."""
    return cells.get(f"_{variable}", cells.get(f"_{variable}"[:8], ""))


def _matched(claim: Claim, column: str, endpoint: Endpoint, catalogue: Catalogue) -> Claim:
    """A plan that adjusts has only the adjusted limits of a difference. Where ours are ratios,
    SAS's estimates are their logarithms."""
    if catalogue.find(claim._replace(labels={**claim.labels, "statistic": "estimate"})) is None:
        return claim._replace(skipped=_OTHER_CELLS)
    if math.isnan(claim.stated.value):
        return claim._replace(skipped=NO_VALUE)
    adjusts = bool(endpoint.estimand.hypothesis.adjustment and claim.labels["reference"])
    if column.startswith("Adj") != adjusts and column.endswith(("Lower", "Upper", "Adjp")):
        return claim._replace(skipped=_OTHER_ADJUSTMENT)
    found = catalogue.find(claim)
    if found is None:
        return claim._replace(skipped="that the plan does not give")
    return found._replace(logged=found.summary.is_ratio)
