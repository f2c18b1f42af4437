"""Parses and checks a formula of characteristics, such as `log(floor_area) + C(type)`.

The syntax is that of the library formulaic, which evaluates parts of a formula as Python. So this module allows only
arithmetic on columns and the listed `TRANSFORMS`, and limits the size of a formula. One transform,
`years_since(column)`, reads the date of the sale, and is computed here before formulaic sees the formula.
"""

import ast
import re
from dataclasses import dataclass, field
from functools import cache
from keyword import iskeyword
from typing import Any, NamedTuple
from unicodedata import is_normalized, normalize

import numpy as np
import pandas as pd

from ..core.errors import InputError, did_you_mean

YEARS_SINCE = "years_since"
_CALL = re.compile(rf"\b{YEARS_SINCE}\s*\(\s*(?:`([^`]+)`|(\w+))\s*\)")
_REAL_YEARS = (1000, 2200)  # any other number, such as 0 or 9999, is a code for unknown
_DAYS_A_YEAR = 365.25


def cut(values: Any, *edges: float) -> pd.Categorical:
    """Returns the class of each value. Each edge starts a class, and one more lies below the first."""
    names = [f"under {edges[0]:g}", *(f"from {edge:g}" for edge in edges)]
    return pd.Categorical.from_codes(np.searchsorted(edges, values, side="right"), pd.Index(names, dtype=object))


EXTRA_TRANSFORMS = {"cut": cut, "sqrt": np.sqrt, "log1p": np.log1p, "abs": np.abs}
_LOGARITHMS = ("log", "log2", "log10")
_SPLINES = ("bs", "cr")
TRANSFORMS = ("C", "I", "exp", "poly", "center", "scale", *_LOGARITHMS, *_SPLINES, *EXTRA_TRANSFORMS, YEARS_SINCE)
_SINGLE_COLUMN_TRANSFORMS = ("I", "exp", "center", "scale", "sqrt", "log1p", "abs", *_LOGARITHMS, YEARS_SINCE)
_OPERAND = re.compile(r"\{[^{}]*\}(?:\s*(?:\*\*|\^)\s*[0-9]+)?|`[^`]+`|(?P<call>[^\W\d]\w*)\s*\(|[^\W\d]\w*")
_POWER = re.compile(r"\s*(?:\*\*|\^)\s*([2-9])(?![\w.])")
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
_LARGEST_CONSTANT_ARGUMENT = 100
MAX_LENGTH = 5_000  # characters
MAX_TERMS = 1_000
_QUOTING = "Put a name with spaces or signs in backticks: log(`floor m²`)."


@dataclass
class ColumnUses:
    """The columns that a formula reads, by what it asks of them."""

    all: set[str] = field(default_factory=set)
    numeric: set[str] = field(default_factory=set)
    categorical: set[str] = field(default_factory=set)
    positive: set[str] = field(default_factory=set)  # the formula takes their logarithm
    splined: set[str] = field(default_factory=set)


def alias(column: str) -> str:
    """Returns a name for the column that Python can parse; formulaic's own quoting fails on such names as `m²`."""
    is_plain = column.isidentifier() and not iskeyword(column) and is_normalized("NFKC", column)
    return column if is_plain else f"_quoted_{column.encode().hex()}_"


def unaliased(text: str) -> str:
    """Returns the text with each alias turned back into its column's name."""
    return re.sub(r"_quoted_([0-9a-f]+)_", lambda name: bytes.fromhex(name[1]).decode(), text)


def parse(characteristics: str) -> Any:
    """Returns the characteristics as a formulaic formula, or raises an InputError if they are malformed or too many."""
    from formulaic import Formula, SimpleFormula

    text = re.sub(r"`([^`]+)`", lambda name: alias(name[1]), normalize("NFC", characteristics)).strip() or "1"
    if len(characteristics) > MAX_LENGTH or _most_terms(text) > MAX_TERMS:
        raise InputError(
            f"The characteristics pass the limit of {MAX_LENGTH:,} characters or {MAX_TERMS:,} terms. Use fewer."
        )
    try:
        formula = Formula.from_spec(text)
    except Exception as error:
        cause = unaliased(str(error).partition("\n")[0])
        raise InputError(f"The characteristics '{characteristics}' are no formula: {cause} {_QUOTING}") from error
    if not isinstance(formula, SimpleFormula):
        raise InputError(f"Give only the right-hand side in '{characteristics}', without '~' or '|'.")
    return formula


def with_powers_meant(characteristics: str) -> str:
    """Returns the formula with `built**2` and `log(size)^2` put inside I().

    In formulaic's syntax these cross a term with itself, which leaves it as it was. The user can only mean its power.
    """
    parts = []
    position = 0
    while match := _OPERAND.search(characteristics, position):
        end = match.end()
        if characteristics[end - 1] == "(":
            end = _after_closing_bracket(characteristics, end)
        operand = characteristics[match.start() : end]
        parts.append(characteristics[position : match.start()])
        power = _POWER.match(characteristics, end)
        if power and match["call"] in (None, *_SINGLE_COLUMN_TRANSFORMS):
            parts.append(f"I({operand}**{power[1]})")
            position = power.end()
        else:
            parts.append(operand)
            position = end
    return "".join(parts) + characteristics[position:]


def _after_closing_bracket(text: str, start: int) -> int:
    """Returns the position after the bracket that closes the one just before `start`."""
    depth = 1
    for bracket in re.finditer(r"`[^`]*`|[()]", text[start:]):
        depth += {"(": 1, ")": -1}.get(bracket[0], 0)
        if not depth:
            return start + bracket.end()
    return len(text)


def _most_terms(text: str) -> float:
    """Returns a bound on the formula's terms without expanding it, since a*b*c doubles with each factor."""
    text = re.sub(r"\{[^{}]*\}", "x", text.replace("**", "^"))
    tokens = iter(re.findall(r"[\w.]+\s*\(|[\w.]+|\S", text))

    def terms_until_closing_bracket() -> float:
        total = 0.0  # the terms of the finished summands
        product = 0.0  # the terms of the current summand
        last_size = 0.0  # the terms of the latest operand
        operator = "+"
        while (token := next(tokens, ")")) != ")":
            if token in "+-*:/^%":
                operator = token
                continue
            inner = terms_until_closing_bracket() if token.endswith("(") else 1.0
            size = inner if token == "(" else 1.0  # a call is one term, whatever its arguments are
            if operator in "+-":
                total += product
                product = size
            elif operator == "^":
                power = int(token) if token.isdecimal() else 1
                product *= max(last_size, 1.0) ** min(max(power - 1, 0), 20)
            elif operator == "*":  # a*b is a:b + a + b
                product = product * size + (product + size)
            elif operator == ":":
                product = product * size
            else:  # a/b is a:b + a
                product = product * size + product
            product = min(product, 1e9)
            last_size = min(size, 1e9)
        return total + product

    try:
        return terms_until_closing_bracket()
    except RecursionError:
        return np.inf


@cache
def column_uses(characteristics: str) -> ColumnUses:
    """Returns the columns that the formula reads, and refuses any expression that is not allowed."""
    uses = ColumnUses()
    for term in parse(characteristics):
        _record_term(term, uses)
    return uses


def columns_of_term(term: Any) -> set[str]:
    """Returns the columns that one term of a parsed formula reads."""
    uses = ColumnUses()
    _record_term(term, uses)
    return uses.all


def _record_term(term: Any, uses: ColumnUses) -> None:
    """Checks one term, and adds the columns that it reads to `uses`."""
    for factor in term.factors:
        if factor.eval_method.value == "lookup":
            uses.all.add(unaliased(factor.expr))
        elif factor.eval_method.value == "python":
            _Expression(factor.expr, uses).check()


class _Expression:
    """Walks one factor, refusing all but arithmetic on columns and the listed transforms."""

    def __init__(self, text: str, uses: ColumnUses) -> None:
        self.code = text
        self.text = unaliased(text)  # for messages
        self.uses = uses

    def check(self) -> None:
        try:
            tree = ast.parse(self.code, mode="eval")
        except SyntaxError as error:
            raise InputError(f"'{self.text}' in the characteristics cannot be read. {_QUOTING}") from error
        match tree.body:
            case ast.Call(func=ast.Name("C"), args=[ast.Name(name)], keywords=[]):
                self._record(name, self.uses.categorical)
            case ast.Call(func=ast.Name("cut"), args=[argument, *edges], keywords=[]) if _are_rising_numbers(edges):
                self._visit(argument, splined=False)
            case ast.Call(func=ast.Name("cut")):
                raise InputError(f"In '{self.text}', give a column and then rising numbers, as in cut(age, 10, 30).")
            case body:
                self._visit(body, splined=False)

    def _record(self, name: str, use: set[str]) -> None:
        column = unaliased(name)
        self.uses.all.add(column)
        use.add(column)

    def _visit(self, node: ast.expr, splined: bool) -> None:
        match node:
            case ast.Name(name):
                self._record(name, self.uses.numeric)
                if splined:
                    self._record(name, self.uses.splined)
            case ast.Constant(int() | float()):
                pass
            case ast.UnaryOp(ast.USub(), operand):
                self._visit(operand, splined)
            case ast.BinOp(left, operator, right) if isinstance(operator, _OPERATORS):
                if isinstance(operator, ast.Pow):
                    self._require_small_number(right)
                    if not any(isinstance(part, ast.Name) for part in ast.walk(left)):
                        self._require_small_number(left)
                self._visit(left, splined)
                self._visit(right, splined)
            case ast.Compare(left, [ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE() | ast.Eq()], [right]):
                self._visit(left, splined)
                self._visit(right, splined)
            case ast.Call(ast.Name(name), arguments, keywords) if name == YEARS_SINCE:
                if keywords or [type(argument) for argument in arguments] != [ast.Name]:
                    raise InputError(f"In '{self.text}', give {name} one column of years, as in {name}(built).")
                self._visit(arguments[0], splined=False)
            case ast.Call(ast.Name(name), [argument, *options], keywords) if name not in ("C", "cut"):
                if name not in TRANSFORMS:
                    raise InputError(f"'{name}' is no transform. {did_you_mean(name, TRANSFORMS)}")
                if name in _LOGARITHMS and isinstance(argument, ast.Name):
                    self._record(argument.id, self.uses.positive)
                self._visit(argument, splined or name in _SPLINES)
                for option in [*options, *(keyword.value for keyword in keywords)]:
                    self._require_small_number(option)
            case _:
                raise InputError(
                    f"'{self.text}' is not allowed in the characteristics. Use columns, arithmetic, "
                    f"C(column) and the transforms {', '.join(TRANSFORMS[1:])}."
                )

    def _require_small_number(self, node: ast.expr) -> None:
        match node.operand if isinstance(node, ast.UnaryOp) else node:
            case ast.Constant(int(value) | float(value)) if value <= _LARGEST_CONSTANT_ARGUMENT:
                pass
            case _:
                raise InputError(
                    f"In '{self.text}', powers and options must be numbers up to {_LARGEST_CONSTANT_ARGUMENT}."
                )


def _are_rising_numbers(edges: list[ast.expr]) -> bool:
    try:
        numbers = [float(ast.literal_eval(edge)) for edge in edges]
    except (ValueError, TypeError):
        return False
    return 0 < len(numbers) <= _LARGEST_CONSTANT_ARGUMENT and numbers == sorted(set(numbers))


class FormulaInput(NamedTuple):
    """A formula of characteristics, and a table with all the columns that it reads."""

    formula: str
    houses: pd.DataFrame


def with_ages(characteristics: str, houses: pd.DataFrame, dates: pd.Series) -> FormulaInput:
    """Returns the formula and the houses, with a column of ages in place of each call of `years_since`.

    An age grows by the day, from the start of the column's year. Whole years would put a step into every January.
    """
    ages = {}

    def as_column(call: re.Match[str]) -> str:
        column = call[1] or call[2]
        name = f"{YEARS_SINCE}({column})"
        years = pd.Series(pd.to_numeric(houses[column], errors="coerce"))
        sold = dates.dt.year + (dates.dt.day_of_year - 1) / _DAYS_A_YEAR
        ages[name] = sold - years.where(years.between(*_REAL_YEARS))
        return f"`{name}`"

    formula = _CALL.sub(as_column, normalize("NFC", characteristics))
    if not ages:
        return FormulaInput(characteristics, houses)
    return FormulaInput(formula, houses.assign(**ages))


def reads_ages(characteristics: str | None) -> bool:
    """Returns whether the formula calls `years_since`."""
    return bool(_CALL.search(characteristics or ""))
