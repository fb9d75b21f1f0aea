"""The pipes to the recorder."""

import asyncio
import contextlib
import os
import random

import pytest

from hil.executors.realtime import spool
from hil.executors.realtime.waiting import until
from support import recordings
from support.graphs import write
from support.processes import hil_json

TOPICS = ["gyro", "übrig"]


@contextlib.asynccontextmanager
async def spooling():
    """Gives a writer, a reader, and a list to which the rest is added while the writer closes."""
    reading, writing = spool.open_spool()
    writer, reader, taken = spool.SpoolWriter(writing), spool.SpoolReader(reading, TOPICS), []
    yield writer, reader, taken
    closed = []
    emptying = asyncio.get_running_loop().run_in_executor(
        None, asyncio.run, until(lambda: taken.extend(reader.take()) or closed, 60)
    )
    closed.append(writer.close())
    await emptying
    taken += reader.take()
    os.close(reading)


def test_messages_of_any_size_arrive_whole_and_in_order_however_late_they_are_read():
    async def exchange():
        chance, sent = random.Random(0), []
        async with spooling() as (writer, reader, taken):
            for sequence in range(300):
                size = chance.choice([0, 1, 150, 4096, 70_000, 150, 150, spool.CAPACITY + 1])
                sent.append((TOPICS[sequence % 2], sequence, -sequence, chance.randbytes(size)))
                writer.add(sequence % 2, *sent[-1][1:])
                if chance.random() < 0.1:
                    await asyncio.sleep(0)
                    taken += reader.take()
        return sent, taken

    sent, taken = asyncio.run(exchange())
    assert taken == sent


def test_a_backlog_is_bounded_by_dropping_whole_messages():
    async def flood():
        async with spooling() as (writer, _, taken):
            for sequence in range(50):
                writer.add(0, sequence, 0, bytes(2**20))
        return taken

    taken = asyncio.run(flood())
    assert 32 <= len(taken) <= 34
    assert taken == [("gyro", sequence, 0, bytes(2**20)) for sequence in range(len(taken))]


@pytest.mark.realtime
def test_what_a_process_sent_just_before_its_death_is_recorded():
    write(
        "mine.py",
        """
        import os, hil
        from hil.messages import AngularRate
        class Doomed(hil.Node):
            words = hil.Output(AngularRate)
            def start(self):
                for count in range(200):
                    self.words.send(AngularRate((count, 0, 0)))
            @hil.on("words")
            def hear(self, word: AngularRate):
                if word.rate[0] == 199:
                    os.kill(os.getpid(), 9)
        """,
    )
    launch = write("a.yaml", "duration: 9\nnodes: {doomed: {type: mine.py:Doomed}}")
    result = hil_json("run", launch, "--clock", "realtime", code=3)
    assert [word["rate"][0] for word in recordings.fields(result["recording"], "words")] == list(range(200))
