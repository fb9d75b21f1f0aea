"""Warnings about input that is legal, but probably not what its writer meant."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

from hil.errors import InputError, Where

_found: ContextVar[list[InputError] | None] = ContextVar("suspicions", default=None)
_parent: ContextVar[str] = ContextVar("parent key", default="")


def suspect(problem: str, hint: str, where: Where | None = None, key: str = "") -> None:
    """Pass a warning to the enclosing `gathering`.

    A later warning about the same key replaces an earlier one.
    """
    if (found := _found.get()) is not None:
        key = ".".join(filter(None, (_parent.get(), key)))
        found[:] = [earlier for earlier in found if (earlier.where, earlier.key) != (where, key)]
        found.append(InputError(problem, hint, where, key))


@contextlib.contextmanager
def gathering() -> Iterator[list[str]]:
    """Collect warnings.

    When the block ends, the list has all warnings so far, including those of an enclosing block.
    """
    texts: list[str] = []
    enclosing = _found.get()
    token = _found.set(found := [] if enclosing is None else enclosing)
    try:
        yield texts
    finally:
        _found.reset(token)
        texts += map(str, found)


@contextlib.contextmanager
def under_key(parent: str) -> Iterator[None]:
    """Put this before the key of each warning that is given within the block."""
    token = _parent.set(parent)
    try:
        yield
    finally:
        _parent.reset(token)
