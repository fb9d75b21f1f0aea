"""Reads a `driver:` whose type is an adapter."""

import inspect
import typing
from typing import Any

from hil.config.parts import plain
from hil.device_api.adapter import Adapter, AdapterDriverParams, AdapterParams
from hil.device_api.kinds import KINDS, Kind
from hil.errors import InputError
from hil.messages import Message
from hil.params import Params
from hil.plan import registry
from hil.transports.adapter import ADDRESS

_ARGUMENTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("__init__", "open", "read", "make_safe", "close"), ("self",)),
    "write": ("self", "command"),
}
_DEFERRING = (inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction)


def check_methods(adapter: type[Adapter], kind: Kind) -> None:
    needed = [] if kind is KINDS["valves"] else ["read"]  # Valves report what was last written.
    if kind.command is not None:
        needed += ["write", "make_safe"]
    for name in needed:
        if getattr(adapter, name) is getattr(Adapter, name):
            hint = f"For this kind, an adapter implements {', '.join(f'{each}()' for each in needed)}."
            raise InputError(f"{adapter.__name__} has no {name}()", hint)
    for name, arguments in _ARGUMENTS.items():
        _check_call(adapter, name, arguments)


def _check_call(adapter: type[Adapter], name: str, arguments: tuple[str, ...]) -> None:
    """A coroutine or a generator returns before it has done anything, and the device would count as safe."""
    method, label = inspect.getattr_static(adapter, name), f"{adapter.__name__}.{name}()"
    if not inspect.isfunction(method):
        return
    if any(test(method) for test in _DEFERRING):
        raise InputError(f"{label} must be a plain method", "Write it with no `async` and no `yield`.")
    try:
        inspect.signature(method, follow_wrapped=False).bind(*arguments)
    except TypeError:
        hint = f"Write `def {name}({', '.join(arguments)})`. The launch file's keys are in `self.params`."
        raise InputError(f"{label} takes the wrong arguments", hint) from None


def driver_params(adapter: type[Adapter], reference: str, params: Params, kind: Kind) -> AdapterDriverParams:
    """Return the parameters of the node that represents the adapter in the graph."""
    pace = params if isinstance(params, AdapterParams) else AdapterParams()
    return AdapterDriverParams(
        port=ADDRESS,
        adapter=reference,
        values=plain(params),
        reading=_returned_type(adapter, params, kind),
        period=None if pace.rate is None else 1 / pace.rate,
        hang=pace.hang,
    )


def _returned_type(adapter: type[Adapter], params: Params, kind: Kind) -> str | None:
    """The name of what `read` returns, if that derives from the kind's reading, as `PoseFix` does."""
    try:
        returned: Any = adapter._hil_reading(params) or typing.get_type_hints(adapter.read).get("return")
    except (NameError, TypeError):
        return None
    for option in typing.get_args(returned) or (returned,):
        if not (isinstance(option, type) and issubclass(option, Message)):
            continue
        if registry.is_subtype(option, kind.reading) and not registry.is_subtype(kind.reading, option):
            return registry.message_name(option) or registry.type_reference(option)
    return None
