"""The node that starts and ends a run, under every executor."""

from collections.abc import Callable

from hil.messages import DeviceStatus, Event, RunState
from hil.node import SECOND, Input, Node, Output, every, nanoseconds, on
from hil.params import Params

ABORT_TOPIC = "abort"  # the executor's own faults: a signal, a lost process, a broken port

HANDSHAKE_LIMIT = 10.0  # s; some boards are deaf for five seconds after their port opens
# Seconds for which the run goes on after a stop, so that the recording shows the rig coming safe.
AFTERMATH = 0.03
AFTERMATH_OF_ABORT = 1.0


class SupervisorParams(Params):
    duration: float
    release: float
    drivers: tuple[str, ...]
    nodes: tuple[str, ...]


class Supervisor(Node):
    """Declares t = 0 once every driver is ready, and stops the run at its end or on the first fault."""

    Params = SupervisorParams
    params: SupervisorParams
    run = Output(RunState)

    # Set by the executor, to show events to the operator.
    announce: Callable[[str, Event], None] | None = None

    def setup(self) -> None:
        self.state = RunState("preparing")
        self.abort_reason: str | None = None
        self.stop_time: int | None = None
        self.statuses = dict.fromkeys(self.params.drivers, DeviceStatus(False, 0, 0, "it has not reported"))
        self.run.send(self.state)

    @property
    def elapsed(self) -> float:
        """Seconds for which the experiment has run."""
        if self.state.start is None:
            return 0.0
        return ((self.now if self.stop_time is None else self.stop_time) - self.state.start) / SECOND

    @classmethod
    def _inputs(cls, params: SupervisorParams) -> list[Input]:
        return [
            *super()._inputs(params),
            *(Input(f"{name}/status", DeviceStatus, "_note_status") for name in params.drivers),
            *(Input(f"{name}/events", Event, "_note_event") for name in params.nodes),
        ]

    @every(0.1)
    def _start_when_ready(self) -> None:
        # The first period lets every simulated sensor give a reading before t = 0.
        if self.state.state != "preparing" or self.now < nanoseconds(0.1):
            return
        late = [f"{name} ({status.detail})" for name, status in self.statuses.items() if not status.ready]
        if not late:
            self._enter(RunState("running", self.now, self.now + nanoseconds(self.params.release)))
            self.call_at(self.now + nanoseconds(self.params.duration), self._stop_run)
        elif self.now >= nanoseconds(HANDSHAKE_LIMIT):
            self._stop_run(f"not ready after {HANDSHAKE_LIMIT:g} s: {'; '.join(late)}")

    def _note_status(self, status: DeviceStatus) -> None:
        self.statuses[self._runtime.topic.removesuffix("/status")] = status

    def _note_event(self, event: Event) -> None:
        source = self._runtime.topic.removesuffix("/events")
        is_first_fault = event.level == "fault" and self.abort_reason is None
        if is_first_fault:
            self._stop_run(f"{source}: {event.text}")
        elif self.announce is not None:
            self.announce(source, event)

    @on(ABORT_TOPIC)
    def _note_abort(self, event: Event) -> None:
        self._stop_run(event.text)

    def _stop_run(self, abort_reason: str | None = None) -> None:
        # A fault just after a normal end, say in closing the valves, still makes the run an aborted one.
        self.abort_reason = self.abort_reason or abort_reason
        if self.stop_time is None:
            self.stop_time = self.now
            self._enter(RunState("stopping", self.state.start, self.state.release, abort_reason or ""))
            self.call_at(
                self.now + nanoseconds(AFTERMATH_OF_ABORT if abort_reason else AFTERMATH), self._finish
            )

    def _finish(self) -> None:
        self._enter(RunState("finished", self.state.start, self.state.release, self.abort_reason or ""))

    def _enter(self, state: RunState) -> None:
        self.state = state
        self.run.send(state)
