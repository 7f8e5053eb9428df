"""Tell a level that a plan leaves out from one that its data file does not have."""

from collections.abc import Iterable, Mapping, Sequence

from ..._base.errors import InputError, nearest, quoted
from ..._data.labels import companion_names, fold
from ...tables.cells.sheet import Sheet
from ..estimand.parts import Estimand
from .matching import label_key
from .typed import texts_of

Levels = dict[str, str]  # our label for each text that may stand for it


def is_blank(text: str) -> bool:
    """Tell whether a cell is what SAS or R writes under a variable that its row lacks."""
    return fold(text) in ("", ".", "_", "na")


def _by_key(labels: Iterable[str]) -> Levels:
    return {label_key(label): label for label in labels if label}


class FileLevels:
    """The levels that an endpoint's data file has, before any condition picks its rows.

    `groups` and `visits` hold those under each variable that may stand for them, such as TRTPN.
    """

    def __init__(self, estimand: Estimand, sheet: Sheet) -> None:
        self.estimand = estimand
        self._sheets = [sheet, *filter(None, [sheet.subject_file])]
        self._other_levels: dict[str, Levels] = {}
        columns = estimand.variable.columns
        self.groups = self._spellings(columns.group, estimand.treatments.groups)
        self.visits = self._spellings(columns.visit, estimand.data.visits)

    def has_column(self, name: str) -> bool:
        return any(sheet.named(name) for sheet in self._sheets)

    def _levels_of(self, name: str) -> Levels:
        levels: Levels = {}
        for column in (column for sheet in self._sheets for column in sheet.named(name)):
            levels |= {**column.value_labels, **_by_key(column.distinct()[1])}
        return levels

    def _spellings(self, name: str, analysed: Sequence[str]) -> dict[str, Levels]:
        """Map a column's levels, and the codes of its numeric twin, to the estimand's labels."""
        headings = (column.name for column in self._sheets[0].columns)  # a wide table's visits
        in_file = self._levels_of(name) or _by_key(headings)
        levels = in_file | _by_key(analysed) | {label: label for label in analysed}
        spellings = {fold(name): levels}
        for sheet in (sheet for sheet in self._sheets if sheet.named(name)):
            for twin in (twin for twin in sheet.columns if _are_twins(twin.name, name)):
                pairs = sorted(set(zip(texts_of(twin), texts_of(sheet.column(name)), strict=True)))
                coded = {(label_key(c), levels[label_key(text)]) for c, text in pairs if c and text}
                chosen = [(code, label) for code, label in coded if label in analysed]
                if len(dict(chosen)) == len(chosen):  # else a code has two meanings
                    spellings[fold(twin.name)] = dict(sorted(coded)) | dict(chosen)
        return spellings

    def variable_for(self, role: dict[str, Levels], columns: Mapping[str, list[str]]) -> str:
        """Find the column of a table that has the `groups` or the `visits`, by its name or else by
        its levels, and add it to them. Return a blank if there is none."""
        if named := [name for name in columns if name in role]:
            return named[0]
        levels, shares = next(iter(role.values())), {"": 0.0}
        for name in (name for name in columns if name not in self.groups | self.visits):
            known = [label_key(text) in levels for text in set(columns[name]) if not is_blank(text)]
            if any(known) and (all(known) or not self.has_column(name)):
                shares[name] = sum(known) / len(known)
        if best := max(shares, key=shares.__getitem__):
            role[best] = levels
        return best

    def label(self, variable: str, text: str) -> str:
        """Return our label for a level. It is an error if the data file does not have it."""
        levels = (self._other_levels | self.groups | self.visits).get(variable)
        if levels is None:
            levels = self._other_levels[variable] = self._levels_of(variable)
        if label := levels.get(text) or levels.get(label_key(text)):
            return label
        choices = [label if label_key(label) == key else key for key, label in levels.items()]
        advice = f"; {nearest(text, choices)}" if levels else ", nor such a column"
        raise InputError(f"the data file has no {variable.upper()} {quoted(text)}{advice}")


def _are_twins(first: str, second: str) -> bool:
    """Tell whether one column is named as the other's numeric code, as AVISITN is for AVISIT."""
    shorter, longer = sorted(map(fold, (first, second)), key=len)
    return longer in map(fold, companion_names(shorter))
