import asyncio
import os
import time

import pytest

from hil.bus.loop import control_loop, run_on_control_loop
from hil.executors.realtime.alarm import Alarm, LoopAlarm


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
