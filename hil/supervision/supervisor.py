"""The node that takes a run through its procedure, and ends it, under every executor."""

from collections.abc import Callable
from typing import Any, ClassVar

from hil.messages import Event
from hil.node import Input, inputs, nanoseconds, on
from hil.plan.specs import ABORT_TOPIC
from hil.supervision.sequencer import POLL, Sequencer, SequencerParams

# The run continues for this many seconds after a stop, so that the recording shows the rig becoming safe.
AFTERMATH = 0.03
AFTERMATH_OF_ABORT = 1.0
MOST_REASONS = 3


class SupervisorParams(SequencerParams):
    nodes: tuple[str, ...]


class Supervisor(Sequencer):
    """Stops the run at its end or on the first fault, and waits to hear that the devices are safe."""

    Params: ClassVar[type[Any]] = SupervisorParams
    params: SupervisorParams

    # Set by the executor, to show events to the operator.
    announce: Callable[[str, Event], None] | None = None

    @inputs
    def __inputs(cls, params: Any) -> list[Input]:
        return [Input(f"{name}/events", Event, "_note_event") for name in params.nodes]

    def setup(self) -> None:
        self.unconfirmed: list[str] = []  # the devices that had not confirmed their safe state by the end
        super().setup()

    def _note_event(self, event: Event) -> None:
        source = self.input_topic.removesuffix("/events")
        if event.level == "fault" and not self._reasons:
            self._stop_run(f"{source}: {event.text}")
        elif self.announce is not None:
            self.announce(source, event)

    @on(ABORT_TOPIC)
    def _note_abort(self, event: Event) -> None:
        # This reason is kept even if it comes second, since a hung process is often first noticed by its
        # silence.
        self._stop_run(event.text)

    def _stop_run(self, reason: str | None = None) -> None:
        # A fault just after a normal end, say in closing the valves, still makes the run an aborted one.
        if reason is not None and reason not in self._reasons and len(self._reasons) < MOST_REASONS:
            self._reasons.append(reason)
        if not self._is_over:
            self._end = self.now if self._end is None else self._end
            self._stopped_at = self.now
            self._count_time()
            self._publish("stopping")
            self.call_at(self.now + nanoseconds(AFTERMATH_OF_ABORT if reason else AFTERMATH), self._finish)

    def _finish(self) -> None:
        doubtful = [name for name, status in self.statuses.items() if status.ready and status.safe is False]
        if doubtful and self.now - self._stopped_at < nanoseconds(AFTERMATH_OF_ABORT):
            self.call_at(self.now + POLL, self._finish)
            return
        if doubtful:
            self.unconfirmed = doubtful
            self._reasons.append(f"the safe state of {', '.join(doubtful)} is NOT confirmed: check the rig")
        self._publish("finished")
