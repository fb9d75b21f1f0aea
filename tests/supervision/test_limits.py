"""Each limit aborts the run, says why, and leaves the rig safe."""

import itertools
import math
import re

import pytest

from hil.geometry import from_euler
from hil.messages import AttitudeFix, ImuReading, PoseFix, PositionFix
from hil.supervision.motion import Edge
from support.graphs import Bench, fly, mistake, plan_of, write

NODES = """
import hil
from hil.messages import GimbalCommand, State, Torque, ValveCommand

class Power(hil.Message):
    voltage: float
    cells: tuple[float, ...]

class Battery(hil.Node):
    power = hil.Output(Power)

    @hil.every(0.1)
    def measure(self):
        self.power.send(Power(28 - self.now / 1e9, (4.0, 4.1)))

class Quitter(hil.Node):
    torque = hil.Output(Torque)

    @hil.on("estimate")
    def steer(self, estimate: State):
        if self.running and self.now < self.start_time + 3e9:
            self.torque.send(Torque())

class Slow(hil.Node):
    command = hil.Output(GimbalCommand, "cmg/command")

    @hil.on("estimate")
    def note(self, estimate: State):
        self.heading = estimate.heading

    @hil.every(1.0)
    def think(self):
        self.act()

    def act(self):
        self.command.send(GimbalCommand(rate=(0.1,)))

class Burner(hil.Node):
    command = hil.Output(ValveCommand, "valves/command")

    @hil.every(0.05)
    def burn(self):
        if self.released:
            self.command.send(ValveCommand({"b": 0.1}))
"""
DASH = "nodes.guidance={type: hold, position: [9, 2], smooth: false}"
SLOW = ("nodes.allocation.use_cmg=false", "nodes.slow.type=mine.py:Slow")
TANK = (
    "devices.valves={gauges: [tank], model: {gauges: {tank: {initial: 300 bar, valve_drain: 10 bar}}}}",
    "devices.valves.driver.gauges.tank={channel: 2, full_scale: 40 MPa}",
    "limits.fields.air={field: valves/gauges.value.tank, min: 270 bar}",
)


@pytest.fixture(autouse=True)
def own_nodes():
    write("mine.py", NODES)


@pytest.mark.parametrize("devices", ["sim", pytest.param("emulated", marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ((DASH, "limits.speed=2 cm/s"), r"the speed is 0.020\d* m/s, above 0.02 m/s"),
        ((DASH, "limits.edge.max=[2.4, 4]"), r"the table's edge: from x = 2.0\d+ m .* within 0.3 to 2.1 m"),
        (("plant.initial.rate=[0, 0, 50 deg/s]",), r"the rate is (49|50).* deg/s, above 45 deg/s"),
        (("limits.gimbal_travel.cmg=1 deg",), r"the gimbal travel of cmg is 1.* deg, above 1 deg"),
        ((DASH, "limits.valve_open_time.valves=2 s"), r"the total open time of valves is 2.* s, above 2 s"),
        ((DASH, *TANK), r"air: valves/gauges.value.tank is 2.69\d*e\+07, below 2.7e\+07"),
        (
            ("nodes.battery.type=mine.py:Battery", "limits.fields.low={field: power.voltage, min: 22000 mV}"),
            r"low: power.voltage is 21.9, below 22$",
        ),
        (
            (DASH, "limits.fields.far={field: error.position, max: 1 m}"),
            r"far: error.position is 7.* m, above 1 m",
        ),
        (("limits.fields.x={field: estimate.position.x, max: 2.01}",), r"x: estimate.position.0 is 2.01"),
        (
            ("nodes.control.type=mine.py:Quitter",),
            r"stale input: nothing new on 'torque' from control for 0.2 s",
        ),
        (("devices.igps.model.range=1 m",), r"stale input: nothing new on '(igps|estimate)'"),
    ],
)
def test_a_limit_trips(settings, reason, devices):
    bench = fly("table-hop", *settings, devices=devices)
    never_ready = "range" in settings[0] and devices == "emulated"
    assert re.match("the step 'checks' timed out" if never_ready else f"limits: {reason}", bench.reason)
    assert bench.ended_safe


def test_the_edge_allows_for_reaction_and_braking():
    edge = Edge(min=(0, 0), max=(4, 4), clearance=0.3, reaction=0.5, deceleration=0.2)
    room = 0.2 * 0.5 + 0.2**2 / (2 * 0.2)
    assert edge.breach((3.7 - room - 0.001, 2, 0), (0.2, 0, 0)) is None
    assert edge.breach((3.7 - room + 0.001, 2, 0), (0.2, 0, 0))
    assert edge.breach((2, 0.3 + room - 0.001, 0), (0, -0.2, 0))
    assert edge.breach((3.71, 2, 0), (-0.2, 0, 0))


def test_a_vehicle_outside_the_edge_is_never_released():
    bench = fly("table-hop", "plant.initial.position=[0.1, 2]")
    assert "edge" in bench.reason
    assert not any(state.open["air"] for state in bench["valves/actual"])


def test_tilt():
    write(
        "tilter.py",
        """
        import hil, math
        class Tilter(hil.Node):
            estimate = hil.Output(hil.messages.Estimate)
            @hil.every(0.01)
            def tell(self):
                half = self.now / 1e9 * math.radians(10) / 2
                s, c = math.sin(half) / 2**0.5, math.cos(half) / 2**0.5
                self.estimate.send(hil.messages.Estimate(attitude=(s, s, c, c)))  # at a heading of 90 deg
        """,
    )
    launch = write("a.yaml", "duration: 9\nnodes: {n: {type: tilter.py:Tilter}}\nlimits: {tilt: 29.95 deg}")
    assert fly(launch).reason == "limits: the tilt is 30 deg, above 29.95 deg"


def test_with_no_estimator_the_devices_stand_in():
    launch = write("a.yaml", "include: [rigs/floater]\nduration: 60\nnodes: {burner: {type: mine.py:Burner}}")
    bench = fly(launch, "release=0")
    assert re.match("limits: the (speed|table's edge)", bench.reason)
    assert 0.11 < max(math.hypot(*truth.velocity) for truth in bench["truth"]) < 0.16
    assert bench.ended_safe


def test_the_recording_goes_on_for_a_second_after_an_abort():
    bench = fly("table-hop", DASH, "limits.speed=2 cm/s")
    (stopping, _), (finished, _) = bench.log["run"][-2:]
    assert finished - stopping == pytest.approx(1)
    assert bench.log["truth"][-1][0] == pytest.approx(finished, abs=0.006)


def limits_of(*settings):
    nodes = {node.name: node for node in plan_of("table-hop", *settings).nodes}
    return nodes["limits"].params["stale"], nodes["cmg"].settings["expiry"]


def test_patience_is_the_longer_of_a_fifth_of_a_second_and_two_and_a_half_periods():
    stale, expiry = limits_of()
    assert (stale["gyro"], stale["estimate"], stale["torque"], expiry) == (0.2, 0.2, 0.2, 0.2)
    stale, _ = limits_of("devices.gyro.model.rate=2 Hz")
    assert (stale["gyro"], stale["estimate"], stale["torque"], stale["reference"]) == (1.25, 1.25, 1.25, 0.2)
    assert limits_of(*SLOW)[1] == 2.5
    assert "estimate" not in limits_of("limits.stale.estimate=off")[0]
    assert plan_of("table-hop", *SLOW, clock="realtime").hang_limits["slow"] == 2.5


def test_a_slow_controllers_command_lasts_until_its_next():
    bench = fly("table-hop", *SLOW, "duration=5", "procedure.shutdown=null")
    rates = [state.rate[0] for time, state in bench.since_start("cmg") if 1.1 < time < 5]
    assert ({rate for rate, _ in itertools.groupby(rates)}, bench.reason) == ({0.1}, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("limits: {sped: 1}", "limits.sped: unknown key\n  Did you mean 'speed'?"),
        ("limits: {speed: 3 deg}", "wrong unit"),
        ("limits: {stale: {igps: 20 ms}}", "limits.stale.igps: 0.02 s is less than one period of 'igps'"),
        (
            "devices: {valves: {expiry: 5 ms}}",
            "less than one period of 'valves/command'\n  Give at least 0.01 s",
        ),
        ("limits: {stale: {gps: 1}}", "Did you mean 'igps'?"),
        ("limits: {gimbal_travel: {valves: 1}}", "no such device of the kind gimbals"),
        ("limits: {edge: {clearance: 3 m}}", "no room"),
        ("limits: {fields: {a: {field: truth.rate, max: 1}}}", "Hardware has no such topic"),
        ("limits: {fields: {a: {field: cmg/actual.rate, max: 1}}}", "no topic 'cmg/actual'"),
        ("limits: {fields: {a: {field: estimate.rat, max: 1}}}", "Did you mean 'rate'?"),
        ("limits: {fields: {a: {field: estimate.rate, max: 1 m}}}", "Use rad/s"),
        ("limits: {fields: {a: {field: valves.open.c, max: 1}}}", "no field 'c'"),
        ("limits: {fields: {a: {field: cmg.angle.1, max: 1}}}", "no field '1'"),
        ("limits: {fields: {a: {field: estimate, max: 1}}}", "Add one of: position"),
        ("limits: {fields: {a: {field: estimate.rate}}}", "there is no bound"),
        ("limits: {tilt: 1}\nnodes: null", "limits.tilt: nothing measures this"),
    ],
)
def test_mistakes(text, message):
    assert message in mistake(text)
    assert mistake(text).startswith("bad.yaml:2: ") or "no room" in message


SENSORS = """
duration: 5 s
plant: {support: free, mass: 1, inertia: [1, 1, 1]}
devices:
  near: {kind: position}
  far: {kind: position, model: {type: pose}}
  gyro: {kind: gyro}
  imu: {kind: imu}
  tracker: {kind: attitude}
limits: {edge: {min: [0, 0], max: [4, 4], deceleration: 1}, speed: 1, rate: 1, tilt: 20 deg}
"""
TIPPED = from_euler(math.radians(30), 0, 0)


@pytest.mark.parametrize(
    ("device", "reading", "reason"),
    [
        ("far", PoseFix((3, 3, 0)), "the speed"),
        ("near", PositionFix((-0.1, 0.1, 0)), "the table's edge"),
        ("far", PoseFix((4.1, 3.9, 0)), "the table's edge"),
        ("far", PoseFix((3.9, 3.9, 0), attitude=TIPPED), "the tilt"),
        ("tracker", AttitudeFix(TIPPED), "the tilt"),
        ("imu", ImuReading((0, 0, 2), (0, 0, 0), (0, 0, 0)), "the rate"),
    ],
)
def test_with_no_estimate_every_device_that_can_tell_is_watched(device, reading, reason):
    bench = Bench(plan_of(write("sensors.yaml", SENSORS)), "limits").start()
    # Two devices that disagree must not pass for a vehicle that jumps between them.
    bench.send("near", PositionFix((0.1, 0.1, 0)))
    bench.send("far", PoseFix((3.9, 3.9, 0)))
    assert bench.events("fault") == []
    bench.send(device, reading)
    assert bench.events("fault")[0].startswith(reason)
