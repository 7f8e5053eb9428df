"""The words of a formula, and the Python expressions that they make up.

Every column enters an expression under a stand-in name. So its own name is never taken for code.
"""

import ast
import keyword
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

MAX_BRACKET_DEPTH = 50
MAX_EXPRESSION_DEPTH = 200
LIBRARIES = ("np", "contr")
TYPES = ("float", "int", "str", "bool")
CONTRASTS = ("Treatment", "Sum", "Helmert", "Poly", "Diff")

_STRING = r"""(?: "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' )"""
_TOKEN = re.compile(
    rf"""`(?P<backquoted>[^`]+)` | Q\(\s* (?P<quoted>{_STRING}) \s*\)
       | r?{_STRING} | %in% | \*\* | (?P<word>[\w.]+) | .""",
    re.VERBOSE | re.DOTALL,
)
_PYTHON_WORDS = {"and", "or", "not", "in", "is", "if", "else", "for", "lambda"}
_PYTHON_WORDS |= {"None", "True", "False"}
_FROM_R = {"factor": "C", "as_factor": "C", "sqrt": "np.sqrt"}


class Token(NamedTuple):
    text: str
    start: int  # its place in the formula
    depth: int  # the number of open calls, subscripts and braces, counting one that it closes
    is_column: bool = False


class Expression(NamedTuple):
    """One operand of a formula's operators, such as `AGE` or `log(BASE + 1)`."""

    code: str
    columns: dict[str, str]  # from each stand-in in the code to the name of its column

    @property
    def is_bare_column(self) -> bool:
        return self.code in self.columns

    def tree(self) -> ast.expr:
        """Parse the code into a new syntax tree, which the caller may change."""
        return ast.parse(self.code, mode="eval").body

    def spell(self, tree: ast.AST) -> str:
        """Write out a tree of this expression, in which the columns get their names back."""
        for node in ast.walk(tree):
            if isinstance(node, ast.Name) and node.id in self.columns:
                node.id = in_python_code(self.columns[node.id])
            elif isinstance(node, ast.arg):
                node.arg = self.columns.get(node.arg, node.arg)
        return ast.unparse(tree)

    @property
    def label(self) -> str:
        """The name of the expression in those of terms and coefficients."""
        tree = self.tree()
        if isinstance(tree, ast.Name) and tree.id in self.columns:
            return self.columns[tree.id]
        return self.spell(tree)


def in_python_code(name: str) -> str:
    """Spell a column as the names of coefficients do, where a keyword ends in a blank."""
    if keyword.iskeyword(name):
        return f"`{name} `"
    if name.isidentifier():
        return name
    return f"Q({name!r})" if "`" in name else f"`{name}`"


def column_names(formula: str) -> list[str]:
    """List the columns that a formula, or a part of one, names."""
    return list(dict.fromkeys(token.text for token in tokenize(formula) if token.is_column))


def tokenize(formula: str) -> Iterator[Token]:
    """Split a formula into columns, functions and symbols. Blanks are kept only within code."""
    calls: list[str] = []  # for each open bracket of code, the text before it
    previous = Token("", 0, 0)
    for match in _TOKEN.finditer(formula):
        text, start = match[0], match.start()
        if text in "([{":
            is_call = previous.is_column or re.search(r"[\w)\]]$", previous.text)
            if calls or is_call or text == "{":
                calls.append(previous.text)
        if match["backquoted"]:
            tokens = [Token(match["backquoted"], start, len(calls), True)]
        elif match["quoted"]:
            name = re.sub(r"""\\([\\"'])""", r"\1", match["quoted"][1:-1])
            tokens = [Token(name, start, len(calls), True)]
        elif match["word"]:
            tokens = _word_tokens(match, previous, calls)
        else:
            tokens = [Token(text, start, len(calls))]
        if text in ")]}" and calls:
            calls.pop()
        if not text.isspace():
            previous = tokens[-1]
        if calls or not text.isspace():
            yield from tokens


def _word_tokens(match: re.Match[str], previous: Token, calls: list[str]) -> list[Token]:
    """Decide from its neighbours whether a word is a column, a function or a part of Python."""
    word, start, depth = match[0], match.start(), len(calls)
    following = match.string[match.end() :].lstrip()
    library, dot, _ = word.partition(".")
    in_library = library in LIBRARIES and dot
    if following.startswith("(") and not in_library:
        function = re.sub(r"^(as|is)\.", r"\1_", word)  # R's as.factor is not a method
        owner, dot, method = function.rpartition(".")
        if not owner or word[0] in ".0123456789":
            return [Token(_FROM_R.get(function, function), start, depth)]
        return [Token(owner, start, depth, True), Token(dot + method, start, depth)]
    if not calls:
        is_number = not word.strip(".0123456789")
        return [Token(word, start, depth, not (is_number or following.startswith("(")))]
    is_later_argument = previous.text in (",", "=") and following[:1] in ",()"
    is_python = (
        in_library
        or word[0] in ".0123456789"
        or word in _PYTHON_WORDS
        or (following.startswith("=") and not following.startswith("=="))
        or (word in TYPES and (is_later_argument or calls[-1] in (".astype", ".map", ".apply")))
        or (word in CONTRASTS and is_later_argument and calls[-1] == "C")
    )
    return [Token(word, start, depth, not is_python)]


def expression_of(tokens: Sequence[Token]) -> Expression:
    """Join the tokens of one operand into Python, or raise SyntaxError."""
    names = dict.fromkeys(token.text for token in tokens if token.is_column)
    stand_ins = {name: f"_column_{k}_" for k, name in enumerate(names)}
    words = [
        f" {stand_ins[token.text]} " if token.is_column else {"^": "**"}.get(token.text, token.text)
        for token in tokens
    ]
    if words[0] == "{" and words[-1] == "}":
        words[0], words[-1] = "(", ")"
    expression = Expression("".join(words).strip(), {v: k for k, v in stand_ins.items()})
    too_deep = f"an expression may nest at most {MAX_EXPRESSION_DEPTH} operations"
    try:
        nodes: list[ast.AST] = [expression.tree()]
    except (RecursionError, MemoryError):
        raise SyntaxError(too_deep) from None
    for _ in range(MAX_EXPRESSION_DEPTH + 2):  # the last two levels are a name and its context
        for node in nodes:
            _refuse_ambiguous_comparison(node)
        nodes = [child for node in nodes for child in ast.iter_child_nodes(node)]
    if nodes:
        raise SyntaxError(too_deep)
    return expression


def _refuse_ambiguous_comparison(node: ast.AST) -> None:
    """Refuse `a > 1 & b`, which R reads as `(a > 1) & b` and Python as `a > (1 & b)`."""
    if not isinstance(node, ast.Compare):
        return
    for side in (node.left, *node.comparators):
        is_logical = isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)
        is_bare = side.col_offset == node.col_offset or side.end_col_offset == node.end_col_offset
        if is_logical and (is_bare or len(node.comparators) > 1):
            raise SyntaxError("a comparison beside & or | needs brackets, as in (A > 1) & (B > 2)")
