"""The emulated board's stored tasks, as ConfigurableFirmata keeps them on an 8-bit chip."""

import struct
from dataclasses import dataclass

from hil.devices.firmata import codec

MILLISECOND = 1_000_000  # ns


@dataclass
class Task:
    messages: bytes  # as long as it was created to be
    position: int = 0  # where the next bytes go, and where it runs from
    due: int | None = None  # ns

    def report(self) -> bytes:
        time = (self.due or 0) // MILLISECOND % 2**32
        return codec.pack(struct.pack("<IHH", time, len(self.messages), self.position) + self.messages)


class Scheduler:
    def __init__(self) -> None:
        self.tasks: dict[int, Task] = {}

    @property
    def next_due(self) -> int | None:
        return min((task.due for task in self.tasks.values() if task.due is not None), default=None)

    def take_due(self, now: int) -> bytes:
        """The messages of the tasks whose time has come. A task runs once, and is deleted."""
        due = [number for number, task in self.tasks.items() if task.due is not None and task.due <= now]
        return b"".join(task.messages[task.position :] for task in map(self.tasks.pop, due))

    def obey(self, arguments: bytes, now: int) -> bytes:
        """Gives the reply, if there is one."""
        if arguments[0] == codec.LIST_TASKS:
            return codec.sysex(codec.SCHEDULER, codec.TASK_LIST, *self.tasks)
        if len(arguments) < 2:
            return b""
        order, number, rest = arguments[0], arguments[1], arguments[2:]
        task = self.tasks.get(number)
        if order == codec.QUERY_TASK:
            return codec.sysex(codec.SCHEDULER, codec.TASK_REPORT, number, *(task.report() if task else b""))
        if order == codec.DELETE_TASK:
            self.tasks.pop(number, None)
        elif order == codec.CREATE_TASK and task is None:
            if len(rest) == 2:
                self.tasks[number] = Task(bytes(rest[0] & 0x7F | (rest[1] & 0x7F) << 7))
        elif order == codec.CREATE_TASK or task is None:
            return codec.sysex(codec.SCHEDULER, codec.TASK_ERROR, number)
        elif order == codec.ADD_TO_TASK:
            added = codec.unpack(rest)
            if (end := task.position + len(added)) <= len(task.messages):
                task.messages = task.messages[: task.position] + added + task.messages[end:]
                task.position = end
        elif order == codec.SCHEDULE_TASK and len(rest) == 5:
            task.position, task.due = 0, now + int.from_bytes(codec.unpack(rest), "little") * MILLISECOND
        return b""
