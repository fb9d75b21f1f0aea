"""The pipes to the recorder."""

import os
import random
import threading

import pytest

from hil.realtime import spool
from support import recordings
from support.graphs import write
from support.processes import hil_json, wait_for

TOPICS = ["gyro", "übrig"]


@pytest.fixture
def ends():
    reading, writing = spool.open_spool()
    yield spool.SpoolWriter(writing), spool.SpoolReader(reading, TOPICS)
    os.close(reading)


def take_until_closed(writer, reader):
    closing, taken = threading.Thread(target=writer.close), []
    closing.start()
    wait_for(lambda: taken.extend(reader.take()) or not closing.is_alive(), "the backlog to leave")
    return taken + reader.take()


def test_messages_of_any_size_arrive_whole_and_in_order_however_late_they_are_read(ends):
    (writer, reader), chance, sent, taken = ends, random.Random(0), [], []
    for sequence in range(300):
        size = chance.choice([0, 1, 150, 4096, 70_000, 150, 150, spool.CAPACITY + 1])
        sent.append((TOPICS[sequence % 2], sequence, -sequence, chance.randbytes(size)))
        writer.add(sequence % 2, *sent[-1][1:])
        if chance.random() < 0.1:
            writer.flush()
            taken += reader.take()
    assert taken + take_until_closed(writer, reader) == sent


def test_a_backlog_is_bounded_by_dropping_whole_messages(ends):
    (writer, reader), payload = ends, bytes(2**20)
    for sequence in range(50):
        writer.add(0, sequence, 0, payload)
    taken = take_until_closed(writer, reader)
    assert 32 <= len(taken) <= 34
    assert taken == [("gyro", sequence, 0, payload) for sequence in range(len(taken))]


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
