"""The outcome and the terms of a formula, by the rules of R's `terms`. No code is run here."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from ..._base.errors import InputError, quoted
from ..._data.labels import names_like
from .syntax import MAX_BRACKET_DEPTH, Expression, Token, expression_of, tokenize

MAX_CHARACTERS = 10_000
MAX_TERMS = 1_000
MAX_INTERACTION_ORDER = 8
# `BASE.values` is read as an attribute if the data have a column BASE, and none of the whole name.
COLUMN_ATTRIBUTES = ("values", "size", "shape", "str", "cat", "iloc", "loc", "index", "array")

_PRODUCT_OPERATORS = (("*", "/"), ("%in%",), (":",))  # from the loosest to the tightest
_RANDOM_EFFECTS = (
    "random effects are stated by the covariance, not with |. For (1 | id) use the covariance cs "
    "or rc1, and for (time | id) use rc2"
)

Term = tuple[int, ...]  # the places of its expressions in a list


class Side(NamedTuple):
    """One side of a formula. Its `expressions` include those of terms that it removes."""

    expressions: list[Expression]
    terms: list[Term]
    has_intercept: bool
    is_right: bool

    @property
    def used(self) -> list[Expression]:
        return [self.expressions[k] for k in sorted(set().union(*self.terms))]


class Formula(NamedTuple):
    left: Side
    right: Side
    outcome_text: str


def parse_formula(formula: str, columns: Collection[str] = ()) -> Formula:
    """Read a formula. A name that is one of `columns` in another letter case takes its spelling."""
    text = str(formula)
    try:
        tokens = list(_matched_to_columns(_tokens_within_limits(text), columns))
        symbols = [_symbol(token) for token in tokens]
        if symbols.count("~") != 1 or "~" in (symbols[0], symbols[-1]):
            raise InputError(f"the formula must read 'outcome ~ terms', not {quoted(text, 200)}")
        if "|" in symbols:
            raise SyntaxError(_RANDOM_EFFECTS)
        tilde = symbols.index("~")
        outcome = Side([_outcome(tokens[:tilde])], [(0,)], has_intercept=False, is_right=False)
        terms = _TermReader(tokens[tilde + 1 :]).read()
    except (SyntaxError, UnicodeError) as error:
        raise InputError(f"cannot read the formula {quoted(text, 200)}: {error.args[0]}") from None
    return Formula(outcome, terms, text[: tokens[tilde].start].strip())


def columns_read(side: Side, columns: Collection[str]) -> list[str]:
    """List the columns that the terms of one side need."""
    return sorted(
        {
            name
            for expression in side.used
            for name in expression.columns.values()
            if name in columns or expression.is_bare_column
        }
    )


def _tokens_within_limits(formula: str) -> list[Token]:
    if len(formula) > MAX_CHARACTERS:
        raise SyntaxError(f"it may have at most {MAX_CHARACTERS:,} characters")
    tokens = list(tokenize(formula))
    steps = ((t.text in "([{") - (t.text in ")]}") for t in tokens if not t.is_column)
    if max(itertools.accumulate(steps), default=0) > MAX_BRACKET_DEPTH:
        raise SyntaxError(f"it may nest at most {MAX_BRACKET_DEPTH} brackets")
    return tokens


def _matched_to_columns(tokens: list[Token], columns: Collection[str]) -> Iterator[Token]:
    for token in tokens:
        matches = names_like(token.text, columns) if token.is_column else [token.text]
        owner, dot, attribute = token.text.rpartition(".")
        if len(matches) == 1:
            yield token._replace(text=matches[0])
        elif owner in columns and attribute in COLUMN_ATTRIBUTES:
            yield token._replace(text=owner)
            yield token._replace(text=dot + attribute, is_column=False)
        else:
            yield token


def _symbol(token: Token) -> str:
    """Return the text of a token that may be an operator on terms, and "" for any other."""
    if token.is_column or token.depth:
        return ""
    return {"**": "^", "[": "(", "]": ")"}.get(token.text, token.text)


def _outcome(tokens: list[Token]) -> Expression:
    """Read the left side, on which `y - base` and `y^2` are arithmetic, as in R."""
    operators = [t for t in tokens if not t.is_column and t.text in ("+", "-", "*", "/", "^", "**")]
    if operators and not (tokens[0].text == "{" and all(token.depth for token in tokens)):
        tokens = [Token("I(", 0, 0), *tokens, Token(")", 0, 0)]
    return expression_of(tokens)


class _TermReader:
    """A recursive-descent parser that expands the right side of a formula into its terms."""

    def __init__(self, tokens: list[Token]) -> None:
        self._tokens, self._place = tokens, 0
        self._expressions: list[Expression] = []
        self._places: dict[tuple[str, bool], int] = {}
        self._has_intercept, self._removing, self._constants_read = True, False, 0

    def read(self) -> Side:
        terms = self._sum()
        if self._place < len(self._tokens):
            raise SyntaxError(f"{quoted(self._tokens[self._place].text)} cannot follow a term")
        return Side(self._expressions, sorted(terms, key=len), self._has_intercept, is_right=True)

    def _take(self, *symbols: str) -> str:
        """Move past the next token and return it, if it is one of `symbols`."""
        symbol = _symbol(self._tokens[self._place]) if self._place < len(self._tokens) else ""
        self._place += symbol in symbols
        return symbol if symbol in symbols else ""

    def _sum(self) -> list[Term]:
        terms: list[Term] = []
        sign = self._take("+", "-") or "+"
        while sign:
            signs = [sign, *iter(lambda: self._take("+", "-"), "")]
            outer = self._removing
            self._removing ^= signs.count("-") % 2 == 1
            operand = self._product(0)
            self._removing = outer
            if "-" not in signs:
                terms = _distinct([*terms, *operand])
            elif "-" not in signs[1:]:  # in R, `a + -b` neither adds nor removes b
                removed = set(map(frozenset, operand))
                terms = [term for term in terms if frozenset(term) not in removed]
            sign = self._take("+", "-")
        return terms

    def _product(self, level: int) -> list[Term]:
        if level == len(_PRODUCT_OPERATORS):
            return self._power()
        constants_before = self._constants_read
        left = self._product(level + 1)
        while operator := self._take(*_PRODUCT_OPERATORS[level]):
            right = self._product(level + 1)
            if self._constants_read > constants_before or not (left and right):
                raise SyntaxError(f"{operator} must join terms; add 0 or -1 apart from it")
            if operator == ":":
                left = _interactions(left, right)
            elif operator == "*":
                left = _distinct([*left, *right, *_interactions(left, right)])
            elif operator == "/":
                left = _distinct([*left, *_interactions([sum(left, ())], right)])
            else:
                left = _interactions([sum(right, ())], left)
        return left

    def _power(self) -> list[Term]:
        terms = base = self._operand()
        if self._take("^"):
            exponent = self._take(*map(str, range(1, 100)))
            if not exponent:
                raise SyntaxError("a power of terms must be a whole number from 1 to 99")
            for _ in range(min(int(exponent), len(base), MAX_INTERACTION_ORDER + 1) - 1):
                terms = _interactions(terms, base)
        return terms

    def _operand(self) -> list[Term]:
        if self._take("("):
            terms = self._sum()
            if not self._take(")"):
                raise SyntaxError("a bracket is not closed, or an operator is missing within it")
            return terms
        if constant := self._take("0", "1"):
            self._has_intercept = (constant == "1") != self._removing
            self._constants_read += 1
            return []
        expression = expression_of(self._operand_tokens())
        key = (expression.label, list(expression.columns.values()) == [expression.label])
        if self._places.setdefault(key, len(self._expressions)) == len(self._expressions):
            self._expressions.append(expression)
        return [(self._places[key],)]

    def _operand_tokens(self) -> list[Token]:
        """Move past a column, a call or braces, with the methods and subscripts that follow."""
        if self._place == len(self._tokens):
            raise SyntaxError("a term is missing at its end")
        first, *rest = self._tokens[self._place :]
        following = itertools.takewhile(lambda t: t.depth or _symbol(t).startswith("."), rest)
        tokens = [first, *following]
        if not (first.is_column or first.depth or first.text.replace(".", "").isidentifier()):
            raise SyntaxError(
                f"{quoted(first.text)} is not a term; name a column, in backquotes if need be, "
                "and put arithmetic inside I()"
            )
        self._place += len(tokens)
        return tokens


def _interactions(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(a + b for a in left for b in right)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    """Keep the first of the terms that have the same expressions, and enforce the limits."""
    by_members: dict[frozenset[int], Term] = {}
    for term in terms:
        kept = by_members.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
        if len(by_members) > MAX_TERMS or len(kept) > MAX_INTERACTION_ORDER:
            raise SyntaxError(
                f"it may have at most {MAX_TERMS:,} terms, each of at most "
                f"{MAX_INTERACTION_ORDER} variables"
            )
    return list(by_members.values())
