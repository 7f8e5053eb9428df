"""Rank tests and companion methods for incomplete repeated measures.

The public interface is ``__all__`` here, and that of `rmnp2.datasets` and `rmnp2.report`.
"""

import importlib
import os
from typing import Any

# Names load on first use, so that the legacy program starts without SciPy. They are listed once,
# in the stub that type checkers read, whose lines run: from .module import name as name
with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as _stub:
    _MODULE_OF = {words[3]: words[1] for words in map(str.split, _stub) if words[:1] == ["from"]}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        value = importlib.import_module("importlib.metadata").version(__name__)
    elif name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    elif _MODULE_OF[name] == ".":
        value = importlib.import_module(f".{name}", __name__)
    else:
        value = getattr(importlib.import_module(_MODULE_OF[name], __name__), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
