"""Entry conditions, failures and outcomes of modes, on a body that gains 0.01 rad/s each second."""

import pytest

from support.graphs import fly, mistake, write

RIG = """
    include: [rigs/free-body]
    duration: 20
    plant: {inertia: [1, 1, 1], disturbances: {push: {torque: [0.01, 0, 0]}}}
"""


def rate(bound):
    return f"{{field: gyro.rate, {bound}}}"


def flown(*modes):
    bench = fly(write("rig.yaml", RIG), f"procedure.experiment=[{', '.join(modes)}]")
    steps = {run.step: t for t, run in reversed(bench.since_start("run")) if run.state == "running"}
    metrics = {name[5:]: value for name, value in bench.engine.metrics().items() if name.startswith("mode_")}
    return bench, steps, metrics


def test_a_mode_waits_for_the_next_ones_entry_conditions():
    bench, steps, metrics = flown("{name: a, steady: 1}", f"{{name: b, requires: {rate('min: 0.0495')}}}")
    assert (steps, bench.reason) == (pytest.approx({"a": 0, "b": 5.01}), None)
    outcomes = {
        "a_time": 5.01,
        "a_completed": 1,
        "a_failed": 0,
        "b_time": 14.99,
        "b_completed": 0,
        "b_failed": 0,
    }
    assert metrics == pytest.approx(outcomes)


def test_entry_conditions_that_never_hold_are_named():
    bench, _, metrics = flown("{name: a, steady: 1, timeout: 3}", f"{{name: b, requires: {rate('min: 1')}}}")
    assert "'a' timed out after 3 s: 'b' could not begin, as gyro.rate is" in bench.reason
    assert (metrics["a_failed"], metrics["a_time"], metrics["b_time"]) == (1, 3, 0)


def test_the_vehicle_is_not_released_until_the_first_mode_can_begin():
    bench, _, _ = flown(f"{{name: a, requires: {rate('min: 1')}}}")
    assert "'a' could not begin" in bench.reason
    assert not any(any(truth.rate) for truth in bench["truth"])


def test_a_broken_condition_leads_to_the_fallback_whatever_that_requires():
    modes = (
        f"{{name: a, while: {rate('max: 0.0295')}, on_failure: c}}",
        "{name: b}",
        f"{{name: c, requires: {rate('min: 9')}}}",
    )
    bench, steps, metrics = flown(*modes)
    assert (steps, metrics["a_failed"], bench.reason) == (pytest.approx({"a": 0, "c": 3.01}), 1, None)
    assert bench.events("warning")[0].startswith("the mode 'a' failed: gyro.rate is 1.719 deg/s, above")


def test_with_no_fallback_it_aborts():
    assert "the mode 'a' failed" in flown(f"{{name: a, while: {rate('max: 0.03')}}}")[0].reason


def test_a_last_mode_ends_the_experiment():
    bench, steps, _ = flown("{name: a, steady: 2, last: true}", "{name: safe}")
    assert (steps, bench.supervisor.elapsed, bench.reason) == ({"a": 0}, 2, None)


@pytest.mark.parametrize(
    ("modes", "problem"),
    [
        (f"{{name: a, while: {rate('max: 1')}, on_failure: b}}", "there is no mode 'b'"),
        (f"{{name: a, while: {rate('max: 1')}, on_failure: a}}", "fail again at once"),
        ("{name: a, on_failure: b}, {name: b}", "Add `while:`"),
        ("{name: a, requires: {field: truth.rate, max: 1}}", "Hardware has no such topic"),
    ],
)
def test_mistakes(modes, problem):
    assert problem in mistake(f"procedure: {{experiment: [{modes}]}}")
