"""Reads a `driver:` whose type is an adapter."""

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


def check_methods(adapter: type[Adapter], kind: Kind) -> None:
    needed = [] if kind is KINDS["valves"] else ["read"]  # Valves report what was last written.
    if kind.command is not None:
        needed += ["write", "make_safe"]
    for name in needed:
        if getattr(adapter, name) is getattr(Adapter, name):
            hint = f"For this kind, an adapter implements {', '.join(f'{each}()' for each in needed)}."
            raise InputError(f"{adapter.__name__} has no {name}()", hint)


def driver_params(adapter: type[Adapter], reference: str, params: Params, kind: Kind) -> AdapterDriverParams:
    """Return the parameters of the node that represents the adapter in the graph."""
    pace = params if isinstance(params, AdapterParams) else AdapterParams()
    return AdapterDriverParams(
        port=ADDRESS,
        adapter=reference,
        values=plain(params),
        reading=_returned_type(adapter, kind),
        period=None if pace.rate is None else 1 / pace.rate,
        hang=pace.hang,
    )


def _returned_type(adapter: type[Adapter], kind: Kind) -> str | None:
    """The name of what `read` returns, if that derives from the kind's reading, as `PoseFix` does."""
    try:
        returned: Any = typing.get_type_hints(adapter.read).get("return")
    except (NameError, TypeError):
        return None
    for option in typing.get_args(returned) or (returned,):
        if isinstance(option, type) and issubclass(option, Message) and kind.reading in option.__mro__[1:]:
            return registry.message_name(option) or registry.type_reference(option)
    return None
