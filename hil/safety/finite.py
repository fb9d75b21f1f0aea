"""Whether all the numbers in a message are finite."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

from msgspec import inspect
from msgspec.structs import astuple

from hil.messages import Message


def is_finite(message: Message) -> bool:
    return _are_finite(astuple(message))


@functools.cache
def quick_finite_test(kind: type[Message]) -> Callable[[Any], bool]:
    """If it passes a message, `is_finite` holds. It may refuse a finite one, or raise for a malformed one.

    It is written out field by field, as a dataclass's methods are.
    """
    described, terms = inspect.type_info(kind), ["0.0"]
    assert isinstance(described, inspect.StructType)
    for field in described.fields:
        options = field.type.types if isinstance(field.type, inspect.UnionType) else (field.type,)
        given = [option for option in options if not isinstance(option, inspect.NoneType)]
        own, value = given[0] if given else field.type, f"message.{field.name}"
        if len(given) > 1 or isinstance(own, inspect.AnyType | inspect.StructType):
            return lambda _: False
        if isinstance(own, inspect.FloatType):
            term = value
        elif isinstance(own, inspect.TupleType | inspect.CollectionType | inspect.DictType):
            term = f"sum({value}{'.values()' * isinstance(own, inspect.DictType)}, 0.0)"
        else:
            continue
        terms.append(f"(0.0 if {value} is None else {term})" if len(options) > 1 else term)
    source = f"lambda message: type(message) is kind and isfinite({' + '.join(terms)})"
    test: Callable[[Any], bool] = eval(source, {"kind": kind, "isfinite": math.isfinite})
    return test


def _are_finite(values: Iterable[Any]) -> bool:
    return all(map(_is_finite, values))


def _is_finite(value: Any) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, tuple | list | dict):
        return _are_finite(value.values() if isinstance(value, dict) else value)
    if hasattr(value, "__struct_fields__"):
        return is_finite(value)
    return not hasattr(value, "tolist") or _is_finite(value.tolist())
