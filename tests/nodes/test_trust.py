"""Estimators say when they stop trusting a sensor, and limits and modes act on it."""

import pytest

from hil.geometry import IDENTITY, ZERO
from hil.messages import AngularRate, AttitudeFix, ImuReading, PositionFix, Reference
from hil.testing.stepper import SteppedNode
from support.graphs import fly

DISTURBED = "faults=[{type: bias, target: magnetometer, at: 3, size: [0, 2e-5, 0]}]"
TRUSTED = "{field: navigation/trust.trusted, min: 1}"
RENDEZVOUS = dict.fromkeys(
    ("gyro_noise", "bias_walk", "bias_spread", "mean_motion", "acceleration_noise"), 1e-5
) | {"attitude_noise": 1e-3, "position_noise": 1e-3}
TURNED = AttitudeFix((0.6, 0.0, 0.0, 0.8))


def test_a_limit_stops_the_run():
    bench = fly("table-hop", "duration=5", DISTURBED, f"limits.fields.lost={TRUSTED}")
    assert "navigation/trust.trusted is 0" in bench.reason
    assert any("does not trust magnetometer" in text for text in bench.events("warning"))


def test_a_mode_ends():
    mode = "{name: fly, until: {field: navigation/trust.trusted, max: 0}}"
    bench = fly("table-hop", "duration=5", DISTURBED, f"procedure.experiment=[{mode}]")
    assert 1.4 < bench.engine.metrics()["mode_fly_time"] < 2


@pytest.mark.parametrize(
    ("kind", "params", "later", "source"),
    [
        ("direct", {}, None, "tracker"),
        ("rendezvous-kalman", RENDEZVOUS, None, "tracker"),
        ("rendezvous-kalman", RENDEZVOUS, TURNED, "tracker"),
        ("gyro-tracker", {"period": 0.1}, None, "tracker"),
        ("gyro-tracker", {"period": 0.1, "gate": 0.01}, TURNED, "tracker"),
        ("attitude-predictor", {"period": 0.1, "inertia": [1, 1, 1]}, None, "tracker"),
        ("attitude-predictor", {"period": 0.1, "inertia": [1, 1, 1]}, TURNED, "estimate"),
    ],
)
def test_a_tracker_that_goes_silent_or_jumps_is_reported_once(kind, params, later, source):
    node = SteppedNode(kind, **params)
    for step in range(35):
        if fix := AttitudeFix(IDENTITY) if step < 20 else later:
            node.send("tracker", fix)
        if kind == "rendezvous-kalman":
            node.send("position", PositionFix(ZERO))
        node.send(*(("reference", Reference()) if "inertia" in params else ("gyro", AngularRate(ZERO))))
        node.advance(0.1)
    assert (node["node/trust"][1].trusted, node["node/trust"][-1].doubted) == (True, (source,))
    assert [event.level for event in node["node/events"]] == ["warning"]


def test_an_imu_with_no_attitude_is_reported():
    node = SteppedNode("imu-attitude")
    node.send("imu", ImuReading(ZERO, ZERO, ZERO))
    assert not node["node/trust"][-1].trusted
