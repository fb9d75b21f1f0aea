"""Firmata messages. A command byte has bit 7 set and data bytes do not; there are no checksums."""

from collections.abc import Mapping
from dataclasses import dataclass

from hil.devices.arduino import wiring
from hil.drivers import Rejected, ValveSettings
from hil.params import param

PORT, ANALOG, REPORT_ANALOG, REPORT_PORT = 0x90, 0xE0, 0xC0, 0xD0  # each with a channel in its low four bits
SYSEX, PIN_MODE, PIN_VALUE, END_SYSEX, VERSION, RESET = 0xF0, 0xF4, 0xF5, 0xF7, 0xF9, 0xFF
# Within a sysex:
CAPABILITY_QUERY, CAPABILITIES, PIN_QUERY, PIN_STATE, FIRMWARE = 0x6B, 0x6C, 0x6D, 0x6E, 0x79
SCHEDULER = 0x7B
# After SCHEDULER:
CREATE_TASK, DELETE_TASK, ADD_TO_TASK, SCHEDULE_TASK, LIST_TASKS, QUERY_TASK = 0, 1, 2, 4, 5, 6
TASK_ERROR, TASK_LIST, TASK_REPORT = 8, 9, 10
INPUT, OUTPUT, ANALOG_INPUT, PULLED_UP_INPUT = 0, 1, 2, 11

LONGEST_SYSEX = 1024

# How many data bytes follow each command.
_FROM_BOARD = {PORT: 2, ANALOG: 2, VERSION: 2}
_FROM_HOST = {
    PORT: 2,
    ANALOG: 2,
    REPORT_ANALOG: 1,
    REPORT_PORT: 1,
    PIN_MODE: 2,
    PIN_VALUE: 2,
    VERSION: 0,
    RESET: 0,
}


class Wiring(wiring.Wiring):
    active_low: bool = param(False, "", "a low pin opens its valve; every board reset then opens them all")

    def safe_bytes(self, settings: ValveSettings) -> bytes:
        """A board takes all as data until a sysex ends, so first any that was cut short is ended."""
        return bytes([END_SYSEX]) + self.port_writes(settings.safe_state)

    def port_writes(self, valves: Mapping[str, bool]) -> bytes:
        """The messages that set every valve. Other outputs on the same ports go low."""
        masks: dict[int, int] = {}
        for name, pin in self.pins.items():
            masks[pin // 8] = masks.get(pin // 8, 0) | (valves.get(name, False) != self.active_low) << pin % 8
        return b"".join(bytes((PORT | port, mask & 0x7F, mask >> 7)) for port, mask in sorted(masks.items()))


@dataclass(frozen=True)
class Frame:
    command: int  # without its channel
    channel: int
    data: bytes


def sysex(*data: int) -> bytes:
    return bytes((SYSEX, *data, END_SYSEX))


def pack(data: bytes) -> bytes:
    """Eight-bit bytes as one stream of seven-bit ones, low bits first."""
    bits = int.from_bytes(data, "little")
    return bytes(bits >> shift & 0x7F for shift in range(0, 8 * len(data), 7))


def unpack(data: bytes) -> bytes:
    bits = sum((byte & 0x7F) << 7 * index for index, byte in enumerate(data))
    return bits.to_bytes(len(data), "little")[: 7 * len(data) // 8]


class Parser:
    def __init__(self, *, from_host: bool) -> None:
        self._from_host = from_host
        self._lengths = _FROM_HOST if from_host else _FROM_BOARD
        self._command: int | None = None
        self._channel = 0
        self._data = bytearray()

    @property
    def is_within_message(self) -> bool:
        return self._command is not None

    def feed(self, data: bytes) -> list[Frame | Rejected]:
        items: list[Frame | Rejected] = []
        for byte in data:
            ends_sysex = byte == END_SYSEX and self._command == SYSEX
            swallowed = self._from_host and self._command == SYSEX  # as the firmware's own parser does
            if byte & 0x80 and not ends_sysex and not swallowed:
                if self._command is not None:
                    items.append(Rejected("a cut message"))
                command, self._channel = (byte, 0) if byte >= SYSEX else (byte & 0xF0, byte & 0x0F)
                self._command = command if command == SYSEX or command in self._lengths else None
                self._data.clear()
            elif self._command is not None and not ends_sysex:
                self._data.append(byte)
            if self._command is not None and (
                ends_sysex or len(self._data) == self._lengths.get(self._command)
            ):
                items.append(Frame(self._command, self._channel, bytes(self._data)))
                self._command = None
            elif self._command is not None and len(self._data) > LONGEST_SYSEX:
                items.append(Rejected("an overlong message"))
                self._command = None
        return items
