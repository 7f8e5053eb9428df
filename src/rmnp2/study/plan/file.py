"""A plan: the settings of each endpoint, read from TOML or a dict, and checked as a whole."""

import json
import os
import re
import reprlib
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, NamedTuple

from ..._base.errors import InputError, listing, nearest, quoted
from ..._base.files import format_of
from ..._data.labels import fold, label_text
from ...multilevel.formula.allowed import check_computes_only
from .keys import Key, spelt
from .settings import FILE, FILE_KINDS, KEYS, Settings
from .syntax import list_mistakes, read_toml

FORMATS = (".html", ".docx", ".xlsx", ".pdf", ".csv", ".json")
INPUT_KEYS = ("file", "subject-file", "events")
MAX_ENDPOINTS = 10_000

_STUDY = "the whole study, above the first endpoint"
_OF_THE_STUDY = {
    name: Key(_STUDY, kind, many, None, text, ())
    for name, kind, many, text in (
        ("title", str, False, "the study's title, for the head of every page"),
        ("outputs", str, True, f"the files to write: {', '.join(FORMATS)}"),
        ("overall", bool, False, "test all endpoints together"),
        ("characteristics", str, True, "the columns for the table of baseline characteristics"),
        ("disposition", str, True, "the column that says why subjects left the study"),
    )
}
_OF_AN_ENDPOINT = {
    "file": Key(FILE.title, str, False, None, f"the data: {FILE_KINDS}", ()),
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
    path = None
    mistakes: list[str] = []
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

    endpoints, stated = [], []
    mistakes_by_endpoint: list[list[str]] = []
    for table in tables or [{}]:
        endpoint_mistakes: list[str] = []
        endpoint_keys = _checked(table, list(_OF_AN_ENDPOINT), endpoint_mistakes)
        keys = _inheriting(shared, endpoint_keys | _native_paths(endpoint_keys, folder))
        endpoints.append(_endpoint(keys, endpoint_mistakes))
        if path is not None and not trust and isinstance(formula := keys.get("formula"), str):
            with _noting(endpoint_mistakes):
                check_computes_only(formula)
        stated.append(endpoint_keys)
        mistakes_by_endpoint.append(endpoint_mistakes)
    if tables:
        mistakes += _naming_endpoints(mistakes_by_endpoint, [keys.get("name") for keys in stated])
    else:
        mistakes += mistakes_by_endpoint[0]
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


def _inheriting(shared: dict[str, Any], endpoint_keys: dict[str, Any]) -> dict[str, Any]:
    """Let an endpoint's keys replace the shared ones, but add to their conditions and labels."""
    keys = shared | endpoint_keys
    keys["where"] = [*(shared.get("where") or ()), *(endpoint_keys.get("where") or ())]
    if isinstance(shared.get("labels"), dict) and isinstance(endpoint_keys.get("labels"), dict):
        keys["labels"] = shared["labels"] | endpoint_keys["labels"]
    return keys


def _native_paths(keys: Mapping[str, Any], folder: str) -> dict[str, str]:
    """Replace backslashes in the names of inputs, so that a plan from Windows runs anywhere."""
    names = {key: keys[key] for key in INPUT_KEYS if keys.get(key)}
    absent = [key for key in names if not os.path.exists(os.path.join(folder, names[key]))]
    return {key: names[key].replace("\\", os.sep) for key in absent}


def _naming_endpoints(mistakes_by_endpoint: list[list[str]], names: list[str | None]) -> list[str]:
    """Begin each mistake with its endpoint, but say only once what is wrong with all of them."""
    first, *others = mistakes_by_endpoint
    common = set(first).intersection(*others) if others else set()
    mistakes = [mistake for mistake in first if mistake in common]
    for number, (name, listed) in enumerate(zip(names, mistakes_by_endpoint, strict=True), 1):
        label = quoted(name) if name else number
        mistakes += [f"endpoint {label}, {mistake}" for mistake in listed if mistake not in common]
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
            if meant[0] not in table:  # so that it is not also reported as absent
                checked[meant[0]] = None
        else:
            mistakes.append(f"there is no key {quoted(typed)}")
    return checked


def _proper_spelling(word: str) -> str:
    return re.sub(r"[_ –]", "-", fold(word)).lstrip("-")


@contextmanager
def _noting(mistakes: list[str]) -> Iterator[None]:
    """Add the error of a block to the list of mistakes, and go on."""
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
    if name == "table-number" and isinstance(value, float):  # 14.10 would become 14.1
        raise InputError(f'{name} needs quotes, as in "14.10"')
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
    mistakes = []
    seen = {""}  # a blank name is that of the whole study's results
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
    """Rewrite the flags of a message as a plan's keys: `--method ml` as `method = "ml"`."""

    def as_key(flag: re.Match[str]) -> str:
        name, value = flag["name"], flag["value"] or ""
        if name not in PLAN_KEYS:
            return flag[0]
        key = PLAN_KEYS[name]
        bare = value.strip("\"'")
        is_number = re.fullmatch(r"-?[0-9.]+", value)
        if key.kind in (int, float) and is_number:
            return f"{name} = {value}"
        if key.kind is str and (is_number or bare != value or bare in key.choices or "=" in bare):
            return f"{name} = {json.dumps(bare, ensure_ascii=False)}"
        return flag[0].removeprefix("--")

    return _FLAG.sub(as_key, message)


def as_toml(keys: Mapping[str, Any]) -> str:
    """Write a plan without [[endpoint]]. Its values are JSON, which TOML reads alike."""
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return "".join(lines)
