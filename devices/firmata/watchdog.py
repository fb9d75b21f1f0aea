"""A dead-man for firmware that has the scheduler: a stored task that sets the safe state, ever postponed."""

from hil.devices.firmata import codec
from hil.drivers import NO_WATCHDOG

TASK = 72  # any id would do
CHUNK = 21  # bytes of the task in one message, which a board's 64-byte buffer must hold
# Before this version, tasks run only between messages. A cable that is cut inside one stops them for good.
FIRST_DEPENDABLE = 3
TRIPPED = "has tripped"

LIST = codec.sysex(codec.SCHEDULER, codec.LIST_TASKS)
QUERY = codec.sysex(codec.SCHEDULER, codec.QUERY_TASK, TASK)
# A task is reported as it lies in memory: its time, its length, its position, and then its messages. That
# header has 8 bytes on an 8-bit board and 17 on a 32-bit one.
_HEADERS = {8: (0, 2), 17: (5, 4)}  # the offset of the time, and the size of the length


def store(safe_bytes: bytes) -> bytes:
    """Replace any task that an earlier run left."""
    messages = [
        (codec.DELETE_TASK, TASK),
        (codec.CREATE_TASK, TASK, len(safe_bytes) & 0x7F, len(safe_bytes) >> 7),
    ]
    messages += [
        (codec.ADD_TO_TASK, TASK, *codec.pack(safe_bytes[offset : offset + CHUNK]))
        for offset in range(0, len(safe_bytes), CHUNK)
    ]
    return b"".join(codec.sysex(codec.SCHEDULER, *message) for message in messages)


def postpone(seconds: float) -> bytes:
    """Run the task this long from now. A board that has run it already answers with an error."""
    delay = codec.pack(round(seconds * 1000).to_bytes(4, "little"))
    return codec.sysex(codec.SCHEDULER, codec.SCHEDULE_TASK, TASK, *delay)


def fault_of(report: bytes, safe_bytes: bytes) -> str | None:
    """What is wrong with the task, from the answer to QUERY."""
    task = codec.unpack(report)
    if not task:  # a task is deleted once it has run
        return TRIPPED
    header = len(task) - len(safe_bytes)
    if header in _HEADERS and task.endswith(safe_bytes):
        start, size = _HEADERS[header]
        if int.from_bytes(task[start : start + 4], "little", signed=True) <= 0:
            return "is not scheduled"
        if task[start + 4 : header] == len(safe_bytes).to_bytes(size, "little") + bytes(size):
            return None
    return "does not hold the safe state"


class Watchdog:
    """What the board has shown of its watchdog so far."""

    def __init__(self) -> None:
        self.exists = False
        self.fault: str | None = "cannot be read back"
        self.version: tuple[int, int] | None = None  # of the firmware
        self._last_report = b""

    def take_firmware(self, report: bytes) -> None:
        """One lost byte would turn 2.10 into 10, so two reports must agree."""
        if report == self._last_report and len(report) >= 2:
            self.version = (report[0], report[1])
        self._last_report = report

    @property
    def unconfirmed(self) -> str | None:
        """What the start-up is still waiting for."""
        if not self.exists:
            return None
        if self.fault is not None:
            return f"the board's watchdog {self.fault}"
        return "the board does not report its firmware's version" if self.version is None else None

    @property
    def weakness(self) -> str | None:
        """Once nothing is unconfirmed: why the board cannot be trusted to go safe by itself."""
        if self.version is None or not self.exists:
            return NO_WATCHDOG
        if self.version[0] >= FIRST_DEPENDABLE:
            return None
        return (
            f"its firmware is version {self.version[0]}.{self.version[1]}, whose watchdog never runs if the "
            "cable is cut inside a message: use ConfigurableFirmata 3, or fit a hardware cut-off"
        )
