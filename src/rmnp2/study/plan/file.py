"""A plan: the settings of each endpoint, read from TOML or a dict, and checked as a whole."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

from ..._base.errors import InputError, listing, located, nearest, quoted
from ..._base.files import decode, format_of, read_bytes
from ..._data.labels import fold, label_text
from .keys import Key, spelt
from .settings import FILE, KEYS, Settings

FORMATS = (".html", ".docx", ".xlsx", ".csv", ".json")

_STUDY = "the whole study, above the first endpoint"
_OF_THE_STUDY = {
    "title": Key(_STUDY, str, False, None, "default: the name of the plan's file", ()),
    "outputs": Key(_STUDY, str, True, None, f"the files to write: {', '.join(FORMATS)}", ()),
    "overall": Key(_STUDY, bool, False, None, "test all endpoints together", ()),
}
_OF_AN_ENDPOINT = {
    "file": Key(FILE.title, str, False, None, "text, Excel, SAS, SPSS, Stata or R", ()),
    **{spelt(name): key for name, key in KEYS.items()},
}
PLAN_KEYS = _OF_THE_STUDY | _OF_AN_ENDPOINT
_KINDS = {str: "text", int: "a whole number", float: "a number", bool: "true or false"}
_PATHS = "in a path write / for \\, or put it in 'single quotes'"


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

    @property
    def folder(self) -> str:
        return os.path.dirname(self.path or "")


def read_plan(plan: Any, data: Any = None) -> Plan:
    """`data` takes the place of the `file` that stands above the endpoints."""
    path = None
    if isinstance(plan, str | os.PathLike):
        path = os.fsdecode(plan)
        plan = _parsed(path)
    elif not isinstance(plan, Mapping):
        raise InputError(f"a plan is the name of a TOML file, or a dict, not {quoted(plan)}")
    above = {key: value for key, value in plan.items() if key != "endpoint"}
    above = _checked(above, PLAN_KEYS, ["endpoint"])
    tables = plan.get("endpoint", [])
    if not isinstance(tables, list | tuple) or not all(isinstance(t, Mapping) for t in tables):
        raise InputError("each endpoint must begin with [[endpoint]], in double brackets")

    shared = {key: value for key, value in above.items() if key in _OF_AN_ENDPOINT}
    if data is not None:
        shared["file"] = data
    endpoints, stated = [], []
    for place, table in enumerate(tables, 1):
        with located(f"endpoint {quoted(table['name']) if 'name' in table else place}"):
            stated.append(_checked(table, _OF_AN_ENDPOINT, []))
            where = [*shared.get("where", ()), *stated[-1].get("where", ())]
            endpoints.append(_endpoint(shared | stated[-1] | {"where": where}))
    found = Plan(
        title=above.get("title") or (stem_of(path) if path else "Study"),
        endpoints=endpoints or [_endpoint(shared)],
        shared=_settings(shared),
        overall=above.get("overall", False),
        outputs=tuple(above.get("outputs", ())),
        stated=above | ({"endpoint": stated} if stated else {}),
        path=path,
    )
    _check_whole(found)
    return found


def _parsed(path: str) -> dict[str, Any]:
    text, _ = decode(read_bytes(path), path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1]
        advice = 'text goes in straight quotes: key = "text"'
        if "\\" in line:
            advice = _PATHS
        elif "overwrite" in str(error):
            advice = "a key may stand once in each endpoint"
        raise InputError(f"{path} is not TOML: {error}: {quoted(line, 80)}; {advice}") from None


def _checked(
    table: Mapping[Any, Any], keys: Mapping[str, Key], others: list[str]
) -> dict[str, Any]:
    checked = {}
    for name, value in table.items():
        if name in _OF_THE_STUDY and name not in keys:
            raise InputError(f"the key {name} is the study's; put it above the first [[endpoint]]")
        if name not in keys:
            raise InputError(f"there is no key {quoted(name)}; {nearest(name, [*keys, *others])}")
        key, listed = keys[name], isinstance(value, list | tuple)
        if name == "covariance" and listed:
            value = ",".join(_typed(name, key, item) for item in value)
        if key.many:
            checked[name] = [_typed(name, key, item) for item in (value if listed else [value])]
        else:
            checked[name] = _typed(name, key, value)
    return checked


def _typed(name: str, key: Key, value: Any) -> Any:
    """A label may be written as a number."""
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    accepted: Any = {str: str | Real, int: Integral, float: Real, bool: bool}[key.kind]
    if not isinstance(value, accepted) or isinstance(value, bool) != (key.kind is bool):
        raise InputError(f"{name} must be {_KINDS[key.kind]}, not {value!r:.80}")
    value = label_text(value) if key.kind is str else key.kind(value)
    if key.choices and value not in key.choices:
        raise InputError(f"{name} cannot be {quoted(value)}; {nearest(value, key.choices)}")
    if name in ("file", "events", "outputs") and re.search("[\b\t\n\f\r]", value):
        raise InputError(f"{name} is {quoted(value, 80)}; {_PATHS}")
    return value


def _settings(keys: Mapping[str, Any]) -> Settings:
    """Unless `covariates-by-time` says otherwise, only the baseline's effect differs by visit."""
    given = {name.replace("-", "_"): value for name, value in keys.items() if name != "file"}
    return Settings(covariates_by_time=given.pop("covariates_by_time", None), **given)


def _endpoint(keys: dict[str, Any]) -> PlannedEndpoint:
    if "file" not in keys:
        raise InputError('the key file must name the data: file = "trial.csv"')
    if "primary" not in keys:
        raise InputError('the key primary must name the method: primary = "mmrm" or "ranks"')
    settings = _settings({"name": default_name(_settings(keys), keys["file"]), **keys})
    settings.check()
    settings.check_direction()
    settings.check_model()
    return PlannedEndpoint(keys["file"], settings)


def default_name(settings: Settings, file: Any) -> str:
    """ADaM's parameter, else the column of values, else the file."""
    conditions = (re.fullmatch(r"(?i)\s*param(cd)?\s*==?\s*(.+)", text) for text in settings.where)
    names = [match[2].strip("\"' ") for match in conditions if match]
    outcome = (settings.formula or "").partition("~")[0].strip() if settings.visit else ""
    of_file = stem_of(file) if isinstance(file, str) and file != "-" else "Outcome"
    return names[-1] if names else settings.value or outcome or of_file


def stem_of(path: str) -> str:
    return os.path.splitext(os.path.basename(path))[0]


def _check_whole(plan: Plan) -> None:
    names = [fold(str(endpoint.settings.name)) for endpoint in plan.endpoints]
    for place, name in enumerate(names):
        if not name or name in names[:place]:
            raise InputError(
                f"endpoint {place + 1}, name is {quoted(plan.endpoints[place].settings.name)}; "
                "give each endpoint a name of its own"
            )
    for output in plan.outputs:
        format_of(output, FORMATS, named=True)
    if plan.overall and len(names) < 2:
        raise InputError("overall needs at least two endpoints")
    lacking = [quoted(s.name) for _, s in plan.endpoints if s.better is None]
    if plan.overall and lacking:
        raise InputError(f'endpoint {listing(lacking)}, overall needs better = "higher" or "lower"')


def as_toml(keys: Mapping[str, Any]) -> str:
    """A plan without [[endpoint]]. Its values are written as in JSON, which TOML reads alike."""
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return "".join(lines)
