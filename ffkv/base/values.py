"""Immutable values as JSON and arrays, for jobs and checkpoints. Rebuilding one runs no code from the file."""

import dataclasses
import functools
import weakref
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T", bound=type)
V = TypeVar("V")
R = TypeVar("R")
Arrays = dict[str, np.ndarray]

NOT_STORED = MappingProxyType({"stored": False})  # a field's metadata
_NOTHING: Mapping[str, object] = MappingProxyType({})
_TYPES: dict[str, type] = {}


def storable(kind: T) -> T:
    """Lets a dataclass be stored. Its name and its fields' names then belong to the stored format."""
    assert kind.__name__ not in _TYPES
    _TYPES[kind.__name__] = kind
    return kind


def describe(value: Any, name: str, given: Mapping[str, object] = _NOTHING) -> tuple[Any, Arrays]:
    """`value` as JSON, and its arrays. The `given` objects are stored by name alone, and no part is stored twice."""
    arrays: Arrays = {}
    known = {id(part): key for key, part in given.items()}

    def described(part: Any, key: str) -> Any:
        if id(part) in known:
            return {"same": known[id(part)]}
        if isinstance(part, np.ndarray):
            arrays[key] = part
            return {"array": key}
        if isinstance(part, tuple):
            return [described(item, f"{key}.{index}") for index, item in enumerate(part)]
        if dataclasses.is_dataclass(part):
            known[id(part)] = key
            names = [field.name for field in dataclasses.fields(part) if field.metadata != NOT_STORED]
            fields = {field: described(getattr(part, field), f"{key}.{field}") for field in names}
            return {"type": type(part).__name__, "fields": fields}
        return part.item() if isinstance(part, np.generic) else part

    return described(value, name), arrays


def rebuild(description: Any, name: str, arrays: Arrays, given: Mapping[str, object] = _NOTHING) -> Any:
    """The value that `describe` was given."""
    known = dict(given)

    def rebuilt(part: Any, key: str) -> Any:
        match part:
            case {"same": other}:
                return known[other]
            case {"array": stored}:
                return arrays[stored]
            case {"type": kind, "fields": dict(fields)}:
                known[key] = _TYPES[kind](**{field: rebuilt(item, f"{key}.{field}") for field, item in fields.items()})
                return known[key]
            case list():
                return tuple(rebuilt(item, f"{key}.{index}") for index, item in enumerate(part))
        return part

    return rebuilt(description, name)


def remembered(function: Callable[[V], R]) -> Callable[[V], R]:
    """For a costly function of one immutable value. Its answer is kept for as long as that value lives."""
    answers: weakref.WeakKeyDictionary[V, R] = weakref.WeakKeyDictionary()

    @functools.wraps(function)
    def answer(value: V) -> R:
        if value not in answers:
            answers[value] = function(value)
        return answers[value]

    return answer
