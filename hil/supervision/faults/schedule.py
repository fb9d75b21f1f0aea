"""The node that begins and ends each fault."""

import msgspec

from hil.messages import Fault
from hil.node import Node, Output, nanoseconds
from hil.params import Params

# Faults that the executor carries out, on a node or on one of its own processes.
PROCESS_FAULTS = ("exception", "crash", "hang")


class TimedFault(Params):
    at: float
    duration: float | None
    fault: Fault


class ScheduleParams(Params):
    faults: tuple[TimedFault, ...]


class FaultSchedule(Node):
    """Once the run has stopped, no fault begins, but those in progress still end."""

    Params = ScheduleParams
    params: ScheduleParams
    faults = Output(Fault)

    def start(self) -> None:
        edges = [(timed.at, timed.fault) for timed in self.params.faults]
        edges += [
            (timed.at + timed.duration, msgspec.structs.replace(timed.fault, active=False))
            for timed in self.params.faults
            if timed.duration is not None
        ]
        start = self.start_time or 0
        self._edges = sorted(((start + nanoseconds(t), fault) for t, fault in edges), key=lambda e: e[0])
        self._begun: set[int] = set()
        self.call_at(self._edges[0][0], self._next_edge)

    def _hil_shut_down(self) -> None:
        self.running = False

    def _next_edge(self) -> None:
        _, fault = self._edges.pop(0)
        if fault.active and not self.stopped:
            self._begun.add(fault.index)
            self.warn(f"injected {fault.type} on {fault.target}")
            self.faults.send(fault)
        elif not fault.active and fault.index in self._begun:
            self.log(f"ended {fault.type} on {fault.target}")
            self.faults.send(fault)
        if self._edges:
            self.call_at(self._edges[0][0], self._next_edge)
