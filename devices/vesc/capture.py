"""Reads a capture of a VESC's serial line, or of a CAN bus."""

import itertools
import re
from collections.abc import Iterable, Iterator

from hil.devices.vesc import can, codec
from hil.drivers import Rejected
from hil.messages import Message

_CAN_FRAME = re.compile(rb"T[0-9A-Fa-f]{9,29}\r")
_ENOUGH_TO_TELL = 200  # bytes


class VescValues(Message, frozen=True):
    """A captured reply. `speed` is the shaft's, by `pole_pairs`; `current` is the part that gives torque."""

    speed: float | None
    current: float | None
    torque: float | None
    voltage: float | None
    fault: int | None
    id: int | None
    timed_out: bool | None


def read_capture(params: codec.Installation, capture: Iterable[bytes]) -> Iterator[VescValues | Rejected]:
    """With no CAN `port` given, the first bytes tell which of the two it is."""
    reads, start = iter(capture), b""
    for data in reads:
        if len(start := start + data) >= _ENOUGH_TO_TELL:
            break
    parser = can.Parser(params.host_id) if params.is_on_can or _CAN_FRAME.search(start) else codec.Parser()
    unknown = None
    for payload in (payload for data in itertools.chain([start], reads) for payload in parser.feed(data)):
        if isinstance(payload, Rejected):
            yield payload
        elif isinstance(payload, can.Broadcast):
            yield _captured(params, {**payload.values, "id": payload.id})
        elif isinstance(payload, can.Pong):
            continue
        elif len(payload) > 2 and payload[0] == codec.FIRMWARE:
            unknown = codec.unknown_firmware(payload)
        elif len(payload) > 5 and payload[0] in (codec.VALUES, codec.SELECTED):
            is_short = payload[0] == codec.VALUES and len(payload) < codec.LEAST_VALUES
            if unknown or is_short:
                yield Rejected(f"the layout of {unknown or f'a reply of {len(payload)} bytes'} is not known")
            else:
                yield _captured(params, codec.read_values(payload))


def _captured(params: codec.Installation, values: dict[str, float]) -> VescValues:
    erpm, current, constant = values.get("erpm"), codec.torque_current(values), params.torque_constant
    fault, number, status = (
        int(values[name]) if name in values else None for name in ("fault", "id", "status")
    )
    return VescValues(
        None if erpm is None else erpm * params.speed_unit,
        current,
        None if current is None or constant is None else current * constant,
        values.get("voltage"),
        fault,
        number,
        None if status is None else bool(status & codec.TIMED_OUT),
    )
