"""Compiles the plant's inner loop. Its parts stay plain Python functions too."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from hil import environment, geometry

Function = TypeVar("Function", bound=Callable[..., object])

# With no allocation, a call need not count references to its arrays.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}


def inner(function: Function) -> Function:
    """Lets compiled code call this function, which must allocate nothing."""
    return register_jitable(**_OPTIONS)(function)


def entry_point(function: Function, *example: Any) -> Function:
    """Compile a function for arguments of these very types, which no call then checks."""
    signature = tuple(map(numba.typeof, example))
    try:
        compiled = _through_cache(function, signature)
    except Exception:  # The cache only saves time. A fault in the function itself is raised again here.
        compiled = numba.njit(signature, **_OPTIONS)(function)
    return cast(Function, compiled.get_overload(signature))


def _through_cache(function: Callable[..., object], signature: tuple[Any, ...]) -> Any:
    compiled: Any = numba.njit(cache=True, **_OPTIONS)(function)
    try:
        compiled.compile(signature)
    except Exception:  # Unpickling a damaged file can raise anything.
        if not compiled.signatures:  # Otherwise it was compiled, and only saving it failed.
            compiled.recompile()  # This empties the cache's index.
            compiled.compile(signature)
    return compiled


def source_stamp() -> int:
    """Return a stamp of the other source files.

    Numba's cache watches only one file, and what a function closes over.
    """
    sources = [
        Path(geometry.__file__),
        Path(environment.__file__),
        *sorted(Path(__file__).parent.glob("*.py")),
    ]
    return int.from_bytes(hashlib.sha256(b"".join(map(Path.read_bytes, sources))).digest()[:7])


for _function in (
    environment.from_ecliptic,
    environment.magnetic_field,
    environment.sun_anomaly,
    environment.sun_position,
    geometry.add,
    geometry.clamp,
    geometry.compose,
    geometry.cross,
    geometry.dot,
    geometry.from_axes,
    geometry.inverse,
    geometry.length,
    geometry.normalised,
    geometry.rotate,
    geometry.scale,
    geometry.solve,
    geometry.times,
    geometry.turn_about,
    geometry.unit,
    geometry.unrotate,
):
    inner(_function)
