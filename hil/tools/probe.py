"""Keeps count of what one device gives, for `hil probe`."""

import os
from collections import deque
from pathlib import Path
from typing import Any

import msgspec

from hil.errors import printable
from hil.messages import Bytes, DeviceStatus, Event, Message
from hil.node import SECOND
from hil.tools.identify import CAPTURE_BYTES

STABLE_NAMES = Path("/dev/serial")
RATE_WINDOW = 2 * SECOND
UPSIDE_DOWN = -7.0  # m/s² along the body's z, where a level vehicle at rest reads +9.8


def stable_names(folder: Path) -> dict[str, str]:
    """Return each serial device's name by its serial number, or else by its USB socket."""
    links = [link for kind in ("by-path", "by-id") for link in sorted(folder.glob(f"{kind}/*"))]
    return {os.path.realpath(link): str(link) for link in links}


class Tally:
    """What a device has given so far."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.readings = self.rejected = 0
        self.detail = self.fault = ""
        self.first_bytes = b""
        self._times: deque[int] = deque()

    def note(self, topic: str, _sequence: int, sent: int, message: Message) -> None:
        if isinstance(message, DeviceStatus):
            self.rejected, self.detail = message.rejected, message.problem
        elif isinstance(message, Bytes):
            self.first_bytes += message.data[: CAPTURE_BYTES - len(self.first_bytes)]
        elif isinstance(message, Event):
            self.fault = message.text if message.level == "fault" else self.fault
        elif topic.endswith("/gauges"):
            self.values["gauges"] = msgspec.to_builtins(message)["value"]
        else:
            self.readings += 1
            self.values.update(msgspec.to_builtins(message))
            self._times.append(sent)

    def cautions(self) -> list[str]:
        """What the last reading suggests is wrong."""
        match self.values.get("acceleration"):
            case (_, _, float(z)) if z < UPSIDE_DOWN:
                problem = f"it reads upside down, with {z:.1f} m/s^2 along the body's z"
                return [
                    f"{problem}: if the vehicle is upright, add `roll: 180 deg` to the driver's `mounting`"
                ]
        return []

    def rate(self, now: int) -> float:
        """The rate over the last two seconds, so that it falls to zero when the device stops."""
        times = self._times
        while times and now - times[0] > RATE_WINDOW:
            times.popleft()
        return (len(times) - 1) * SECOND / (times[-1] - times[0]) if times and times[-1] > times[0] else 0.0

    def line(self, now: int) -> str:
        values = "  ".join(
            f"{name} {_brief(value)}" for name, value in self.values.items() if value is not None
        )
        counts = f"{self.rate(now):.1f} Hz, {self.readings} readings, {self.rejected} rejected"
        return printable(" | ".join(filter(None, (counts, values, self.fault or self.detail))))


def _brief(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}={_brief(item)}" for name, item in value.items())
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_brief, value))}]"
    return f"{value:.5g}" if isinstance(value, float) else str(value).lower()
