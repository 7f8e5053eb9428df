"""A plan: the settings of each endpoint, read from TOML or a dict, and checked as a whole."""

import json
import os
import re
import reprlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, NamedTuple

from ..._base.errors import InputError, listing, nearest, quoted, reworded
from ..._base.files import format_of
from ..._data.labels import fold, label_text
from ...multilevel.formula.allowed import check_computes_only
from .keys import Key, spelt
from .settings import FILE, KEYS, Settings
from .syntax import list_mistakes, read_toml

FORMATS = (".html", ".docx", ".xlsx", ".pdf", ".csv", ".json")
INPUT_KEYS = ("file", "subject-file", "events")
MAX_ENDPOINTS = 10_000

_STUDY = "the whole study, above the first endpoint"
_OF_THE_STUDY = {
    "title": Key(_STUDY, str, False, None, "for the head of every page", ()),
    "outputs": Key(_STUDY, str, True, None, f"the files to write: {', '.join(FORMATS)}", ()),
    "overall": Key(_STUDY, bool, False, None, "test all endpoints together", ()),
    "characteristics": Key(_STUDY, str, True, None, "columns for the table of baselines", ()),
    "disposition": Key(_STUDY, str, True, None, "the column that says why subjects left", ()),
}
_OF_AN_ENDPOINT = {
    "file": Key(FILE.title, str, False, None, "text, Excel, SAS, SPSS, Stata or R", ()),
    **{spelt(name): key for name, key in KEYS.items()},
}
PLAN_KEYS = _OF_THE_STUDY | _OF_AN_ENDPOINT
_KINDS = {str: "text", int: "a whole number", float: "a number", bool: "true or false"}
# A flag, with the next word or quoted text, which may be its value.
_FLAG = re.compile(
    r"""(?<![\w'"-])--(?P<name>[a-z][a-z-]*)"""
    r"""(?:[ =](?P<value>"[^"\n]*"|'[^'\n]*'|(?!--)\S*[^\s.,;:)]))?"""
)


class PlannedEndpoint(NamedTuple):
    file: Any  # a path, or a data frame
    settings: Settings


class Plan(NamedTuple):
    title: str
    endpoints: list[PlannedEndpoint]
    shared: Settings  # what stands above the endpoints
    overall: bool = False
    outputs: tuple[str, ...] = ()
    stated: Mapping[str, Any] = {}  # the keys as they were given
    path: str | None = None
    file: Any = None  # the one above the endpoints

    @property
    def folder(self) -> str:
        return os.path.dirname(self.path or "")


def read_plan(plan: Any, data: Any = None, *, trust: bool = False) -> Plan:
    """Read a plan from a file or a dict, and raise one error that lists all its mistakes.

    `data` takes the place of the `file` that stands above the endpoints. The formulas of a file
    may only compute, unless it has the caller's `trust`.
    """
    path, mistakes = None, list[str]()
    if isinstance(plan, str | os.PathLike):
        path = os.fsdecode(plan)
        plan = read_toml(path, mistakes)
    elif not isinstance(plan, Mapping):
        raise InputError(f"a plan is the name of a TOML file, or a dict, not {quoted(plan)}")
    above = _checked(plan, [*PLAN_KEYS, "endpoint"], mistakes)
    tables = above.pop("endpoint", None) or []
    folder = os.path.dirname(path or "")
    shared = {key: value for key, value in above.items() if key in _OF_AN_ENDPOINT}
    shared |= _native_paths(shared, folder)
    if data is not None:
        shared["file"] = data

    endpoints, stated, labels, mistakes_of = [], [], [], []
    for place, table in enumerate(tables or [{}], 1):
        mistakes_of.append(list[str]())
        stated.append(_checked(table, list(_OF_AN_ENDPOINT), mistakes_of[-1]))
        where = [*(shared.get("where") or ()), *(stated[-1].get("where") or ())]
        keys = shared | stated[-1] | _native_paths(stated[-1], folder) | {"where": where}
        if all(isinstance(own.get("labels"), dict) for own in (shared, stated[-1])):
            keys["labels"] = shared["labels"] | stated[-1]["labels"]
        endpoints.append(_endpoint(keys, mistakes_of[-1]))
        if path is not None and not trust and isinstance(formula := keys.get("formula"), str):
            with _noting(mistakes_of[-1]):
                check_computes_only(formula)
        labels.append(f"endpoint {quoted(name) if (name := stated[-1].get('name')) else place}")
    mistakes += _by_endpoint(mistakes_of, labels) if tables else mistakes_of[0]
    checked = Plan(
        title=above.get("title") or "Study results",
        endpoints=endpoints,
        shared=_settings(shared),
        overall=bool(above.get("overall")),
        outputs=tuple(name.replace("\\", os.sep) for name in above.get("outputs") or ()),
        stated=above | ({"endpoint": stated} if tables else {}),
        path=path,
        file=shared.get("file"),
    )
    if mistakes := list(dict.fromkeys(mistakes + _mistakes_of_the_whole(checked))):
        raise InputError(list_mistakes(mistakes))
    return checked


def _native_paths(keys: Mapping[str, Any], folder: str) -> dict[str, str]:
    """Turn the backslashes in the names of inputs, so that a plan from Windows runs anywhere."""
    names = {key: keys[key] for key in INPUT_KEYS if keys.get(key)}
    absent = [key for key in names if not os.path.exists(os.path.join(folder, names[key]))]
    return {key: names[key].replace("\\", os.sep) for key in absent}


def _by_endpoint(mistakes_of: list[list[str]], labels: list[str]) -> list[str]:
    """Begin each mistake with its endpoint, but say only once what is wrong with all of them."""
    common = set(mistakes_of[0]).intersection(*mistakes_of) if len(labels) > 1 else set()
    mistakes = [mistake for mistake in mistakes_of[0] if mistake in common]
    for label, listed in zip(labels, mistakes_of, strict=True):
        mistakes += [f"{label}, {mistake}" for mistake in listed if mistake not in common]
    return mistakes


def _checked(table: Mapping[Any, Any], known: list[str], mistakes: list[str]) -> dict[str, Any]:
    """Return a table's keys and values in their proper spelling, with None for a wrong value."""
    checked: dict[str, Any] = {}
    for typed, value in table.items():
        name = _proper_spelling(str(typed))
        if name in checked:
            mistakes.append(f"the key {name} stands twice, once as {quoted(typed)}")
        elif name in known:
            checked[name] = None
            with _noting(mistakes):
                checked[name] = _value_of(name, value)
        elif name in _OF_THE_STUDY:
            mistakes.append(f"the key {name} is the study's; put it above the first [[endpoint]]")
        elif len(mistakes) < 100 and (meant := get_close_matches(name[:100], known, n=1)):
            mistakes.append(f"there is no key {quoted(typed)}; did you mean {meant[0]!r}?")
            checked |= {meant[0]: None} if meant[0] not in table else {}
        else:
            mistakes.append(f"there is no key {quoted(typed)}")
    return checked


def _proper_spelling(word: str) -> str:
    return re.sub(r"[_ –]", "-", fold(word)).lstrip("-")


@contextmanager
def _noting(mistakes: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        mistakes.append(str(error))


def _value_of(name: str, value: Any) -> Any:
    listed = isinstance(value, list | tuple)
    if name == "endpoint":
        if not (listed and all(isinstance(table, Mapping) for table in value)):
            raise InputError("each endpoint must begin with [[endpoint]], in double brackets")
        if len(value) > MAX_ENDPOINTS:
            raise InputError(f"there are {len(value):,} endpoints; the limit is {MAX_ENDPOINTS:,}")
        return value
    key = PLAN_KEYS[name]
    if name == "labels" and isinstance(value, Mapping):
        if any(isinstance(label, Mapping) for label in value.values()):
            raise InputError('in labels, a name with a dot needs quotes: "bdi.2m" = "Month 2"')
        return {label_text(column): _typed(name, key, label) for column, label in value.items()}
    if name == "covariance" and listed:
        value = ",".join(_typed(name, key, item) for item in value)
    if key.many:
        return [_typed(name, key, item) for item in (value if listed else [value])]
    return _typed(name, key, value)


def _typed(name: str, key: Key, value: Any) -> Any:
    """Convert one value to its key's kind. A label may be written as a number."""
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    accepted: Any = {str: str | Real, int: Integral, float: Real, bool: bool}[key.kind]
    if not isinstance(value, accepted) or isinstance(value, bool) != (key.kind is bool):
        raise InputError(f"{name} must be {_KINDS[key.kind]}, not {reprlib.repr(value)}")
    value = label_text(value) if key.kind is str else key.kind(value)
    if name in (*INPUT_KEYS, "outputs") and re.search("[\b\t\n\f\r]", value):
        raise InputError(
            f"{name} is {quoted(value, 80)}; in a path write / for \\, or put it in 'single quotes'"
        )
    if not key.choices:
        return value
    choices = {_proper_spelling(choice): choice for choice in key.choices}
    if _proper_spelling(value) not in choices:
        raise InputError(f"{name} cannot be {quoted(value)}; {nearest(value[:100], key.choices)}")
    return choices[_proper_spelling(value)]


def _settings(keys: Mapping[str, Any]) -> Settings:
    """Build the settings, in which by default only the baseline's effect differs by visit."""
    given = {name.replace("-", "_"): value for name, value in keys.items() if value is not None}
    given.pop("file", None)
    return Settings(covariates_by_time=given.pop("covariates_by_time", None), **given)


def _endpoint(keys: dict[str, Any], mistakes: list[str]) -> PlannedEndpoint:
    if "file" not in keys:
        mistakes.append('the key file must name the data: file = "trial.csv"')
    if "primary" not in keys:
        mistakes.append('the key primary must name the method: primary = "mmrm" or "ranks"')
    name = keys.get("name", default_name(_settings(keys), keys.get("file")))
    settings = _settings(keys | {"name": name})
    conflicts = [*settings.mistakes(), *settings.study_mistakes()]
    # What follows from a key that is wrong already is no further mistake.
    wrong = [key for key, value in keys.items() if value is None]
    mistakes += [m for m in dict.fromkeys(conflicts) if not any(f"--{key}" in m for key in wrong)]
    return PlannedEndpoint(keys.get("file"), settings)


def default_name(settings: Settings, file: Any) -> str:
    """Name an endpoint after its ADaM parameter, else its column of values, else its file."""
    conditions = (re.fullmatch(r"(?i)\s*param(cd)?\s*==?\s*(.+)", text) for text in settings.where)
    names = [match[2].strip("\"' ") for match in conditions if match]
    outcome = (settings.formula or "").partition("~")[0].strip() if settings.visit else ""
    of_file = stem_of(file) if isinstance(file, str) and file != "-" else "Outcome"
    return names[-1] if names else settings.value or outcome or of_file


def stem_of(path: str) -> str:
    return os.path.splitext(os.path.basename(path))[0]


def _mistakes_of_the_whole(plan: Plan) -> list[str]:
    mistakes, seen = [], {""}
    for place, (_, settings) in enumerate(plan.endpoints, 1):
        if settings.name is not None and fold(settings.name) in seen:
            mistakes.append(
                f"endpoint {place}, name is {quoted(settings.name)}; "
                "give each endpoint a name of its own"
            )
        seen.add(fold(settings.name or ""))
    numbers = [settings.table_number for _, settings in plan.endpoints if settings.table_number]
    if repeated := sorted(number for number, count in Counter(numbers).items() if count > 1):
        mistakes.append(
            f"several endpoints have the table-number {listing(repeated)}; give each its own"
        )
    for output in plan.outputs:
        with _noting(mistakes):
            format_of(output, FORMATS, named=True)
        if os.name != "nt" and re.match("[A-Za-z]:/", output):
            mistakes.append(f"the output {output} is on a drive of Windows; give a relative path")
    if plan.overall and len(plan.endpoints) < 2:
        mistakes.append("overall needs at least two endpoints")
    elif plan.overall and (lacking := [quoted(s.name) for _, s in plan.endpoints if not s.better]):
        mistakes.append(f'endpoint {listing(lacking)}, overall needs better = "higher" or "lower"')
    return mistakes


def in_plan_spelling(message: str) -> str:
    """Rewrite the flags of a message as a plan's keys: `--df residual` as `df = "residual"`."""

    def as_key(flag: re.Match[str]) -> str:
        name, value = flag["name"], flag["value"] or ""
        if name not in PLAN_KEYS:
            return flag[0]
        key, bare = PLAN_KEYS[name], value.strip("\"'")
        is_number = re.fullmatch(r"-?[0-9.]+", value)
        if key.kind in (int, float) and is_number:
            return f"{name} = {value}"
        if key.kind is str and (is_number or bare != value or bare in key.choices or "=" in bare):
            return f"{name} = {json.dumps(bare, ensure_ascii=False)}"
        return flag[0].removeprefix("--")

    return _FLAG.sub(as_key, message)


def plan_spelling() -> AbstractContextManager[None]:
    """Make the errors and warnings of a block name a plan's keys, where they would name flags."""
    return reworded(in_plan_spelling)


def as_toml(keys: Mapping[str, Any]) -> str:
    """Write a plan without [[endpoint]]. Its values are JSON, which TOML reads alike."""
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return "".join(lines)
