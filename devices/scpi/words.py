"""The words that a supply is spoken to with, and how its replies are read."""

import re
from typing import Literal

from hil.drivers import CageSettings
from hil.params import ParamError, Params, param

CHANNEL, VALUE = "{channel}", "{value}"
LONGEST_LINE = 300
ENDINGS = {"LF": "\n", "CRLF": "\r\n"}
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*[AV]?\s*")
_ERROR = re.compile(r"\s*([-+]?\d{1,6})(?:[,\s].*)?")
_QUOTED_ERROR = re.compile(r'[-+]?\d{1,6}, ?"[ -~]*"')
_IDENTIFICATION = re.compile(
    r"[A-Za-z][ -+\--~]*(?:,[ -+\--~]*){3}"
)  # maker, model, serial number and firmware
_STATES = {"ON": 1.0, "OFF": 0.0}
OVERFLOW = 1e30  # SCPI sends 9.9e37 for a value that is out of range, and 9.91e37 for none


def _check_line(key: str, line: str) -> None:
    if not (line.isascii() and line.isprintable() and len(line) <= LONGEST_LINE):
        raise ParamError(key, "this is not one short line of ASCII", "The driver adds the line's ending.")
    if re.search("[{}]", line.replace(CHANNEL, "").replace(VALUE, "")):
        raise ParamError(key, "it has an unknown place-holder", f"There are only {CHANNEL} and {VALUE}.")


class Words(Params):
    """{channel} stands for the channel's number. Those that a supply may lack can be empty."""

    identify: str = param("*IDN?", "", "asks for its name")
    clear: str = param("*CLS", "", "empties its queue of errors; may be empty")
    remote: str = param("SYST:REM", "", "takes it out of front-panel control; may be empty")
    select: str = param("INST:NSEL {channel}", "", "goes before each of the next eight; may be empty")
    set_current: str = param("CURR {value}", "", "in amperes")
    get_current: str = param("CURR?", "", "asks for that set-point")
    set_voltage: str = param("VOLT {value}", "", "the most that it may use to drive that current")
    get_voltage: str = param("VOLT?", "", "asks for that")
    output_on: str = param("OUTP ON", "", "switches the output on")
    output_off: str = param("OUTP OFF", "", "after zero current, in the safe state; may be empty")
    get_output: str = param("OUTP?", "", "answered by 1, 0, ON or OFF; may be empty")
    measure: str = param("MEAS:CURR?", "", "asks for the current that flows")
    get_error: str = param("SYST:ERR?", "", "answered by a number, 0 for none, and a text; may be empty")

    def __post_init__(self) -> None:
        optional = ("clear", "remote", "select", "output_off", "get_output", "get_error")
        for key, line in vars(self).items():
            _check_line(key, line)
            if not (line.strip() or key in optional):
                raise ParamError(key, "the driver cannot do without this", "See the supply's manual.")
            if (VALUE in line) != key.startswith("set_"):
                hint = f"Write {VALUE} in set_current and set_voltage, and nowhere else."
                raise ParamError(key, f"it {'has' if VALUE in line else 'lacks'} {VALUE}", hint)


class Setting(Params):
    """Sent to each channel before its output is on, and read back before and during the run."""

    set: str = param(doc="such as FUNC:MODE CURR")
    get: str = param(doc="such as FUNC:MODE?")
    reply: str = param(doc="such as 1")

    def __post_init__(self) -> None:
        for key in ("set", "get", "reply"):
            _check_line(key, getattr(self, key))
            if not getattr(self, key).strip() or VALUE in getattr(self, key):
                raise ParamError(key, "this must be written out in full", "See the supply's manual.")


class Installation(Params):
    """What the driver and the emulator share."""

    channels: tuple[int, ...] | None = param(
        None, "", "the supply's number for each coil; by default 1, 2 and on", at_least=0, at_most=999
    )
    least_current: float = param(
        0.0,
        "A",
        "sent in place of less, to a supply that refuses a set-point of zero",
        at_least=0,
        at_most=0.02,
    )
    ending: Literal["LF", "CRLF"] = param("LF", "", "of each line that is sent")
    words: Words = Words()
    settings: dict[str, Setting] = param({}, "", "more to set and to check, each under a name of your own")

    def numbers(self, device: CageSettings) -> tuple[int, ...]:
        return self.channels or tuple(range(1, device.count + 1))

    def check_device(self, device: CageSettings) -> None:
        if len(set(numbers := self.numbers(device))) != device.count or len(numbers) != device.count:
            raise ParamError(
                "channels", "each coil needs a channel of its own", f"Give {device.count} numbers."
            )
        if self.least_current and device.bipolar:
            raise ParamError("least_current", "a bipolar supply can be set to zero", "Remove it.")
        if device.count > 1 and CHANNEL not in self.words.select:
            own = ("set_current", "get_current", "set_voltage", "get_voltage", "measure")
            for key in (key for key in own if CHANNEL not in getattr(self.words, key)):
                hint = f"Write {CHANNEL} in it, or in `select`."
                raise ParamError(f"words.{key}", "nothing says which channel this is for", hint)

    def lines(self, *lines: str) -> bytes:
        return "".join(line + ENDINGS[self.ending] for line in lines if line).encode()

    def to_channel(self, number: int, word: str, value: float = 0.0) -> bytes:
        """One line for each word, since not every supply takes several with semicolons."""
        said = (self.words.select, word.replace(VALUE, f"{round(value, 4) + 0.0:.4f}")) if word else ()
        return self.lines(*(line.replace(CHANNEL, str(number)) for line in said))

    def switching_off(self, device: CageSettings) -> bytes:
        """The first ending closes any line that was left half written."""
        words, numbers = self.words, self.numbers(device)
        zeros = [self.to_channel(number, words.set_current, self.least_current) for number in numbers]
        offs = [self.to_channel(number, words.output_off) for number in numbers]
        return ENDINGS[self.ending].encode() + b"".join(zeros + offs)


def number_in(reply: str) -> float | None:
    """Read a number in any of SCPI's forms, with a unit after it or none. ON is 1 and OFF is 0."""
    if (found := _NUMBER.fullmatch(reply)) is None:
        return _STATES.get(reply.strip().upper())
    return value if abs(value := float(found[1])) < OVERFLOW else None


def is_reply(line: str) -> bool:
    """Whether a line has the form of a supply's answer, which tells a supply from other devices of text."""
    return number_in(line) is not None or any(f.fullmatch(line) for f in (_QUOTED_ERROR, _IDENTIFICATION))


def error_code_in(reply: str) -> int | None:
    return int(found[1]) if (found := _ERROR.fullmatch(reply)) else None


def is_same(reply: str, wanted: str, tolerance: float = 0.0) -> bool:
    got, number = number_in(reply), number_in(wanted)
    if got is None or number is None:
        return reply.strip(' "').upper() == wanted.strip(' "').upper()
    return abs(got - number) <= tolerance
