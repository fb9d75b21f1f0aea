"""The engine that plans its timers makes the same calls as the one that takes them from a heap."""

import contextlib
import math

import numpy as np
import pytest

from hil.messages import Estimate, Gauges, ImuReading, Message, Throttles, ValveState
from hil.runtime.engine import Engine
from hil.runtime.virtual import VirtualEngine
from hil.safety.finite import is_finite, quick_finite_test
from support.graphs import plan_of

END = 5 * 10**9


@pytest.mark.parametrize("span", [10**6, 777_777_777])
@pytest.mark.parametrize(
    ("launch", "devices"), [("table-hop", "emulated"), ("sphere-sda", "sim"), ("mission-modes", "sim")]
)
def test_the_same_calls_in_the_same_order(launch, devices, span):
    plan = plan_of(launch, devices=devices)
    plain, planned = (kind(plan.nodes, 0, journalled=True) for kind in (Engine, VirtualEngine))
    calls = []
    planned.outlet("journal/launcher").tap(lambda *sent: calls.extend(sent[3].calls))
    for engine in (plain, planned):
        engine.set_up()
        engine.drain()
    while planned.reached < END:
        planned.run(min(span, END - planned.reached))
    planned.publish_journal()
    while plain.next_deadline() < END:
        plain.now = plain.next_deadline()
        plain.fire_next()
    assert len(calls) > 300 and calls == plain.journal


class Inner(Message):
    value: float


class Outer(Message):
    inner: Inner | None = None
    rows: tuple[tuple[float, ...], ...] = ()
    name: str = "text"


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize(
    "make",
    [
        lambda v: Estimate(disturbance=(0, 0, v)),
        lambda v: Estimate(delta_v=v),
        lambda v: ImuReading((0, 0, 0), (0, 0, 0), (0, 0, 0), (0, v, 0, 1)),
        lambda v: Throttles(np.array([0, v])),
        lambda v: Gauges({"a": v}),
        lambda v: Outer(Inner(v)),
        lambda v: Outer(rows=((1, v),)),
    ],
)
def test_a_number_that_is_not_finite_is_found_wherever_it_is(make, bad):
    message = make(bad)
    assert (is_finite(make(1.0)), is_finite(message)) == (True, False)
    with contextlib.suppress(TypeError):
        assert not quick_finite_test(type(message))(message)
    assert quick_finite_test(ValveState)(ValveState({"a": True}))
