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
def size_of(kind: type[Message]) -> Callable[[Any], float]:
    """A quick function of such a message. If it gives a finite number, `is_finite` holds.

    It is written out field by field, as a dataclass's methods are. It can raise TypeError or AttributeError.
    """
    described, terms = inspect.type_info(kind), []
    assert isinstance(described, inspect.StructType)
    for field in described.fields:
        options = field.type.types if isinstance(field.type, inspect.UnionType) else (field.type,)
        own, *others = [option for option in options if not isinstance(option, inspect.NoneType)] or [
            field.type
        ]
        is_optional, value = len(options) > 1, f"message.{field.name}"
        if others or isinstance(own, inspect.AnyType | inspect.StructType):
            return lambda _: math.nan
        if isinstance(own, inspect.FloatType):
            terms.append(f"{value} or 0.0" if is_optional else value)
        elif isinstance(own, inspect.TupleType | inspect.CollectionType | inspect.DictType):
            value += ".values()" * isinstance(own, inspect.DictType)
            terms.append(
                f"*(() if message.{field.name} is None else {value})" if is_optional else f"*{value}"
            )
    function: Callable[[Any], float] = eval(
        f"lambda message: hypot({', '.join(terms)})", {"hypot": math.hypot}
    )
    return function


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
