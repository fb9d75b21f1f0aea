"""The monitor takes its readings in batches, and still checks every one."""

import asyncio
import contextlib
import math
import tempfile
import time

import pytest

from hil.bus.factory import open_publisher
from hil.bus.loop import run_on_control_loop
from hil.config.planner import Request, make_plan
from hil.executors.realtime.node_runner import NodeRunner
from hil.executors.realtime.waiting import until
from hil.messages import AngularRate, Truth


async def watch_a_burst(bus, rates):
    """Return the monitor's journal and its limits' events, after it has been sent these rates at once."""
    plan, events = (
        make_plan(Request("wheels-pd", [f"bus={bus}", "limits.stale.gyro=60"], clock="realtime")),
        [],
    )
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monitor = NodeRunner(plan, "monitor", folder, {}, recorded=True, abort=events.append)
        monitor.engine.outlet("limits/events").tap(lambda *sent: events.append(sent[3].text))
        with contextlib.closing(open_publisher(folder, plan, "world", recorded=False)) as world:
            await until(lambda: b"\xffmonitor.batch" in world.subscriptions())
            for number, rate in enumerate(rates):
                world.tap_for("truth", None)("truth", number, number, Truth())
                world.tap_for("gyro", None)("gyro", number, number, AngularRate((rate, 0.0, 0.0)))
            await asyncio.sleep(0)
            monitor.go(time.monotonic_ns())
            journal, last = monitor.engine.journal, len(rates) - 1
            await until(lambda: {("gyro", last), ("truth", last)} <= {call[3:] for call in journal})
            calls = list(journal)
            assert monitor.finish().lost_messages == 0
            monitor.close()
    return calls, events


@pytest.mark.parametrize("bus", ["direct", "pyzmq"])
def test_one_bad_reading_in_a_batch_trips_the_limits_while_the_scorer_gets_only_the_latest(bus):
    calls, events = run_on_control_loop(watch_a_burst(bus, [0.0] * 40 + [math.nan] + [0.0] * 40))
    assert events == ["invalid input: 'gyro' is not finite"]
    assert [number for *_, topic, number in calls if topic == "gyro"] == list(range(81))
    assert sum(topic == "truth" for *_, topic, _ in calls) < 81
