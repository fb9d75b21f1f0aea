"""The valve board's frames, in either direction, as `hil decode` shows them."""

import dataclasses
from typing import Any

from hil.devices.valve_board import codec
from hil.drivers import Rejected
from hil.messages import Message
from hil.node import SECOND

_NAMES = {
    codec.CONFIGURE: "configure",
    codec.ARM: "arm",
    codec.ORDERS: "orders",
    codec.WIRING: "wiring",
    codec.STATUS: "status",
}


class ValveBoardFrame(Message, frozen=True):
    """A captured frame. Its times are in seconds."""

    frame: str
    sequence: int
    values: dict[str, Any]


def describe(frame: codec.Frame) -> ValveBoardFrame | Rejected:
    if frame.type not in _NAMES:
        return Rejected(f"a frame of the unknown type {frame.type}", intact=True)
    try:
        return ValveBoardFrame(_NAMES[frame.type], frame.sequence, _values(frame))
    except ValueError as error:
        return Rejected(str(error), intact=True)


def _values(frame: codec.Frame) -> dict[str, Any]:
    if frame.type == codec.STATUS:
        status = codec.Status.unpack(frame.contents)
        values = {**dataclasses.asdict(status), "state": status.state.name.lower()}
        values["open_time"] = list(map(_seconds, values.pop("open_ticks")))
        return values
    if not frame.contents:
        return {}
    if frame.type in (codec.CONFIGURE, codec.WIRING):
        values = dataclasses.asdict(codec.Layout.unpack(frame.contents))
        return values | {limit: _seconds(values[limit]) for limit in ("min_on", "max_on", "min_off")}
    return {
        f"valve {order.valve}": ("open" if order.ticks else "shut") if order.direct else _seconds(order.ticks)
        for order in codec.unpack_orders(frame.contents)
    }


def _seconds(ticks: int) -> float:
    return ticks * codec.TICK / SECOND
