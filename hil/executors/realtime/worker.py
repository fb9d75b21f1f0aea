"""A process that runs nodes."""

from hil.executors.realtime.child import Child
from hil.executors.realtime.node_runner import NodeRunner
from hil.executors.realtime.protocol import Assignment, ControlChannel, Finish
from hil.messages import Fault


class Worker(Child):
    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        self.runner = NodeRunner(
            self.plan,
            self.name,
            assignment.folder,
            assignment.ports,
            recorded=assignment.recorded,
            spool=assignment.spools[0] if assignment.spools else None,
            abort=self.abort,
            interlock=self.interlock,
            end_of_last_pause=self.heartbeats.end_of_last_pause,
            beat=self.heartbeats.beat,
        )

    async def wait_for_readers(self) -> None:
        await self.runner.wait_for_readers()

    def go(self, epoch: int) -> None:
        self.runner.go(epoch)

    def tick(self, count: int) -> None:
        if self.name in self.plan.placement:
            self.runner.correct_epoch(self.heartbeats.epoch)
        self.runner.report(count)

    def make_safe(self) -> None:
        self.runner.stop_nodes()

    def inject(self, fault: Fault) -> None:
        if fault.type == "exception":
            self.runner.raise_in(fault.target)
        else:
            super().inject(fault)

    def finish(self, message: Finish) -> None:
        if not self.done.is_set():
            self.done.set()
            self.channel.send(self.runner.finish())
            self.runner.close()
