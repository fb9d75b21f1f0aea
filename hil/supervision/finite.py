"""Whether all the numbers in a message are finite."""

from math import isfinite
from typing import Any

from msgspec import Struct
from msgspec.structs import astuple


def is_finite(message: Struct) -> bool:
    """A sum is finite only if all its terms are, and adding is much quicker than testing each number.

    Each number is tested only if the sum is not finite, or if the fields cannot be added up.
    """
    total, fields = 0.0, astuple(message)
    try:
        for value in fields:
            kind = type(value)
            if kind is tuple:
                total = sum(value, total)
            elif kind is float:
                total += value
            elif kind is dict:
                total = sum(value.values(), total)
            elif value is not None and not _is_each_finite(value):
                return False
        return isfinite(total) or _is_each_finite(fields)
    except (TypeError, ValueError, OverflowError):
        return _is_each_finite(fields)


def _is_each_finite(value: Any) -> bool:
    if isinstance(value, float):
        return isfinite(value)
    if isinstance(value, tuple | list | dict):
        return all(map(_is_each_finite, value.values() if isinstance(value, dict) else value))
    if isinstance(value, Struct):
        return is_finite(value)
    return not hasattr(value, "tolist") or _is_each_finite(value.tolist())
