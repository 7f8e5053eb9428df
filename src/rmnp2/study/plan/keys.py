"""How an option is declared. The same declaration gives a command's flag and a plan's key."""

from collections.abc import Sequence
from dataclasses import field
from typing import Any, NamedTuple


class Key(NamedTuple):
    """What the help and the checks know of one option."""

    heading: str
    kind: type  # str, int, float or bool
    many: bool  # a list of that kind
    metavar: str | None
    help: str
    choices: Sequence[str]


class Heading(NamedTuple):
    """A heading of the help. Its methods declare the fields of `Settings` that stand under it."""

    title: str

    def one(self, kind: type, metavar: str, text: str, default: Any = None) -> Any:
        return self._field(default, Key(self.title, kind, False, metavar, text, ()))

    def many(self, kind: type, metavar: str, text: str, default: Any = ()) -> Any:
        return self._field(default, Key(self.title, kind, True, metavar, text, ()))

    def choice(self, choices: Sequence[str], text: str, default: str | None = None) -> Any:
        return self._field(default, Key(self.title, str, False, None, text, choices))

    def switch(self, text: str) -> Any:
        return self._field(False, Key(self.title, bool, False, None, text, ()))

    def _field(self, default: Any, key: Key) -> Any:
        return field(default=default, metadata={"key": key})


def spelt(name: str) -> str:
    """Spell the name of a field of `Settings` as users write it, with hyphens."""
    return name.replace("_", "-")
