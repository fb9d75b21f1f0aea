import asyncio
import os
import time

import pytest
import zmq

from hil.realtime.alarm import Alarm, LoopAlarm
from hil.realtime.bus import Publisher, Subscriber
from hil.realtime.loop import control_loop, run_on_control_loop
from support.processes import wait_for


@pytest.mark.parametrize("subscriber_first", [True, False])
def test_the_barrier_ensures_message_zero_and_gaps_are_counted(subscriber_first):
    address = "ipc://bus"
    with zmq.Context() as context:
        publisher = None if subscriber_first else Publisher(context, address)
        subscriber = Subscriber(context, "reader", {"gyro": address, "übrig": address})
        publisher = publisher or Publisher(context, address)
        asyncio.run(asyncio.wait_for(publisher.wait_for(["reader"]), 30))
        sent = [("übrig", 0, 5, b"\0"), ("gyro", 0, 6, b"a"), ("gyro", 4, 7, b"b")]
        for message in [("gyro/rx", 0, 4, b""), *sent]:
            publisher.send(*message)
        assert [wait_for(subscriber.receive, "a message") for _ in sent] == sent
        assert subscriber.lost == 3
        subscriber.close()
        publisher.close()


@pytest.mark.parametrize("kind", [Alarm, LoopAlarm])
def test_an_alarm_rings_at_its_latest_setting_and_not_before(kind):
    async def ring():
        rang = asyncio.Event()
        alarm, deadline = kind(rang.set), time.monotonic_ns() + 30_000_000
        alarm.set(deadline + 10**12)
        alarm.set(deadline)
        await asyncio.wait_for(rang.wait(), 30)
        alarm.close()
        return time.monotonic_ns() - deadline

    assert run_on_control_loop(ring()) > -1_000_000


def test_a_reader_of_very_many_topics_passes_the_barrier():
    with zmq.Context() as context:
        subscriber = Subscriber(context, "reader", {f"topic{n}": "ipc://bus" for n in range(3000)})
        publisher = Publisher(context, "ipc://bus")
        asyncio.run(asyncio.wait_for(publisher.wait_for(["reader"]), 30))
        publisher.send("topic999", 0, 0, b"")
        assert wait_for(subscriber.receive, "a message")[0] == "topic999"
        subscriber.close()
        publisher.close()


def test_a_source_that_is_always_ready_and_always_fails_starves_nothing():
    async def flood():
        loop, errors, (reader, writer) = control_loop(), [], os.pipe()
        loop.set_exception_handler(lambda _, context: errors.append(context["exception"]))
        os.write(writer, b"never read")
        loop.watch(reader, lambda: 1 / 0)
        await asyncio.sleep(0.01)
        assert await asyncio.to_thread(int, "7") == 7
        loop.unwatch(reader)
        os.close(reader)
        os.close(writer)
        return errors

    assert set(map(type, run_on_control_loop(flood()))) == {ZeroDivisionError}
