"""The manual as a site: ./dev docs

The pages are plain Markdown. Where one has a comment such as <!-- flags -->, the build puts in
what the code declares.
"""

import argparse
import importlib
import inspect
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import rmnp2
from rmnp2.cli.parser import _SUBCOMMANDS
from rmnp2.study.plan.file import PLAN_KEYS

project = "rmnp2"
release = rmnp2.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
html_theme = "furo"
html_title = f"rmnp2 {release}"
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["math.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "autolink"
smartquotes = False  # which would make a dash of each flag's two hyphens
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"


def cell(text: str) -> str:
    return text.replace("|", r"\|").replace("<", r"\<").replace("*", r"\*").replace("_", r"\_")


def flags() -> str:
    """Each subcommand as its --help has it. The flags for reading a file stand once."""
    lines, reading = [], {}
    for name, summary in _SUBCOMMANDS.items():
        module = importlib.import_module(f"rmnp2.cli.{name.replace('-', '_')}")
        parser = argparse.ArgumentParser(add_help=False)
        module.configure(parser)
        lines += [f"### {name}", f"{summary[0].upper()}{summary[1:]}."]
        lines.append(f"```sh\n{module.EXAMPLE}\n```")
        rows = []
        for group in parser._action_groups:
            own = [flag_row(parser, action) for action in group._group_actions]
            if group.title == "reading the file":
                reading |= dict.fromkeys(own)
                own = ["| [the flags for reading](#reading-a-file) | |"]
            rows += own
        lines.append("\n".join(["| Argument | Meaning |", "|---|---|", *rows]))
    lines += ["### Reading a file", "\n".join(["| Flag | Meaning |", "|---|---|", *reading])]
    return "\n\n".join(lines)


def flag_row(parser: argparse.ArgumentParser, action: argparse.Action) -> str:
    typed = parser._get_formatter()._format_action_invocation(action).replace(",", ", ")
    return f"| `{' '.join(typed.split())}` | {cell(action.help or '')} |"


def keys() -> str:
    kinds = {str: "text", int: "whole number", float: "number", bool: "`true` or `false`"}
    tables: dict[str, list[str]] = {}
    for name, key in PLAN_KEYS.items():
        value = ", ".join(f'`"{choice}"`' for choice in key.choices) or kinds[key.kind]
        row = f"| `{name}` | {'list: ' * key.many}{value} | {cell(key.help)} |"
        tables.setdefault(key.heading, ["| Key | Value | Meaning |", "|---|---|---|"]).append(row)
    return "\n\n".join(
        f"### {title[0].upper()}{title[1:]}\n\n" + "\n".join(rows) for title, rows in tables.items()
    )


def api(module: Any, *kinds: str) -> str:
    lines = []
    for name in module.__all__:
        value = getattr(module, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        kind = "exception" if is_error else "class" if inspect.isclass(value) else "function"
        if kind in kinds and not inspect.ismodule(value):
            lines += [f".. auto{kind}:: {name}{'()' * (kind == 'class')}"]
            lines += ["   :members:\n   :inherited-members:"] * (kind == "class")
    return "\n".join(["```{eval-rst}", f".. currentmodule:: {module.__name__}", *lines, "```"])


GENERATED = {
    "flags": flags,
    "keys": keys,
    "functions": lambda: api(rmnp2, "function"),
    "results": lambda: api(rmnp2, "class", "exception"),
    "plots": lambda: api(rmnp2.report, "function"),
    "datasets": lambda: api(rmnp2.datasets, "function"),
}


def fill_in(app: Any, page: str, source: list[str]) -> None:
    for name, make in GENERATED.items():
        if f"<!-- {name} -->" in source[0]:
            source[0] = source[0].replace(f"<!-- {name} -->", make())


def as_mathml(translator: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so the formulas need no script and no network."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", fill_in)
    app.add_html_math_renderer("mathml", (as_mathml, None), (as_mathml, None))
