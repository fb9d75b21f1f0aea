"""The names that a journal gives to a node's methods."""

import re
from collections.abc import Callable
from typing import Any

from hil.node import Method, Node, periods_of

MARK = "@"  # No method's name begins with it, so a user's handler cannot be taken for one of hil's.

_PRIVATE_PREFIX = re.compile(r"_hil_|_[A-Z][A-Za-z0-9]*__|_+")


def journalled_as(name: str) -> Callable[[Method], Method]:
    """Let a private handler of hil's own keep its stable name, such as `@poll`, after it is renamed."""

    def mark(method: Method) -> Method:
        vars(method)["hil_name"] = name
        return method

    return mark


def handler_name(method: Callable[..., Any], name: str) -> str:
    """Return a method's name in a journal. A private method of hil's own loses its class's prefix."""
    prefix = _PRIVATE_PREFIX.match(name)
    is_bundled = (getattr(method, "__module__", None) or "").startswith("hil.")
    if prefix is None or not is_bundled or name.endswith("__"):
        return name
    return getattr(method, "hil_name", MARK + name[prefix.end() :])


def handler_periods(node: type[Node], params: object, time_scale: float = 1.0) -> dict[str, float]:
    """Each timer's period in seconds, by its name in a journal."""
    periods = periods_of(node, params, time_scale)
    return {handler_name(getattr(node, name), name): period for name, period in periods.items()}


# The calls by which the runtime itself stops a node, or makes it fail.
STOP, RAISE = (handler_name(own, own.__name__) for own in (Node._hil_stop_once, Node._hil_raise_injected))
