"""A process that hosts nodes."""

from hil.messages import Fault
from hil.realtime.child import Child
from hil.realtime.control import Assignment, Finish, Line
from hil.realtime.host import Host


class Worker(Child):
    def __init__(self, line: Line, assignment: Assignment) -> None:
        super().__init__(line, assignment)
        self.host = Host(
            self.plan,
            self.name,
            assignment.folder,
            assignment.ports,
            recorded=assignment.recorded,
            spool=assignment.spools[0] if assignment.spools else None,
            trouble=self.trouble,
            interlock=self.interlock,
            end_of_last_pause=self.heartbeats.end_of_last_pause,
        )

    async def wait_for_readers(self) -> None:
        await self.host.wait_for_readers()

    def go(self, epoch: int) -> None:
        self.host.go(epoch)

    def tick(self, count: int) -> None:
        if self.name in self.plan.placement:
            self.host.correct_epoch(self.heartbeats.epoch)
        self.host.report(count)

    def make_safe(self) -> None:
        self.host.stop_nodes()

    def suffer(self, fault: Fault) -> None:
        if fault.type == "exception":
            self.host.raise_in(fault.target)
        else:
            super().suffer(fault)

    def finish(self, note: Finish) -> None:
        if not self.done.is_set():
            self.done.set()
            self.line.send(self.host.finish())
            self.host.close()
