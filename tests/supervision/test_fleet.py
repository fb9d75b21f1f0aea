"""Several vehicles start together, stop together, and keep apart."""

import math

import pytest

from hil.executors.lockstep.executor import run_lockstep
from hil.executors.session import Session
from support.fleet import each, two_vehicles
from support.graphs import fly, plan_of, write

QUIET = ("devices.mocap.model.noise=0", "devices.mocap.model.attitude_noise=0")
DRIFTING = (
    "nodes.guidance=null",
    "nodes.control=null",
    "nodes.allocation=null",
    "plant.table.slope=[0, 0]",
    "limits.frozen=null",
    "release=0",
)
UNTIL_THE_TARGET_COMES = (
    "vehicles.chaser.procedure.experiment.until={field: target/estimate.position.x, max: 2}"
)


def states(bench, topic):
    return {run.state: time for time, run in reversed(bench.since_start(topic))}


def is_safe(bench, vehicle):
    return not any(
        (*bench[f"{vehicle}/valves/actual"][-1].open.values(), *bench[f"{vehicle}/truth"][-1].velocity)
    )


def test_a_vehicle_flies_among_others_exactly_as_it_does_alone():
    goal = "nodes.guidance={type: hold, position: [1.05, 1], attitude: 10 deg}"
    launch = write("alone.yaml", "include: [rigs/atmos, graphs/fixed-thrusters]\nduration: 4 s")
    alone = fly(launch, goal, *QUIET)
    among = fly(two_vehicles(), *each(goal, *QUIET, vehicles=["chaser"]))
    assert alone["truth"][-1].delta_v > 0.002
    assert among["chaser/truth"] == alone["truth"]


def test_each_vehicle_has_noise_of_its_own():
    bench = fly(two_vehicles(), "duration=0.1")
    assert bench["chaser/mocap"][0].position[1] != bench["target/mocap"][0].position[1]


def test_all_wait_for_the_slowest_to_start_and_to_shut_down_and_each_has_its_own_release():
    bench = fly(
        two_vehicles(),
        "vehicles.chaser.procedure.checks.timeout=1",
        "vehicles.chaser.release=1",
        "vehicles.target.procedure={settle: {steady: 3.05 s}, shutdown: {steady: 2 s}}",
    )
    assert (bench.reason, bench.supervisor.state.start, bench.supervisor.elapsed) == (None, 3.1e9, 4)
    for topic in ("run", "chaser/run", "target/run"):
        assert [states(bench, topic)[state] for state in ("running", "shutdown", "stopping")] == [0, 4, 6]
    assert [bench[f"{name}/run"][-1].release for name in ("chaser", "target")] == [4.1e9, 5.1e9]
    assert is_safe(bench, "chaser") and is_safe(bench, "target")


def test_the_first_experiment_to_end_ends_them_all():
    bench = fly(two_vehicles(), "vehicles.target.procedure.experiment={name: wait, steady: 1 s}")
    assert (bench.reason, bench.supervisor.elapsed) == (None, 3)
    assert bench.engine.metrics()["target/mode_wait_time"] == 1
    assert states(bench, "chaser/run")["stopping"] == 3


@pytest.mark.parametrize("devices", ["sim", "emulated"])
@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        (
            ["faults=[{type: dropout, target: target/mocap, at: 2.5}]"],
            "target/limits: stale input: nothing new on 'mocap'",
        ),
        (
            [
                "faults=[{type: stuck-open, target: chaser/valves.t1, at: 2, duration: 0.5}]",
                "vehicles.chaser.limits.rate=5deg/s",
            ],
            "chaser/limits: the rate",
        ),
        (
            ["vehicles.chaser.procedure.experiment={timeout: 1}", UNTIL_THE_TARGET_COMES],
            "chaser/supervisor: the step 'experiment' timed out after 1 s: target/estimate.position.0 is 3",
        ),
        (["limits.fields.home={field: target/estimate.position.x, max: 2}"], "limits: home: target/estimate"),
    ],
)
def test_any_trip_makes_every_vehicle_safe(settings, reason, devices):
    bench = fly(two_vehicles(), *each("devices.valves.emulator.boot_time=0"), *settings, devices=devices)
    assert bench.reason.startswith(reason)
    assert len({states(bench, topic)["stopping"] for topic in ("run", "chaser/run", "target/run")}) == 1
    assert is_safe(bench, "chaser") and is_safe(bench, "target")


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("faults=[{type: exception, target: target/control, at: 1}]", "target/control: failed"),
        (
            "vehicles.chaser.faults=[{type: crash, target: valves, at: 1}]",
            "chaser/valves: its process crashed",
        ),
    ],
)
def test_a_fault_breaks_the_node_of_its_own_vehicle(setting, reason):
    outcome = run_lockstep(Session(plan_of(two_vehicles(), setting), None, None, lambda *_: None))
    assert (outcome.status, outcome.sim_seconds) == ("aborted", 1)
    assert outcome.reason.startswith(reason)


def test_a_shared_node_can_guide_a_vehicle_and_a_shared_observer_can_see_every_truth():
    write(
        "own.py",
        """
        import hil
        from hil.messages import Truth
        class Gap(hil.Node):
            gap = hil.Metric("m")
            x = 0
            @hil.on("chaser/truth")
            def chaser(self, truth: Truth): self.x = truth.position[0]
            @hil.on("target/truth")
            def target(self, truth: Truth): self.gap = truth.position[0] - self.x
        """,
    )
    topics = "{estimate: chaser/estimate, reference: chaser/reference}"
    guide = f"nodes.guide={{type: hold, position: [1.02, 1], topics: {topics}}}"
    bench = fly(
        two_vehicles("observers: {gap: {type: own.py:Gap}}"),
        guide,
        "vehicles.chaser.nodes.guidance=null",
        "duration=12",
    )
    metrics = bench.engine.metrics()
    assert metrics["gap"] == pytest.approx(1.98, abs=0.002)
    assert metrics["separation_final"] == pytest.approx(metrics["gap"], abs=1e-4)
    assert metrics["separation_max"] == pytest.approx(2, abs=0.002)


def drifting(limits, velocity, *settings):
    """The chaser coasts, and the target lies still two metres along x from it."""
    own = f"vehicles.chaser.plant.initial.velocity={velocity}"
    bench = fly(two_vehicles(f"limits: {limits}"), "duration=20", *each(*DRIFTING, *QUIET), own, *settings)
    return bench, math.dist(*(bench[f"{name}/truth"][-1].position for name in ("chaser", "target")))


@pytest.mark.parametrize("speed", [0.1, 0.25])
@pytest.mark.parametrize("estimated", [True, False])
def test_the_separation_allows_for_the_stopping_distance(speed, estimated):
    settings = [] if estimated else each("nodes.navigation=null")
    bench, distance = drifting(
        "{separation: 0.5 m}", [speed, 0], *settings, *each("limits.speed=null", "limits.rate=null")
    )
    assert bench.reason.startswith("limits.proximity: the separation of chaser and target")
    # The plant is clamped as soon as the air is cut, so it is still where the limit tripped.
    assert distance == pytest.approx(0.5 + speed * 0.5 + speed**2 / (2 * 0.2), abs=speed * 0.05)


def test_a_vehicle_may_pass_nearer_than_its_stopping_distance_if_it_does_not_aim_at_the_other():
    limits = "{separation: {distance: 0.5 m, reaction: 2 s}}"
    bench, _ = drifting(
        limits,
        [0.2, 0],
        "duration=11",
        "vehicles.chaser.plant.initial.position=[1, 1.52]",
        "vehicles.chaser.limits=null",
    )
    assert bench.reason is None
    assert bench.engine.metrics()["separation_min"] == pytest.approx(0.52, abs=1e-3)


CORRIDOR = "{corridor: {chaser: chaser, target: target, half_angle: 10 deg, range: 1 m, closing_speed: 0.11}}"


@pytest.mark.parametrize(
    ("speed", "heading", "reason", "distance"),
    [
        (0.1, 175, None, 0.8),
        (0.12, 175, "chaser closes at 0.12 m/s, above 0.11 m/s", 1),
        (0.1, 165, "chaser is 15 deg off the axis, above 10 deg", 1),
    ],
)
def test_the_corridor_turns_with_the_target_and_replaces_the_separation(speed, heading, reason, distance):
    settings = (
        "duration=12",
        f"vehicles.target.plant.initial.attitude={heading} deg",
        "limits.separation={distance: 0.9, reaction: 0}",
    )
    bench, last = drifting(CORRIDOR, [speed, 0], *settings)
    assert bench.reason is None if reason is None else bench.reason.endswith(reason)
    assert last == pytest.approx(distance, abs=0.01)
