"""An engine on virtual time, which never misses a deadline and so can plan its timers ahead."""

from collections.abc import Iterable

from hil.engine.engine import Engine, Timer
from hil.plan.handler_names import MARK
from hil.plan.specs import LAUNCHER, NodeSpec, journal_topic

JOURNAL_BATCH = 2000  # calls


class VirtualEngine(Engine):
    """Makes the same calls as `fire_next` would, in the same order. It uses the heap only for alarms."""

    def __init__(self, specs: Iterable[NodeSpec], seed: int, *, journalled: bool) -> None:
        super().__init__(specs, seed, journalled=journalled)
        self.is_halted = False
        self._periodic = [timer for *_, timer in sorted(self._heap) if timer.period and timer.name]
        self._heap[:] = sorted(entry for entry in self._heap if entry[3] not in self._periodic)
        self._periods = sorted({timer.period for timer in self._periodic})
        self._timers_due: dict[int, list[Timer]] = {}  # by the periods that are due, as bits
        self.reached = 0  # all that was due before this has been done

    def run(self, span: int) -> None:
        """Run for this long, unless an alarm sets `is_halted`."""
        heap, queue, journal, failed, drain = self._heap, self.queue, self.journal, self._failed, self.drain
        call = self._call
        for now, timers in self._plan(span):
            self.now = self.sent = now
            for timer in timers:
                if heap and heap[0][0] <= now:
                    if not self._ring_before((now, timer.rank, timer.entry)):
                        return
                    self.now = self.sent = now
                if failed and timer.node in failed:
                    continue
                if journal is not None:
                    call(timer.node, timer.name, timer.method)
                else:  # With no journal, `_call` comes to this.
                    try:
                        timer.method()
                    except (Exception, SystemExit) as error:
                        self._raised(timer.node, error, f"in {timer.name.removeprefix(MARK)}()")
                if queue:
                    drain()
            # It is flushed here, so that the result cannot depend on `span`.
            if journal is not None and len(journal) >= JOURNAL_BATCH:
                self.publish_journal()
        self._ring_before((self.reached,))

    def publish_journal(self) -> None:
        if (batch := self.take_journal()) is not None:
            self.outlet(journal_topic(LAUNCHER)).send(batch)
            self.drain()

    def publish_held(self) -> None:
        """At the end of a run, record what slow nodes were still computing, but do not deliver it."""
        held = [item for inbox in self.slow_nodes.values() for item in inbox.take_held()]
        for time, outlet, message in sorted(held, key=lambda item: item[0]):
            for tap in outlet.taps:
                tap(outlet.topic, outlet.published, time, message)
            outlet.published += 1

    def _ring_before(self, place: tuple[int, ...]) -> bool:
        """Fire the alarms that come before this place in the order, and return whether to continue."""
        heap = self._heap
        while heap and heap[0] < place and not self.is_halted:
            self.now = heap[0][0]
            self.fire_next()
        return not self.is_halted

    def _plan(self, span: int) -> Iterable[tuple[int, list[Timer]]]:
        """Yield each coming instant, with the periodic timers that are due at it."""
        first, end = self.reached, self.reached + span
        self.reached = end
        due: dict[int, int] = {}
        for bit, period in enumerate(self._periods):
            times = range(-(-first // period) * period, end, period)
            due |= (
                {time: due.get(time, 0) | 1 << bit for time in times}
                if due
                else dict.fromkeys(times, 1 << bit)
            )
        for bits in set(due.values()) - self._timers_due.keys():
            self._timers_due[bits] = [t for t in self._periodic if bits >> self._periods.index(t.period) & 1]
        instants = sorted(due)
        return zip(instants, map(self._timers_due.__getitem__, map(due.__getitem__, instants)), strict=True)
