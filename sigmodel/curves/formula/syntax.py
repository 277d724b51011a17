"""Read a formula's text into a syntax tree. Nothing in it is ever run as Python."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from sigmodel._common.errors import InputError, suggestion
from sigmodel._common.summary import printable

# These bound the time and the stack that reading and deriving any formula can take.
MAX_LENGTH = 2_000
MAX_TOKENS = 400
MAX_DEPTH = 20
MAX_DECIMAL_EXPONENT = 999

FUNCTIONS = (
    *("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "expit", "Phi", "erf", "erfc"),
    *("sin", "cos", "atan", "sinh", "cosh", "tanh", "asinh", "abs", "min", "max", "pow"),
    *("where", "Piecewise", "Heaviside", "gammainc", "betainc", "gamma"),
)
_ALIASES = {"ln": "log", "sigmoid": "expit", "Φ": "Phi", "power": "pow"}
_ALIASES |= {"arctan": "atan", "arcsinh": "asinh"}
_ALIASES |= {"if": "where", "piecewise": "Piecewise", "heaviside": "Heaviside"}
# Spreadsheets write EXP and LN. Lower-case phi is the normal density, so it is not folded.
_SPELLINGS = {name: name for name in FUNCTIONS} | _ALIASES
_OPERATORS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"}
_OPERATORS |= {"≤": "<=", "≥": ">=", "≠": "!=", "&": "and", "|": "or"}
_KEYWORDS = ("if", "else", "and", "or")  # after an operand; anywhere else they are names
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_NAME = r"[^\W\d²³][^\W²³]*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_NAME})|(?P<raised>[²³])"
    r"|(?P<operator>\*\*|[<>=!]=|[-+*/^−–×·⋅÷<>≤≥≠&|])"
    r"|(?P<open>[(\[{])|(?P<close>[)\]}])|(?P<comma>,)|(?P<other>\S)"
)


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


@dataclass(frozen=True)
class Syntax:
    """A formula's tree. Its `ast.Name` nodes are keys of ``leaves``, or of `FUNCTIONS` in calls."""

    text: str
    tree: ast.expr
    leaves: dict[str, Fraction | str]  # a number, a name, or the constant "#e" or "#pi"

    @property
    def names(self) -> tuple[str, ...]:
        """The variable and the parameters, in order of first appearance."""
        names = (leaf for leaf in self.leaves.values() if isinstance(leaf, str))
        return tuple(dict.fromkeys(name for name in names if not name.startswith("#")))


def is_name(text: str) -> bool:
    """Say whether a text can name a variable or a parameter."""
    return re.fullmatch(_NAME, text) is not None and text not in ("pi", "π")


def formula_error(text: str, cause: str, position: int | None = None) -> InputError:
    """Return an error that quotes the formula, with a caret under ``position``."""
    text = re.sub(r"\s", " ", text)
    if position is None:
        shown = text if len(text) <= 70 else text[:67] + "..."
        return InputError(f"the formula '{printable(shown)}' {cause}")
    start = max(position - 40, 0)
    before = "..." * (start > 0) + printable(text[start:position])
    after = printable(text[position : position + 30]) + "..." * (len(text) > position + 30)
    return InputError(
        f"in the formula, at character {position + 1}: {cause}\n"
        f"    {before}{after}\n    {' ' * len(before)}^"
    )


def read_syntax(text: str) -> Syntax:
    """Check a formula's grammar and limits, and return its tree."""
    if len(text) > MAX_LENGTH:
        raise formula_error(text, f"has {len(text):,} characters; the limit is {MAX_LENGTH:,}.")
    tokens = list(_tokens(text))
    if len(tokens) > MAX_TOKENS:
        raise formula_error(
            text, f"is too long: the limit is {MAX_TOKENS} numbers, names and signs."
        )
    last_of_pairs = _check_brackets(text, tokens)
    _check_order(text, tokens)

    pairs = list(zip(tokens, [*tokens[1:], _Token("end", "", len(text))], strict=True))
    euler = any(token.text == "e" and after.text == "**" for token, after in pairs)
    constants = {"pi": "#pi", "π": "#pi"} | ({"e": "#e"} if euler else {})
    # Python's parser sees only our own words, so `lambda` and Greek letters need no care.
    leaves: dict[str, Fraction | str] = {}
    words = []
    for place, (token, after) in enumerate(pairs):
        word = {"open": "(", "close": ")"}.get(token.kind, token.text)
        if token.kind == "name" and after.kind == "open":
            word = _function(text, token)
        elif place in last_of_pairs and word.lower() == "true":
            word = "True"
        elif token.kind in ("name", "number"):
            word = f"x{len(leaves)}"
            is_number = token.kind == "number"
            leaves[word] = (
                _number(text, token) if is_number else constants.get(token.text, token.text)
            )
        words.append(word)
    try:
        return Syntax(text, ast.parse(" ".join(words), mode="eval").body, leaves)
    except (RecursionError, MemoryError):
        raise formula_error(text, f"is nested more than {MAX_DEPTH} deep.") from None
    except SyntaxError:
        raise formula_error(text, "needs one 'else' for each 'if': a if t < k else b.") from None


def _tokens(text: str) -> Iterator[_Token]:
    kind = "open"
    for match in _TOKEN.finditer(text):
        follows_operand = kind in ("number", "name", "close")
        kind, word = str(match.lastgroup), match.group()
        if follows_operand and word in _KEYWORDS:
            kind = "operator"
        if kind == "other":
            hint = " Write only the right-hand side. To compare, write ==." if word == "=" else ""
            raise formula_error(text, f"{word!r} has no meaning here.{hint}", match.start())
        if kind == "raised":
            yield _Token("operator", "**", match.start())
            kind, word = "number", "2" if word == "²" else "3"
        yield _Token(kind, _OPERATORS.get(word, word), match.start())


def _check_brackets(text: str, tokens: list[_Token]) -> set[int]:
    """Return the places of the conditions in a Piecewise that are a single word."""
    opened: list[tuple[_Token, str]] = []  # each with its function, "(pair)" in a Piecewise, or ""
    words = set()
    for place, token in enumerate(tokens):
        cause = None
        if token.kind == "open":
            before = tokens[place - 1] if place else token
            in_piecewise = bool(opened) and opened[-1][1] == "piecewise"
            is_pair = in_piecewise and before.kind in ("open", "comma")
            opened.append(
                (token, before.text.lower() if before.kind == "name" else "(pair)" * is_pair)
            )
            if len(opened) > MAX_DEPTH:
                cause = f"brackets are nested more than {MAX_DEPTH} deep."
        elif token.kind == "close":
            if opened and opened[-1][1] == "(pair)" and tokens[place - 2].kind == "comma":
                words.add(place - 1)
            if not opened or _CLOSERS[opened.pop()[0].text] != token.text:
                cause = f"the bracket {token.text!r} was never opened."
        elif token.kind == "comma" and not (opened and opened[-1][1]):
            cause = "a comma only separates a function's arguments. Write decimals with a point."
        if cause:
            raise formula_error(text, cause, token.start)
    if opened:
        token = opened[-1][0]
        raise formula_error(text, f"the bracket {token.text!r} is never closed.", token.start)
    return words


def _check_order(text: str, tokens: list[_Token]) -> None:
    """Require operands and operators to alternate."""
    if not tokens:
        raise InputError("the formula is empty.")
    previous = _Token("open", "", 0)
    for token in [*tokens, _Token("end", "", len(text))]:
        starts_operand = token.kind in ("number", "name", "open")
        if previous.kind not in ("number", "name", "close"):
            if not starts_operand and token.text not in ("+", "-"):
                raise formula_error(text, "a number or a name is missing here.", token.start)
        elif starts_operand and (previous.kind, token.kind) != ("name", "open"):
            fixed = f"{previous.text}*{token.text}"
            if previous.text in _SPELLINGS:
                fixed = f"{previous.text}({token.text})"
            raise formula_error(text, f"an operator is missing. Write {fixed}.", token.start)
        previous = token


def _function(text: str, token: _Token) -> str:
    function = _SPELLINGS.get(token.text) or _SPELLINGS.get(token.text.lower())
    if function is None:
        hint = suggestion(token.text, _SPELLINGS) if len(token.text) > 1 else ""
        cause = f"unknown function {token.text!r}. To multiply, write {token.text}*(...). {hint}"
        raise formula_error(text, cause.strip(), token.start)
    return function


def _number(text: str, token: _Token) -> Fraction:
    digits, _, exponent = token.text.lower().partition("e")
    if len(digits) > 40 or abs(int(exponent or 0)) > MAX_DECIMAL_EXPONENT:
        cause = f"a number may have 40 digits and an exponent up to {MAX_DECIMAL_EXPONENT}."
        raise formula_error(text, cause, token.start)
    return Fraction(token.text)
