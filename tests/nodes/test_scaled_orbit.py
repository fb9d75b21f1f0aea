"""The orbit on the table, against the closed form, an integrator and the orbital plant."""

import cmath
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from hil.messages import Estimate, Force, Torque
from hil.nodes.orbit.motion import Join, Motion, propagate
from support.commands import command
from support.graphs import Bench, fly, mistake, plan_of, write

N = 0.0011  # rad/s

# This controller integrates by its clock, and has a timer and an alarm, so each must be in the orbit's time.
PILOT = """
    import hil
    from hil.messages import Estimate, Force

    class Pilot(hil.Node):
        force = hil.Output(Force)
        seen, goal, total, last = None, -20.0, 0.0, 0

        @hil.on_release
        def begin(self):
            self.last = self.release_time
            self.call_at(self.release_time + 40 * 10**9, self.step)

        def step(self):
            self.goal = -17.0

        @hil.on("estimate")
        def note(self, estimate: Estimate):
            self.seen = estimate

        @hil.every(1.0)
        def steer(self):
            if self.released and self.seen:
                error = self.goal - self.seen.position[1]
                self.total += error * (self.now - self.last) / 1e9
                self.last = self.now
                wanted = 6e-4 * error + 4e-6 * self.total - 0.04 * self.seen.velocity[1]
                self.force.send(Force(y=30 * wanted))
"""
PILOTS = {
    "bundled": "type: rendezvous, mass: 30, inertia: [32.5, 25, 12.5], mean_motion: 0.0011",
    "own": "type: ./pilot.py:Pilot",
}
GUIDE = """type: waypoints, period: 0.5 s, points: [{position: [2, -20]},
        {position: [0, -10], attitude: 60 deg, travel: 200 s}]"""


def track(bench, topic="truth", release=2.0):
    """Return the times from release, the positions as x + iy, and the headings."""
    flown = [(time - release, state) for time, state in bench.since_start(topic) if time >= release]
    columns = zip(*((t, complex(*state.position[:2]), state.heading) for t, state in flown), strict=True)
    return [np.array(column) for column in columns]


def ellipse(orbit_time):
    return 10 * np.sin(N * orbit_time) + 20j * np.cos(N * orbit_time)


@pytest.mark.parametrize("n", [0, N, 0.3])
@pytest.mark.parametrize("span", [1e-3, 5, 900])
def test_the_propagator_agrees_with_an_integrator(n, span):
    def rates(_, s):
        return [s[2], s[3], 3 * n * n * s[0] + 2 * n * s[3] + 2e-4, -2 * n * s[2] - 3e-4]

    expected = solve_ivp(rates, (0, span), [3, -7, 0.02, 0.01], "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    position, velocity = propagate(Motion(3 - 7j, 0.02 + 0.01j), n, 2e-4 - 3e-4j, span)
    assert [position.real, position.imag, velocity.real, velocity.imag] == pytest.approx(expected, rel=1e-7)


def test_a_join_is_smooth_and_keeps_within_its_acceleration():
    join = Join(start := Motion(0.4 - 0.1j, 0.03j), 0.01)
    times = np.linspace(0, join.duration * (1 - 1e-9), 2001)
    positions, velocities, accelerations = np.array([(*m, a) for m, a in map(join.at, times)]).T
    assert (join.at(0)[0], join.at(join.duration)) == (start, (Motion(), 0))
    assert abs(positions[-1]) + abs(velocities[-1]) < 1e-8
    assert np.gradient(positions, times, edge_order=2) == pytest.approx(velocities, abs=1e-6)
    assert np.gradient(velocities, times, edge_order=2) == pytest.approx(accelerations, abs=1e-6)
    assert 0.005 < abs(accelerations).max() <= 0.01


@pytest.mark.long
@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (1, []),
        (2, []),
        (3, ["plant.mass=19.5", "plant.thrusters.t1.thrust=1.2"]),
        (4, ["plant.table={slope: [-1e-3, 5e-4], ripple: 2e-4}"]),
    ],
)
def test_table_orbit_stays_on_the_ellipse_from_release(seed, settings):
    bench = fly("table-orbit", *settings, seed=seed)
    times, positions, _ = track(bench)
    errors = abs(positions - (2 + 2j) - ellipse(30 * times) / 20)
    assert times[-1] >= math.tau / N / 30
    assert errors.max() <= 0.005  # 1% of the smaller semi-axis
    assert errors[times > 10].max() <= 0.0015
    assert bench.events("warning") == []
    metrics = bench.engine.metrics()
    assert metrics["controller_delta_v"] == 0
    assert metrics["emulation_delta_v"] == pytest.approx(bench["estimate"][-1].delta_v, rel=1e-3)


@pytest.mark.parametrize("pilot", PILOTS)
def test_an_orbital_controller_flies_the_same_path_on_the_table_as_in_orbit(pilot):
    write("pilot.py", PILOT)
    twist = ", torque: twist/command" if pilot == "bundled" else ""
    in_orbit = f"""
    duration: 240 s
    plant:
      support: orbit
      mass: 30
      inertia: [32.5, 25, 12.5]
      step: 0.5 s
      orbit: {{elements: {{semi_major_axis: 6906.385 km}}, relative: linear}}
      initial: {{position: [2, -20]}}
      ideal_force: {{device: jets}}
      ideal_torque: {{device: twist}}
    devices:
      tracker: {{kind: attitude, model: {{rate: 2 Hz, frame: world}}}}
      gnss: {{kind: gnss, model: {{rate: 2 Hz, frame: world}}}}
      gyro: {{kind: gyro, model: {{type: three-axis-gyro, rate: 2 Hz}}}}
      jets: {{kind: force, limit: [9, 9, 9]}}
      twist: {{kind: torque, limit: [9, 9, 9]}}
    nodes:
      navigation: {{type: direct, use_fix: true, mean_motion: {N}}}
      guide: {{{GUIDE}}}
      pilot: {{{PILOTS[pilot]}, topics: {{force: jets/command{twist}}}}}
    """
    topics = "estimate: orbit/estimate, force: orbit/force"
    topics += ", reference: orbit/goal, torque: orbit/torque" if pilot == "bundled" else ""
    on_table = f"""
    include: [rigs/atmos, graphs/scaled-orbit]
    duration: 26 s
    plant: {{initial: {{position: [3, 2.1], attitude: 90 deg}}}}
    nodes:
      orbit: {{position: [2, -20], time_scale: 10, radial: 90 deg}}
      guide: {{topics: {{reference: orbit/goal}}, {GUIDE}}}
      pilot: {{{PILOTS[pilot]}, topics: {{{topics}}}}}
    timing: {{guide: {{clock: orbit}}, pilot: {{clock: orbit}}}}
    """
    orbit, table = fly(write("orbit.yaml", in_orbit)), fly(write("table.yaml", on_table))
    (times, positions, headings), (t, flown, turned) = track(orbit, release=0), track(table)
    assert (orbit.reason, table.reason, table.events("warning")) == (None, None, [])
    assert abs(positions[-1] - positions[0]) > 2.5
    assert abs(np.interp(times, 10 * t, (flown - (2 + 2j)) * 20 / 1j) - positions).max() < 0.03
    assert abs(np.interp(times, 10 * t, np.unwrap(turned)) - math.pi / 2 - headings).max() < math.radians(0.3)
    metrics = table.engine.metrics()
    spent = sum(math.hypot(f.x, f.y) for f in orbit["jets/command"]) / len(orbit["jets/command"]) * 240 / 30
    assert metrics["orbit_delta_v"] == pytest.approx(spent, rel=0.05)
    # On the table, speeds are half those in orbit. Fixed thrusters and the turn cost somewhat more.
    assert 0.8 * spent / 2 < metrics["controller_delta_v"] < 1.6 * spent / 2
    total = metrics["controller_delta_v"] + metrics["emulation_delta_v"]
    assert total == pytest.approx(metrics["delta_v"], rel=0.01)


def test_the_origin_can_be_a_moving_vehicle():
    launch = """
    duration: 20 s
    vehicles:
      target:
        include: [rigs/atmos, graphs/fixed-thrusters]
        nodes:
          guidance: {type: waypoints, points: [{position: [1, 1]}, {position: [1.2, 1], travel: 18 s}]}
      chaser:
        include: [table-orbit]
        duration: null
        expect: null
        plant: {initial: {position: [1.1, 2]}}
        nodes:
          orbit: {origin: null, target: target, join_acceleration: 0.02}
    """
    bench = fly(write("two.yaml", launch))
    (times, chaser, _), (_, target, _) = track(bench, "chaser/truth"), track(bench, "target/truth")
    joined = times > bench.engine.metrics()["chaser/orbit_join_time"]
    assert times[joined][0] < 10 and abs(target[-1] - target[0]) > 0.19
    assert abs(chaser - target - ellipse(30 * times) / 20)[joined].max() < 0.003


def alone(*settings):
    """The node by itself, released with the floater at rest at the origin."""
    topics = "{force: orbit/force, torque: orbit/torque}"
    pilot = f"{{{PILOTS['bundled']}, topics: {topics}}}"
    start = "nodes.orbit={position: null, velocity: [0, 0], mean_motion: 0}"
    bench = Bench(plan_of("table-orbit", f"nodes.pilot={pilot}", start, *settings), "orbit")
    bench.send("estimate", Estimate(position=(2, 2, 0), delta_v=0))
    return bench.start()


def test_a_force_is_limited_scaled_and_turned_to_the_table():
    bench = alone("nodes.orbit={max_force: 0.03, radial: 30 deg}")
    bench.send("orbit/force", Force(5.0))
    bench.advance(2).send("estimate", Estimate(position=(2, 2, 0), delta_v=0))
    acceleration = cmath.rect(0.03 / 30 * 30**2 / 20, math.radians(30))
    assert complex(*bench["reference"][-1].acceleration[:2]) == pytest.approx(acceleration)
    assert complex(*bench["reference"][-1].position[:2]) == pytest.approx(2 + 2j + acceleration * 2**2 / 2)
    assert "0.09 m from the orbit" in bench.events("warning")[0]


def test_propellant_is_shared_in_proportion_to_the_accelerations():
    bench = alone()
    bench.send("orbit/force", Force(0.002))  # 3 mm/s^2 on the table, beside a pull of 1 mm/s^2
    bench.send("estimate", Estimate(position=(2, 2, 0), disturbance=(0, 1e-3, 0), delta_v=0.4))
    assert bench["orbit/propellant"][-1].value == pytest.approx({"controller": 0.3, "emulation": 0.1})


def test_demands_that_a_table_cannot_meet_are_reported():
    bench = alone()
    for _ in range(2):
        bench.send("orbit/force", Force(1, 0, 1))
        bench.send("orbit/torque", Torque(x=1))
    assert ["leaves the orbit's plane" in text for text in bench.events("warning")] == [True, True]
    bench.send("orbit/force", Force(math.nan))
    assert bench.events("fault") == ["the orbital controller's force is not finite"]


def test_check_warns_when_the_scales_ask_for_too_much_thrust():
    # The ellipse needs 20 m n^2, which takes all of two thrusters at a time scale of 360.6.
    assert plan_of("table-orbit", "nodes.orbit.time_scale=355").warnings == []
    (warning,) = plan_of("table-orbit", "nodes.orbit.time_scale=400").warnings
    assert "nodes.orbit" in warning and "below 361" in warning
    (warning,) = plan_of("table-orbit", "nodes.orbit.max_force=1 N").warnings
    assert "1.5 m/s^2 for `max_force`" in warning
    heavy = write("heavy.yaml", "include: [table-orbit]\nplant: {mass: 5000 kg}")
    assert any("for the free drift" in warning for warning in plan_of(heavy).warnings)


def test_check_warns_of_an_orbital_node_that_keeps_the_tables_time():
    pilot = f"nodes.pilot={{{PILOTS['bundled']}, topics: {{force: orbit/force, torque: orbit/torque}}}}"
    (warning,) = plan_of("table-orbit", pilot).warnings
    assert "timing: {pilot: {clock: orbit}}" in warning
    assert plan_of("table-orbit", pilot, "timing.pilot.clock=orbit").warnings == []


def test_an_orbit_for_a_plant_on_a_table_points_to_the_node():
    (warning,) = plan_of("table-hop", "plant.orbit={elements: {altitude: 500 km}, relative: linear}").warnings
    assert "`scaled-orbit`" in warning


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("nodes: {orbit: {origin: null}}", "needs one origin"),
        ("nodes: {orbit: {velocity: [0, 0, 1]}}", "leaves the orbit's plane"),
        ("nodes: {orbit: {origin: null, target: moon}}", "moon/estimate"),
        ("timing: {control: {clock: orbt}}", "'orbit'"),
        ("timing: {orbit: {clock: orbit}}", "must keep the run's own"),
    ],
)
def test_mistakes_are_refused(text, said):
    assert said in mistake(text, "table-orbit")


def test_a_scaled_clock_replays_and_the_report_gives_both_shares():
    write("pilot.py", PILOT)
    launch = """
    include: [table-orbit]
    duration: 4 s
    expect: null
    nodes:
      orbit: {position: [0, -20], velocity: [0, 0], origin: [2, 4]}
      pilot: {type: ./pilot.py:Pilot, topics: {estimate: orbit/estimate, force: orbit/force}}
    timing: {pilot: {clock: orbit}}
    """
    command("run", write("own.yaml", launch), "--out", "own.mcap")
    command("replay", "own.mcap", "--allow-code")
    command("report", "own.mcap", "--out", "own.html")
    with open("own.html", encoding="utf-8") as page:
        text = page.read()
    assert "controller_delta_v" in text and "emulation_delta_v" in text and "in proportion" in text
