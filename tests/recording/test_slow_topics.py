"""Which topics the writer keeps a second copy of."""

import struct
import tracemalloc

import pytest

from hil.node import SECOND
from hil.recording.slow_topics import SlowTopics, name_of


def feed(slow, rate, size, seconds, burst=0):
    """Give channel 1 a chunk each second."""
    record = struct.pack("<BQHIQQ", 5, 22 + size, 1, 0, 0, 0) + bytes(size)
    for second in range(1, seconds + 1):
        count = rate + burst * (second == 1)
        slow.take(1, record * count, range(0, len(record) * count, len(record)), second * SECOND)


@pytest.mark.parametrize(
    ("rate", "size", "burst", "is_kept"), [(3, 5000, 0, True), (1, 100, 150, True), (6, 10, 0, False)]
)
def test_a_slow_topic_is_kept_however_large_and_despite_a_burst(rate, size, burst, is_kept):
    feed(slow := SlowTopics([1]), rate, size, 100, burst)
    assert [name for name, _ in slow.attachments()] == [name_of(1)] * is_kept


def test_a_fast_topic_of_large_messages_is_given_up_before_it_piles_up():
    tracemalloc.start()
    try:
        feed(SlowTopics([1]), 10, 4000, 30)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * 10 * 4000  # That is four seconds of it.
