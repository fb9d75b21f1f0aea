"""A board's messages as `hil decode` shows them."""

from hil.devices.firmata import codec
from hil.messages import Message


class BoardReport(Message, frozen=True):
    """A captured message from the board."""

    report: str
    values: dict[str, int | str]


def describe(frame: codec.Frame) -> BoardReport:
    data = frame.data
    if frame.command == codec.VERSION:
        return BoardReport("version", {"major": data[0], "minor": data[1]})
    if frame.command != codec.SYSEX:
        kind, channel, value = (
            ("port", "port", "mask") if frame.command == codec.PORT else ("analog", "pin", "value")
        )
        return BoardReport(kind, {channel: frame.channel, value: data[0] | data[1] << 7})
    if len(data) >= 4 and data[0] == codec.PIN_STATE:
        return BoardReport("pin", {"pin": data[1], "mode": data[2], "state": data[3]})
    if len(data) >= 3 and data[0] == codec.FIRMWARE:
        name = "".join(chr(low | high << 7) for low, high in zip(data[3::2], data[4::2], strict=False))
        return BoardReport("firmware", {"major": data[1], "minor": data[2], "name": name})
    return BoardReport("sysex", {"data": data.hex()})
