"""Pickles that name one loader and no class of ours, and hold the rest as plain data.

The state of a public object is its public attributes, and under `TAG` its private ones by their
keys in `schema`. A private object in there is a dict of its keys, with its kind under `TAG`.
"""

import dataclasses
import enum
import functools
import pickle
from typing import Any, Self

from frsvt._base.stored import schema
from frsvt._base.stored.schema import TAG


def _unpickle(kind: str | type, version: int, *items: Any) -> Any:
    """A blank object, or a named tuple of `items`. `kind` is a public name, or a user's subclass.

    Pickle calls this before it reads the state, so a newer one is refused before it can fail.
    """
    if version > schema.VERSION or (isinstance(kind, str) and kind not in schema.PUBLIC):
        raise pickle.UnpicklingError(
            f"this {getattr(kind, '__name__', kind)} was pickled by a newer frsvt, in form "
            f"{version}; this one reads forms up to {schema.VERSION}, so upgrade it"
        )
    cls = schema.class_of(kind) if isinstance(kind, str) else kind
    return cls(*items) if issubclass(cls, tuple) else object.__new__(cls)


_unpickle.__module__ = "frsvt"  # The one name that pickles hold must not depend on this file.


def reduced(thing: Any, *items: Any) -> tuple[Any, ...]:
    """The call that makes a public object anew."""
    cls = type(thing)
    return _unpickle, (cls.__name__ if _is_ours(cls) else cls, schema.VERSION, *items)


class Stored:
    """The base of the public classes, for their pickles."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        if type(self).__reduce__ is not object.__reduce__:  # A user's subclass has its own way.
            return self.__reduce__()
        return *reduced(self), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        state = {at: each for at, each in vars(self).items() if not _is_cache(type(self), at)}
        attributes = schema.attributes_of(self._public_name())
        state[TAG] = {key: _encode(state.pop(at)) for key, at in attributes.items() if at in state}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if TAG not in state:
            from frsvt._base.stored import legacy

            state = legacy.upgrade(self._public_name(), state)
        vars(self).update(state, **_attributes(self._public_name(), state[TAG]))
        del vars(self)[TAG]

    def __copy__(self) -> Self:
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy

    def _public_name(self) -> str:
        return next(cls.__name__ for cls in type(self).__mro__ if _is_ours(cls))


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == "frsvt"


def _is_cache(cls: type, attribute: str) -> bool:
    is_derived = isinstance(getattr(cls, attribute, None), functools.cached_property)
    return is_derived and attribute[0] == "_"


def _encode(value: Any) -> Any:
    cls = type(value)
    if cls in (list, tuple):
        return cls(map(_encode, value))
    if cls is dict:
        return {key: _encode(each) for key, each in value.items()}
    if not _is_ours(cls) or cls.__name__ in schema.PUBLIC:
        return value
    kind = schema.KINDS[f"{cls.__module__}.{cls.__name__}"]
    attributes = schema.attributes_of(kind).items()
    return {TAG: kind} | {key: _encode(getattr(value, at)) for key, at in attributes}


def _decode(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_decode, value))
    if type(value) is not dict:
        return value
    if TAG not in value:
        return {key: _decode(each) for key, each in value.items()}
    cls, attributes = schema.class_of(value[TAG]), _attributes(value[TAG], value)
    if dataclasses.is_dataclass(cls) or issubclass(cls, tuple | enum.Enum):
        return cls(**attributes)
    thing = object.__new__(cls)
    vars(thing).update(attributes)
    return thing


def _attributes(name: str, stored: dict[str, Any]) -> dict[str, Any]:
    attributes = schema.attributes_of(name).items()
    return {at: _decode(stored[key]) for key, at in attributes if key in stored}
