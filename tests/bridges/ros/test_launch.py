"""What the launch file says of ROS, and the nodes that stand for it. None of this needs the extra."""

import sys

import pytest

from hil.bridges.ros.live.installation import check_ros
from hil.bridges.ros.live.intake import Stamps
from hil.bus.frames import pack
from hil.device_api.adapter import READING, REJECTION, SILENCE
from hil.errors import InputError
from hil.messages import Force, PoseFix, encode
from support.commands import command_json
from support.fleet import two_vehicles
from support.graphs import Bench, mistake, plan_of
from support.ros import EXAMPLE

LAUNCH = str(EXAMPLE / "launch.yaml")
POSE = "devices.igps.driver={type: ros, topic: /pose}"
CONTROL = "{type: ros-node, reads: [estimate], writes: {force: Force, torque: Torque}"


def routes(plan, direction):
    (bridge,) = (node for node in plan.nodes if node.name == "ros.bridge")
    return {(route["name"], route["topic"]): route for route in bridge.params[direction]}


def test_a_ros_node_makes_the_run_realtime_and_check_says_what_it_must_do():
    checked = command_json("check", LAUNCH)
    assert (checked["clock"], checked["stale"]["force"]) == ("realtime", 0.2)
    assert "must publish force (WrenchStamped), torque (WrenchStamped)" in checked["cautions"]["control"][0]


def test_a_topic_goes_out_once_and_what_came_from_ros_is_not_sent_back():
    guidance = "nodes.guidance={type: ros-node, reads: [estimate], writes: {reference: Reference}}"
    plan = plan_of(LAUNCH, guidance, "ros.publish={estimate: 5, force: 5, gyro: 20}")
    periods = {name: route["period"] for (name, _), route in routes(plan, "outgoing").items()}
    assert periods == {"/estimate": 0, "/run": 0, "/gyro": 0.05}
    assert [name for name, _ in routes(plan, "incoming")] == ["/reference", "/force", "/torque"]


def test_vehicles_have_their_own_names_in_ros():
    settings = (
        f"vehicles.chaser.nodes.control={CONTROL}}}",
        "vehicles.target.ros={publish: {estimate: 5}, names: {estimate: /odom}}",
    )
    plan = plan_of(two_vehicles(), *settings)
    assert routes(plan, "outgoing").keys() == {
        ("/chaser/estimate", "chaser/estimate"),
        ("/odom", "target/estimate"),
    }
    assert routes(plan, "incoming")["/chaser/force", "force"]["node"] == "chaser/control"
    assert (plan.topics["chaser/control/rx"].process, plan.gateways) == ("ros.bridge", {"ros.bridge": "ros"})


def test_a_lockstep_run_says_that_it_leaves_the_bridge_out():
    plan = plan_of("table-hop", "ros.publish.estimate=5")
    assert not plan.gateways and "the ROS bridge is left out: it needs --clock realtime" in plan.notes


def test_the_domain_is_that_of_the_environment_unless_it_is_given(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "12")
    assert [plan_of(LAUNCH, *given).launch["ros"]["domain"] for given in ((), ("ros.domain=3",))] == [12, 3]
    monkeypatch.setenv("ROS_DOMAIN_ID", "lab")
    assert plan_of("table-hop").launch["ros"] is None
    with pytest.raises(InputError, match="ROS_DOMAIN_ID is 'lab'"):
        plan_of(LAUNCH)


def test_a_run_names_the_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyclonedds", None)
    for plan in (plan_of(LAUNCH), plan_of("table-hop", POSE, device_modes={"igps": "real"})):
        with pytest.raises(InputError, match=r"hil-testbed\[ros\]"):
            check_ros(plan)
    check_ros(plan_of("table-hop", POSE, clock="realtime"))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("ros: {publish: {estimat: 5}}", "Did you mean 'estimate'"),
        ("ros: {publish: {gyro: 5}, names: {gyro: imu}}", "not a ROS topic's name"),
        ("ros: {publish: {gyro: 5}, names: {igps: /a}}", "not under `publish`"),
        ("ros: {publish: {gyro: 5}, names: {gyro: /tf}}", "would carry both"),
        ("ros: {peers: [lab]}", "loopback reaches no other computer"),
        ("ros: {interface: 'a\"/>'}", "not an interface's name"),
        ("ros: {domain: 233}", "232"),
        (
            "ros: {publish: {igps: 5}}\ndevices: {igps: {driver: {type: ros, topic: /igps}}}",
            "would carry both",
        ),
        ("devices: {igps: {driver: {type: ros}}}", "topic: a value is required"),
        ("devices: {igps: {driver: {type: ros, topic: /a, message: Imu}}}", "Choose from: PoseStamped"),
        ("devices: {igps: {driver: {type: ros, topic: /a, command: /b}}}", "no use for it"),
        ("devices: {cmg: {driver: {type: ros, topic: /a}}}", "command: a value is required"),
        ("devices: {cmg: {driver: {type: ros, topic: /a, command: /a}}}", "another key has this topic"),
        ("devices: {nozzles: {driver: {type: ros, topic: /a, command: /b, joints: [a, a]}}}", "2 different"),
        (
            "devices: {nozzles: {driver: "
            "{type: ros, topic: /a, command: /b, command_message: Float64MultiArray}}}",
            "Choose from: JointState.",
        ),
        (f"nodes: {{control: {CONTROL}, types: {{force: Twist}}}}}}", "Choose from: WrenchStamped"),
        (f"nodes: {{control: {CONTROL}, names: {{force: /estimate}}}}}}", "would carry both"),
        (f"nodes: {{control: {CONTROL}, process: mine}}}}", "the process of the ROS bridge"),
        (f"nodes: {{control: {CONTROL.replace('estimate', 'truth')}}}}}", "cannot read 'truth'"),
    ],
)
def test_mistakes(text, problem):
    assert problem in mistake(text, device_modes={"igps": "real"})


def test_a_ros_node_refuses_lockstep():
    assert "cannot follow a lockstep clock" in mistake(f"nodes: {{control: {CONTROL}}}}}", clock="lockstep")


def test_an_actuator_is_guarded_and_has_its_cautions():
    plan = plan_of(
        "table-hop", "devices.valves.driver={type: ros, command: /air}", device_modes={"valves": "real"}
    )
    assert list(plan.adapters) == ["valves.adapter", "valves.standby"]
    cautions = " ".join(plan.cautions["valves"])
    assert "safe by itself when commands stop" in cautions and "(a 0, b 0, air 0)" in cautions


def test_an_answer_that_has_expired_is_dropped():
    bench = Bench(plan_of(LAUNCH), "control").start().advance(1)
    for stamp, y in ((0.7, 1), (0.9, 2)):
        bench.send("control/rx", pack("force", 0, round(stamp * 1e9), encode(Force(y=y))))
    assert [force.y for force in bench["force"]] == [2]
    assert "copy the stamp" in bench.events("warning")[0]


def test_a_sensors_status_has_the_cause_of_its_silence_until_a_reading_comes():
    bench = Bench(plan_of("table-hop", POSE, device_modes={"igps": "real"}), "igps")
    bench.send("igps/rx", SILENCE + b"a wrong type")
    assert bench.advance(0.6)["igps/status"][-1].likely_cause == "a wrong type"
    for data in (READING + encode(fix := PoseFix((1, 2, 0), 7.0)), *[REJECTION + b"flooded"] * 3):
        bench.send("igps/rx", data)
    status = bench.advance(0.6)["igps/status"][-1]
    assert (bench["igps"], status.likely_cause, status.rejected) == ([fix], None, 3)
    assert bench.events("warning") == ["flooded"]


@pytest.mark.parametrize(
    ("stamps_and_arrivals", "taken"),
    [
        ([(100, 0), (100.1, 0.25), (100.2, 0.45), (100.5, 0.5)], [True, True, False, True]),
        ([(100, 0), (99.9, 0.1), (100.2, 0.2)], [True, False, True]),
        ([(100, step / 10) for step in range(6)], [True, *[False] * 5]),
        (
            [(100, 0), *((step / 10, step / 10) for step in range(1, 6))],
            [True, False, False, False, True, True],
        ),
        ([(step * 100.0, step * 100.05) for step in range(9)], [True] * 9),
    ],
    ids=["late", "out of order", "frozen", "set back", "drifting"],
)
def test_readings_are_judged_by_their_stamps(stamps_and_arrivals, taken):
    stamps = Stamps()
    assert [stamps.objection(*pair) is None for pair in stamps_and_arrivals] == taken
