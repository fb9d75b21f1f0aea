"""A process that hosts nodes."""

from hil.messages import Fault
from hil.realtime.child import Child
from hil.realtime.control import Assignment, Finish, Line
from hil.realtime.host import Host

BEATS_PER_JOURNAL = 5


class Worker(Child):
    def __init__(self, line: Line, assignment: Assignment) -> None:
        super().__init__(line, assignment)
        recorded = assignment.recording is not None
        self._host = Host(
            self.plan,
            self.name,
            assignment.folder,
            assignment.ports,
            recorded=recorded,
            trouble=self.trouble,
            interlock=self.interlock,
        )

    async def wait_for_readers(self) -> None:
        await self._host.wait_for_readers()

    def go(self, epoch: int) -> None:
        self._host.go(epoch)

    def tick(self, count: int) -> None:
        if count % BEATS_PER_JOURNAL == 0:
            self._host.publish_journal()

    def make_safe(self) -> None:
        self._host.stop_nodes()

    def suffer(self, fault: Fault) -> None:
        if fault.type == "exception":
            self._host.raise_in(fault.target)
        else:
            super().suffer(fault)

    def finish(self, note: Finish) -> None:
        if not self.done.is_set():
            self.done.set()
            self.line.send(self._host.finish())
            self._host.close()
