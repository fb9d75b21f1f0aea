"""Entry point of the launcher's children: `python -m hil.realtime NAME DESCRIPTOR`."""

import asyncio
import contextlib
import os
import sys

from hil.errors import describe_exception
from hil.plan import GUARDIAN, RECORDER
from hil.realtime.child import Child
from hil.realtime.control import Assignment, Line, Trouble


def _child_type(process: str) -> type[Child]:
    """Each kind of child imports only what it needs."""
    if process == GUARDIAN:
        from hil.realtime.guardian import Guardian

        return Guardian
    if process == RECORDER:
        from hil.realtime.recorder import Recorder

        return Recorder
    from hil.realtime.worker import Worker

    return Worker


async def _serve(line: Line) -> None:
    assignment = line.receive()
    if not isinstance(assignment, Assignment):
        return
    try:
        await _child_type(assignment.process)(line, assignment).serve()
    except Exception as error:
        line.send(Trouble(f"{assignment.process}: failed: {describe_exception(error, None)}"))
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(0)  # a thread that is stuck on a port or a disk must not keep the process alive


if __name__ == "__main__":
    asyncio.run(_serve(Line(int(sys.argv[2]))))
