"""Immutable values as JSON and arrays, for jobs and checkpoints. Rebuilding one runs no code from the file."""

import dataclasses
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T", bound=type)
Arrays = dict[str, np.ndarray]

NOT_STORED = MappingProxyType({"stored": False})  # a field's metadata
_NOTHING: Mapping[str, object] = MappingProxyType({})
_TYPES: dict[str, type] = {}
_TAGS: dict[type, str] = {}


class NotStorableError(TypeError):
    """A value has a part whose type was never declared `storable`."""


def storable(tag: str) -> Callable[[T], T]:
    """Lets a dataclass be stored. The `tag` and the fields' names are part of the format, but its name is not."""

    def registered(kind: T) -> T:
        assert tag not in _TYPES
        _TYPES[tag], _TAGS[kind] = kind, tag
        return kind

    return registered


def describe(value: Any, name: str, given: Mapping[str, object] = _NOTHING) -> tuple[Any, Arrays]:
    """A value as JSON, and its arrays. The `given` objects are stored by name alone, and no part is stored twice."""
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
        if isinstance(part, dict):
            return {"items": {name: described(item, f"{key}.{name}") for name, item in part.items()}}
        if dataclasses.is_dataclass(part):
            if type(part) not in _TAGS:
                raise NotStorableError(f"{key} is a {type(part).__name__}, which is neither storable nor given")
            known[id(part)] = key
            names = [field.name for field in dataclasses.fields(part) if field.metadata != NOT_STORED]
            fields = {field: described(getattr(part, field), f"{key}.{field}") for field in names}
            return {"type": _TAGS[type(part)], "fields": fields}
        return part.item() if isinstance(part, np.generic) else part

    description, found = described(value, name), arrays.copy()
    arrays.clear()  # `described` refers to itself, so it would hold them until the next collection
    return description, found


def rebuild(description: Any, name: str, arrays: Arrays, given: Mapping[str, object] = _NOTHING) -> Any:
    """The value that `describe` was given."""
    known = dict(given)

    def rebuilt(part: Any, key: str) -> Any:
        match part:
            case {"same": other}:
                return known[other]
            case {"array": stored}:
                return arrays[stored]
            case {"items": dict(items)}:
                return {name: rebuilt(item, f"{key}.{name}") for name, item in items.items()}
            case {"type": kind, "fields": dict(fields)}:
                known[key] = _TYPES[kind](**{field: rebuilt(item, f"{key}.{field}") for field, item in fields.items()})
                return known[key]
            case list():
                return tuple(rebuilt(item, f"{key}.{index}") for index, item in enumerate(part))
        return part

    return rebuilt(description, name)
