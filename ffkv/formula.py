"""Formulas from users' files: parsed as mathematics, never run as Python or pasted into a script."""

import ast
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ffkv import limits
from ffkv.arrays import Floats
from ffkv.errors import InputError

_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(np, name)) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")},
    **{name: (1, getattr(np, name)) for name in ("asin", "acos", "atan", "abs")},
    "atan2": (2, np.arctan2),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "pow": (2, np.power),
}
_OPERATORS: dict[str, Callable[..., Any]] = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_SYMBOLS: dict[type, str] = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "pow"}
_CONSTANTS = {"pi": math.pi, "e": math.e}

# A number, a variable's name, or (operator or function, arguments...).
Term = float | str | tuple[Any, ...]


@dataclass(frozen=True)
class Formula:
    text: str
    term: Term

    @classmethod
    def parse(cls, text: str, variables: tuple[str, ...]) -> "Formula":
        if len(text) > limits.FORMULA_LENGTH:
            raise InputError(f"the formula has {len(text)} characters; the limit is {limits.FORMULA_LENGTH}")
        try:
            tree = ast.parse(" ".join(text.split()).replace("^", "**"), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"{text!r} is not a formula") from None
        return cls(text, _checked(tree.body, variables, 0))

    def __call__(self, **values: Floats) -> Floats:
        """The value at each point. It may be NaN or infinite: callers know where to say so."""
        with np.errstate(all="ignore"):
            result = _evaluate(self.term, values)
        return np.array(np.broadcast_to(result, np.broadcast(*values.values()).shape), dtype=float)

    def to_freefem(self) -> str:
        return _emit(self.term)


def _checked(node: ast.expr, variables: tuple[str, ...], depth: int) -> Term:
    if depth > limits.FORMULA_DEPTH:
        raise InputError(f"the formula is nested more than {limits.FORMULA_DEPTH} deep")

    def each(*nodes: ast.expr) -> list[Term]:
        return [_checked(child, variables, depth + 1) for child in nodes]

    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool) and abs(value) < 1e300:
            return float(value)
        case ast.Name(id=name) if name in variables:
            return name
        case ast.Name(id=name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.Name(id=name):
            raise InputError(f"unknown name {name!r}; use {', '.join([*variables, *_CONSTANTS])}")
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return ("*", -1.0, *each(operand))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return each(operand)[0]
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _SYMBOLS:
            return (_SYMBOLS[type(op)], *each(left, right))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in _FUNCTIONS:
                raise InputError(f"unknown function {name!r}; use {', '.join(_FUNCTIONS)}")
            if len(arguments) != _FUNCTIONS[name][0]:
                raise InputError(f"{name} takes {_FUNCTIONS[name][0]} argument(s), not {len(arguments)}")
            return (name, *each(*arguments))
    raise InputError("a formula may hold only numbers, variables, + - * / ^, brackets and functions")


def _evaluate(term: Term, values: dict[str, Floats]) -> Any:
    if isinstance(term, float):
        return np.float64(term)
    if isinstance(term, str):
        return values[term]
    name, *arguments = term
    function = _OPERATORS.get(name) or _FUNCTIONS[name][1]
    return function(*(_evaluate(argument, values) for argument in arguments))


def _emit(term: Term) -> str:
    if isinstance(term, float):
        return f"({term!r})"  # always a real, so that 1/2 is not 0
    if isinstance(term, str):
        return term
    name, *arguments = term
    parts = [_emit(argument) for argument in arguments]
    return f"({f' {name} '.join(parts)})" if name in _OPERATORS else f"{name}({', '.join(parts)})"
