"""The process that records. One thread gathers and another writes, so a slow disk blocks nobody."""

import asyncio
import operator
import os
import queue
import threading
import time

import msgspec

from hil.bus.factory import open_subscriber
from hil.bus.frames import Received
from hil.bus.routes import topics_recorded_on
from hil.errors import describe_exception
from hil.executors.realtime.child import Child
from hil.executors.realtime.heartbeat import BEAT
from hil.executors.realtime.protocol import (
    Abandon,
    Assignment,
    Close,
    ControlChannel,
    ControlMessage,
    Finish,
    Report,
    Warn,
)
from hil.executors.realtime.spool import SpoolReader
from hil.node import SECOND
from hil.plan.outcome import Outcome, metrics_source, metrics_sources
from hil.recording.writer import RecordingWriter

LARGEST_BACKLOG = 256 * 2**20  # bytes waiting for the disk
BYTES_PER_MESSAGE = 250  # what one costs in memory beside its payload
LATE_MESSAGE_LIMIT = 2.0  # s to wait for messages that are known to have been sent


class Recorder(Child):
    def __init__(self, channel: ControlChannel, assignment: Assignment) -> None:
        super().__init__(channel, assignment)
        self._host = self.plan.host_of(self.name)
        self._subscriber = open_subscriber(assignment.folder, self.plan, self.name)
        self._spools = [SpoolReader(end, self.plan.topics) for end in assignment.spools]
        self._expected = dict.fromkeys(topics_recorded_on(self.plan, self._host), 0)
        self._has_failed = False
        self._batches: queue.SimpleQueue[tuple[list[Received], int] | Outcome] = queue.SimpleQueue()
        self._bytes_queued = self._bytes_written = self._lost = 0
        self._start = self._latest = 0
        self._loop = asyncio.get_running_loop()
        threading.Thread(target=self._write, daemon=True).start()

    def tick(self, count: int) -> None:
        batch = self._subscriber.take_batch(20_000)
        for spool in self._spools:
            batch += spool.take()
        batch.sort(key=operator.itemgetter(2))  # by time
        size, expected = BYTES_PER_MESSAGE * len(batch), self._expected
        if batch:
            self._latest = max(self._latest, batch[-1][2])
        for topic, sequence, _, payload in batch:
            size += len(payload)
            self._lost += sequence - expected[topic]
            expected[topic] = sequence + 1
            if topic == "run":
                self._start = msgspec.msgpack.decode(payload)["start"] or 0
        if self._bytes_queued - self._bytes_written > LARGEST_BACKLOG:
            self._lost += len(batch)
            self._fail(f"the disk is {LARGEST_BACKLOG >> 20} MiB behind")
        else:
            self._bytes_queued += size
            self._batches.put((batch, size))

    def finish(self, message: Finish) -> None:
        give_up = time.monotonic() + LATE_MESSAGE_LIMIT
        while (missing := self._missing(message.published)) and time.monotonic() < give_up:
            time.sleep(BEAT)
            self.tick(0)
        self.channel.send(Report(lost_messages=self._lost + missing))

    def handle(self, message: ControlMessage | None) -> None:
        if isinstance(message, Close):
            self._batches.put(message.outcome)
        elif isinstance(message, Abandon):
            self.orphaned_by = message.reason
            self._tasks.append(asyncio.create_task(self.finish_alone()))
        else:
            super().handle(message)

    async def finish_alone(self) -> None:
        await asyncio.sleep(0.2)  # for the others' last journals
        elapsed = (self._latest - self._start) / SECOND if self._start else 0.0
        lost = self._lost
        self._batches.put(
            Outcome(
                "aborted",
                self.orphaned_by,
                None,
                elapsed,
                elapsed,
                {},
                metrics_source(self.plan),
                lost,
                0,
                {},
                metrics_sources=metrics_sources(self.plan),
            )
        )

    def _missing(self, published: dict[str, int]) -> int:
        return sum(
            count - self._expected[topic] for topic, count in published.items() if topic in self._expected
        )

    def _write(self) -> None:
        try:
            assert self.assignment.recording is not None
            plan = msgspec.structs.replace(self.plan, topics={t: self.plan.topics[t] for t in self._expected})
            writer = RecordingWriter(
                os.fdopen(self.assignment.recording, "wb"), plan, self.assignment.description
            )
            while not isinstance(item := self._batches.get(), Outcome):
                writer.add_all(item[0])
                self._bytes_written += item[1]
                writer.flush_if_due()
                self._report(writer.failure)
            writer.finish(item)
            self._report(writer.failure)
        except Exception as error:
            self._report(f"failed: {describe_exception(error, None)}")
        self._loop.call_soon_threadsafe(self.done.set)

    def _report(self, failure: str | None) -> None:
        if failure is not None:
            self._loop.call_soon_threadsafe(self._fail, failure)

    def _fail(self, failure: str) -> None:
        """An agent's file is a second copy, so the run goes on without it."""
        if self._host is None:
            self.abort(f"{self.name}: {failure}")
        elif not self._has_failed:
            self.channel.send(Warn(f"{self.name}: {failure}; if the link is lost, so is the data after it"))
        self._has_failed = True
