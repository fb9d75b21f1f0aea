"""A dead-man for firmware that has the scheduler: a stored task that sets the safe state, ever postponed."""

from hil.devices.firmata import codec

TASK = 72  # any id would do
CHUNK = 21  # bytes of the task in one message, which a board's 64-byte buffer must hold

LIST = codec.sysex(codec.SCHEDULER, codec.LIST_TASKS)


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
