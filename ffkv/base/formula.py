"""Formulas from users' files: parsed as mathematics, never run as Python or pasted into a script."""

import ast
import itertools
import keyword
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffkv.base import limits
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.base.text import quoted

_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(np, name)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")},
    **{name: (1, getattr(np, name)) for name in ("asin", "acos", "atan", "abs")},
    "atan2": (2, np.arctan2),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "pow": (2, np.power),
    "where": (3, np.where),
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_RELATIONS: dict[type, str] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_OPERATORS: dict[str, Callable[..., Any]] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_SYMBOLS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "pow"}
_CONSTANTS = {"pi": math.pi, "e": math.e}
_SPELLINGS = {
    **{"^": "**", "−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*", "π": "pi", "≤": "<=", "≥": ">=", "ln": "log"},
    **{"arcsin": "asin", "arccos": "acos", "arctan": "atan", "arctan2": "atan2"},
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|[A-Za-z_][A-Za-z_0-9]*|\*\*|[<>]=|\S"
)
_CONTENT = "may hold only numbers, variables, + - * / ^, < and >, round brackets and functions"
_TOO_DEEP = f"the formula is nested too deep; the limit is {limits.FORMULA_DEPTH} levels of brackets or operations"

# A number, a variable's name, or (operator or function, arguments...).
Term = float | str | tuple[Any, ...]


@dataclass(frozen=True)
class Formula:
    text: str  # with numbers in place of the parameters, so that it stands alone
    term: Term

    @classmethod
    def parse(cls, text: str, variables: tuple[str, ...], parameters: Mapping[str, float] | None = None) -> "Formula":
        if parameters and len(text) <= limits.FORMULA_LENGTH:
            text = _TOKEN.sub(lambda token: f"({parameters[token[0]]!r})" if token[0] in parameters else token[0], text)
        if len(text) > limits.FORMULA_LENGTH:
            raise InputError(
                f"the formula is too long: {len(text):,} characters; the limit is {limits.FORMULA_LENGTH:,}"
            )
        try:
            tree = ast.parse(_tidied(text), mode="eval")
        except SyntaxError:
            raise InputError(f"{quoted(text)} is not a formula: an operator lacks its operand") from None
        except (RecursionError, MemoryError):
            raise InputError(_TOO_DEEP) from None
        return cls(text, _checked(tree.body, variables, 0))

    def __call__(self, **values: Floats) -> Floats:
        """The value at each point. It may be NaN or infinite: callers know where to say so."""
        with np.errstate(all="ignore"):
            result = _evaluate(self.term, values)
        return np.array(np.broadcast_to(result, np.broadcast(*values.values()).shape), dtype=float)

    @property
    def is_constant(self) -> bool:
        return not {"x", "y", "t"} & {token[0] for token in _TOKEN.finditer(self.text)}

    def to_freefem(self) -> str:
        return _emit(self.term)


def is_free_name(name: str) -> bool:
    """Whether a parameter may be called so."""
    taken = _FUNCTIONS.keys() - {"where"}  # which earlier files may have given to a parameter
    return name.isascii() and name.isidentifier() and name not in {"x", "y", "t", *_CONSTANTS, *taken, *_SPELLINGS}


def _tidied(text: str) -> str:
    """The formula in Python's spelling. Python's parser then meets only numbers, names, operators and brackets."""
    tokens: list[str] = []
    depth, after_value = 0, False
    for match in _TOKEN.finditer(text):
        token = _SPELLINGS.get(match[0], match[0])
        is_value = bool(match["number"]) or token.isidentifier()
        if not is_value and token not in ("+", "-", "*", "/", "**", "(", ")", ",", *_COMPARISONS):
            raise InputError(f"{token!r} cannot stand in a formula, which {_CONTENT}")
        if after_value and (is_value or (token == "(" and not tokens[-1].isidentifier())):
            hint = f"write {tokens[-1]}(…)" if tokens[-1] in _FUNCTIONS else "write products with *, as in 2*t"
            raise InputError(
                f"an operator is missing before {quoted(match[0])}, at character {match.start() + 1}; {hint}"
            )
        if match["number"]:
            if float(token) > limits.MAGNITUDE:
                raise InputError(f"the number {quoted(token)} is too large; the limit is {limits.MAGNITUDE:g}")
            token = repr(float(token))
        elif keyword.iskeyword(token) or not token.isascii():
            raise InputError(f"unknown name {quoted(token)}")
        elif token == "," and depth == 0:
            raise InputError("a comma may only part a function's arguments; write decimals with a point, as in 0.5")
        depth += (token == "(") - (token == ")")
        if depth > limits.FORMULA_DEPTH:
            raise InputError(_TOO_DEEP)
        tokens.append(token)
        after_value = is_value or token == ")"
        if depth < 0:
            break
    if depth or not tokens:
        raise InputError(f"the brackets of {quoted(text)} do not match" if depth else "the formula is empty")
    return " ".join(tokens)


def _checked(node: ast.expr, variables: tuple[str, ...], depth: int) -> Term:
    if depth > limits.FORMULA_DEPTH:
        raise InputError(_TOO_DEEP)

    def each(*nodes: ast.expr) -> list[Term]:
        return [_checked(child, variables, depth + 1) for child in nodes]

    match node:
        case ast.Constant(value=float() as value):
            return value
        case ast.Name(id=name) if name in variables:
            return name
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.Name(id=name) if name in _FUNCTIONS:
            raise InputError(f"{name} is a function; write {name}(…)")
        case ast.Name(id=name):
            raise InputError(f"unknown name {quoted(name)}; use {', '.join([*variables, *_CONSTANTS])}")
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return ("*", -1.0, *each(operand))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return each(operand)[0]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
            return (_SYMBOLS[type(op)], *each(left, right))
        case ast.Compare(left=left, ops=ops, comparators=others):
            sides = each(left, *others)  # a < t < b holds where both parts do
            parts = [(_RELATIONS[type(op)], *pair) for op, pair in zip(ops, itertools.pairwise(sides), strict=True)]
            if len(parts) > 2:
                raise InputError("a chain may have two comparisons, as in 1 < t < 2; multiply any more")
            return parts[0] if len(parts) == 1 else ("*", *parts)
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name in (*variables, *_CONSTANTS):
                raise InputError(f"an operator is missing after {name}; write products with *, as in {name}*(…)")
            if name not in _FUNCTIONS:
                raise InputError(f"unknown function {quoted(name)}; use {', '.join(_FUNCTIONS)}")
            if len(arguments) != _FUNCTIONS[name][0]:
                raise InputError(f"{name} takes {_FUNCTIONS[name][0]} argument(s), not {len(arguments)}")
            return (name, *each(*arguments))
    raise InputError(f"a formula {_CONTENT}; write decimals with a point")


def _evaluate(term: Term, values: dict[str, Floats]) -> Any:
    if isinstance(term, float):
        return np.float64(term)
    if isinstance(term, str):
        return values[term]
    name, *arguments = term
    if name in _COMPARISONS:
        return 1.0 * _COMPARISONS[name](*(_evaluate(argument, values) for argument in arguments))
    function = _OPERATORS.get(name) or _FUNCTIONS[name][1]
    return function(*(_evaluate(argument, values) for argument in arguments))


def _emit(term: Term) -> str:
    if isinstance(term, float):
        return f"({term!r})"  # always a real, so that 1/2 is not 0
    if isinstance(term, str):
        return term
    name, *arguments = term
    parts = [_emit(argument) for argument in arguments]
    if name in _COMPARISONS:
        return f"({parts[0]} {name} {parts[1]} ? 1. : 0.)"
    if name == "where":
        return f"({parts[0]} != 0. ? {parts[1]} : {parts[2]})"
    return f"({f' {name} '.join(parts)})" if name in _OPERATORS else f"{name}({', '.join(parts)})"
