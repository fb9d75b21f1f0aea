"""Entry point of the launcher's children: `python -m hil.realtime NAME DESCRIPTOR`."""

import contextlib
import io
import os
import pkgutil
import sys

from hil.bus.loop import run_on_control_loop
from hil.errors import describe_exception
from hil.plan import GUARDIAN, RECORDER
from hil.realtime.child import Child
from hil.realtime.control import Assignment, Line, Trouble

_CHILD_TYPES = {
    GUARDIAN: "hil.realtime.guardian:Guardian",
    RECORDER: "hil.realtime.recorder:Recorder",
    "adapter": "hil.realtime.adapter_process:AdapterProcess",
    "standby": "hil.realtime.adapter_process:Standby",
    "mqtt": "hil.station.mqtt:MqttWorker",
    "outside": "hil.station.outside:OutsideWorker",
    None: "hil.realtime.worker:Worker",
}


def _child_type(assignment: Assignment) -> type[Child]:
    """Each kind of child imports only what it needs."""
    process = assignment.process
    role = process if process in (GUARDIAN, RECORDER) else assignment.plan.gateways.get(process)
    if process in assignment.plan.adapters:
        role = process.rpartition(".")[2]
    found: type[Child] = pkgutil.resolve_name(_CHILD_TYPES[role])
    return found


async def _serve(line: Line) -> None:
    assignment = line.receive()
    if not isinstance(assignment, Assignment):
        return
    try:
        await _child_type(assignment)(line, assignment).serve()
    except Exception as error:
        line.send(Trouble(f"{assignment.process}: failed: {describe_exception(error, None)}"))
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(0)  # a thread that is stuck on a port or a disk must not keep the process alive


if __name__ == "__main__":
    if isinstance(sys.stdout, io.TextIOWrapper):  # It is a pipe, which Python would fill before it writes.
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    run_on_control_loop(_serve(Line(int(sys.argv[2]))))
