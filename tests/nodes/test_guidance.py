import math

import numpy as np
import pytest

from hil.geometry import from_heading, wrap
from hil.messages import Estimate
from support.graphs import Bench, fly, plan_of

CIRCLE = "{type: circle, center: [2, 2], radius: 0.5, lap: 40, face_center: true}"
LEGS = (
    "{type: waypoints, points: [{position: [2, 2], hold: 2}, {position: [2.1, 2], travel: 16, hold: 3}, "
    "{position: [2.1, 2.1], attitude: {yaw: 30 deg}, travel: 15}]}"
)
HOLD = "{type: hold, position: [2.1, 1.9], attitude: {yaw: -20 deg}}"


def references(guidance, seconds=40):
    bench = Bench(
        plan_of("table-hop", "nodes.guidance=null", f"nodes.guidance={guidance}"), "guidance"
    ).advance(0.99)
    bench.send("estimate", Estimate(position=(2, 2, 0), attitude=from_heading(0)))
    bench.engine.now += 10_000_000
    return bench.start().advance(seconds)["reference"]


@pytest.mark.parametrize("guidance", [CIRCLE, CIRCLE.replace("}", ", clockwise: true}"), LEGS, HOLD])
def test_paths_start_from_rest_and_their_derivatives_are_consistent(guidance):
    path = references(guidance)
    pose = np.column_stack([[r.position for r in path], np.unwrap([r.heading for r in path])])
    rates = np.array([[*r.velocity, r.rate[2]] for r in path])
    accelerations = np.array([[*r.acceleration, r.angular_acceleration[2]] for r in path])
    assert rates[0] == pytest.approx([0] * 4)
    assert np.abs(np.diff(pose, axis=0) / 0.01 - (rates[1:] + rates[:-1]) / 2).max() < 2e-5
    assert np.abs(np.cumsum(accelerations, axis=0) * 0.01 - rates).max() < 5e-4


def test_the_circle_closes_in_its_lap_time_facing_the_centre():
    path = references(CIRCLE)
    assert path[0].position == pytest.approx((2.5, 2, 0))
    assert path[-1].position == pytest.approx((2.5, 2, 0), abs=1e-9)
    assert path[1000].position[1] > 2
    for x, y, heading in ((*r.position[:2], r.heading) for r in path):
        assert (math.hypot(x - 2, y - 2), wrap(math.atan2(2 - y, 2 - x) - heading)) == pytest.approx(
            (0.5, 0), abs=1e-9
        )


def test_the_hop_is_a_raised_cosine_between_two_holds():
    for time, reference in fly("table-hop").since_start("reference"):
        progress = (1 - math.cos(math.pi * min(max(time - 2, 0), 16) / 16)) / 2
        assert reference.position == pytest.approx((2 + 0.15 * progress, 2, 0), abs=1e-12)


@pytest.mark.parametrize(
    ("guidance", "position", "heading"),
    [(LEGS, (2.1, 2.1), 30), (HOLD, (2.1, 1.9), -20), ("{type: hold}", (2, 2), 0)],
)
def test_the_floater_ends_where_it_is_sent(guidance, position, heading):
    truth = fly("table-hop", "duration=45", "nodes.guidance=null", f"nodes.guidance={guidance}")["truth"][-1]
    assert truth.position[:2] == pytest.approx(position, abs=2e-3)
    assert math.degrees(truth.heading) == pytest.approx(heading, abs=0.2)


@pytest.mark.long
def test_the_floater_can_circle_while_facing_the_centre():
    bench = fly(
        "table-circle-precise",
        "nodes.guidance.face_center=true",
        "plant.initial.attitude={yaw: 180 deg}",
        logged=False,
    )
    assert bench.engine.metrics()["position_error_mean"] < 2e-3
    assert bench.engine.metrics()["attitude_error_mean"] < math.radians(0.1)
