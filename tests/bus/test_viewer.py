"""The viewer that reads only when it is asked to."""

import contextlib

import pytest

from hil.bus.frames import unpack
from hil.bus.viewer import DirectViewer
from hil.executors.realtime.waiting import until
from support.bus import ADDRESS, Ends, publish

pytestmark = [pytest.mark.asyncio, pytest.mark.usefixtures("watched_loop")]


@pytest.mark.parametrize("bus", ["direct", "pyzmq"])
async def test_it_joins_a_late_publisher_changes_its_topics_and_outlives_the_publisher(bus):
    with contextlib.closing(DirectViewer()) as viewer:
        viewer.subscribe("gyro")
        viewer.connect(ADDRESS)
        viewer.connect("ipc://never")
        heard = []

        def has_heard(count):
            heard.extend(map(unpack, iter(viewer.next_frame, None)))
            return len(heard) >= count

        with Ends(bus, bus).publishing() as publisher:
            await until(lambda: publisher.subscriptions() == {b"gyro\0"})
            sent = [publish(publisher, "gyro", sequence) for sequence in range(2000)]
            await until(lambda: has_heard(len(sent)))
            viewer.unsubscribe("gyro")
            viewer.subscribe("imu")
            await until(lambda: publisher.subscriptions() == {b"imu\0"})
            publish(publisher, "gyro", 2000)
            sent.append(publish(publisher, "imu", 0))
        await until(lambda: has_heard(len(sent)))
        assert (heard, viewer.next_frame()) == (sent, None)
