"""Reading `vehicles:`."""

import pytest

from hil.errors import InputError
from hil.executors.remote import keys
from support.fleet import each, two_vehicles
from support.graphs import plan_of, write

KEY = keys.public_text(bytes(range(32)))
OWN_PORTS = (
    "vehicles.target.devices.valves.driver.port=/dev/ttyACM1",
    "vehicles.target.devices.mocap.driver.body=2",
)


def node(plan, name):
    return next(node for node in plan.nodes if node.name == name)


def test_a_vehicle_has_the_nodes_and_topics_that_it_has_alone():
    alone = plan_of("table-hop", devices="emulated", clock="realtime")
    launch = write("one.yaml", "vehicles: {a: {include: table-hop}}")
    among = plan_of(launch, devices="emulated", clock="realtime")
    for own in (own for own in alone.nodes if own.name != "supervisor"):
        other = node(among, f"a/{own.name}")
        assert (other.type, other.params, other.settings) == (own.type, own.params, own.settings)
        assert other.outputs == {declared: f"a/{topic}" for declared, topic in own.outputs.items()}
    assert among.expect == {f"a/{metric}": bound for metric, bound in alone.expect.items()}
    assert (among.duration, set(among.modes)) == (20, {f"a/{device}" for device in alone.modes})
    assert {topic.process for topic in among.topics.values()} == set(among.processes)


def test_each_vehicle_believes_its_own_rig_and_a_setting_is_a_model_error():
    launch = write(
        "heavy.yaml", f"include: {two_vehicles()}\nvehicles: {{target: {{plant: {{mass: 30 kg}}}}}}"
    )
    plan = plan_of(launch, "vehicles.chaser.plant.mass=20")
    masses = [
        node(plan, f"{v}/{name}").params["mass"] for v in plan.vehicles for name in ("plant", "control")
    ]
    assert masses == [20, 17.8, 30, 30]


def test_a_mode_can_name_a_vehicle_a_device_of_every_vehicle_or_one_device():
    def real(**modes):
        plan = plan_of(two_vehicles(), *OWN_PORTS, device_modes=modes)
        return {name for name, mode in plan.modes.items() if mode == "real"}, plan

    assert real(mocap="real")[0] == {"chaser/mocap", "target/mocap"}
    assert real(**{"target/valves": "sim"}, target="real")[0] == {"target/mocap"}
    names, plan = real(chaser="real")
    assert names == {"chaser/mocap", "chaser/valves"}
    assert [own.metrics_source for own in plan.vehicles.values()] == ["estimate", "truth"]
    assert node(plan, "scorer").params["topics"] == ("chaser/estimate", "target/truth")
    with pytest.raises(InputError, match="Did you mean 'chaser/valves'"):
        real(**{"chaser/valve": "real"})


@pytest.mark.parametrize(
    ("kept", "problem"),
    [
        (OWN_PORTS[:1], "vehicles.target.devices.mocap.driver: chaser/mocap reads this stream too"),
        (OWN_PORTS[1:], "the two vehicles would share one device"),
        (
            (OWN_PORTS[1], "vehicles.target.devices.valves.driver.pins.air=12"),
            "chaser/valves uses /dev/ttyACM0 too",
        ),
        (
            (*OWN_PORTS, "vehicles.target.devices.mocap.driver.body=null"),
            "nothing tells the two vehicles apart",
        ),
    ],
)
def test_two_vehicles_cannot_share_a_real_device_or_a_body(kept, problem):
    with pytest.raises(InputError, match=problem):
        plan_of(two_vehicles(), *kept, devices="real")


def test_each_vehicle_can_have_a_computer_with_the_same_ports_on_it():
    hosts = [f"vehicles.{v}.hosts.{v}-pi={{address: {v}.local, key: {KEY}}}" for v in ("chaser", "target")]
    hosts += [f"vehicles.{v}.devices.valves.host={v}-pi" for v in ("chaser", "target")]
    plan = plan_of(two_vehicles(), *hosts, OWN_PORTS[1], devices="real")
    assert plan.placement == {"chaser/valves": "chaser-pi", "target/valves": "target-pi"}
    plan = plan_of(two_vehicles(), *hosts, devices="emulated", clock="realtime")
    assert node(plan, "target/plant").process == "target/world"
    assert plan.placement["target/world"] == "target-pi"


def test_what_a_vehicle_says_of_the_run_applies_to_the_run():
    plan = plan_of(
        two_vehicles("release: 3 s"),
        "vehicles.chaser.duration=9",
        "vehicles.chaser.release=3.5",
        "vehicles.chaser.bus=pyzmq",
        "vehicles.target.scheduling.control.cpus=[0]",
        "vehicles.target.mqtt.publish.estimate=5",
        clock="realtime",
    )
    assert [own["release"] for own in plan.launch["vehicles"].values()] == [3.5, 3]
    assert (plan.bus, list(plan.schedules), plan.duration) == ("pyzmq", ["target/control"], 4)
    assert "target/estimate" in node(plan, "mqtt").inputs.values()
    assert "chaser: its `duration` of 9 s gives way to the run's 4 s" in plan.notes


@pytest.mark.parametrize(
    ("shared", "settings", "problem"),
    [
        ("plant: {mass: 3}", [], r"two.yaml:5: plant: .*each vehicle has its own\n.*vehicles.chaser.plant"),
        ("limits: {speed: 1}", [], "two.yaml:5: limits.speed: .*each vehicle has its own"),
        ("limits: {seperation: 1}", [], "Did you mean 'separation'"),
        ("limits: {separation: 3 s}", [], "two.yaml:5: limits.separation"),
        (
            "limits: {corridor: {chaser: chaser, target: targt, half_angle: 1, range: 1, closing_speed: 1}}",
            [],
            "Did you mean 'target'",
        ),
        ("expect: {delta_v: {max: 1}}", [], "no node reports this metric"),
        ("faults: [{type: crash, target: valves, at: 1}]", [], "Write chaser/valves or target/valves"),
        ("faults: [{type: crash, target: chaser/valve, at: 1}]", [], "two.yaml:5.*\n.*Did you mean 'valves'"),
        ("", ["vehicles.chasr.plant.mass=3"], "no such vehicle to change\n.*Did you mean 'chaser'"),
        ("", ["vehicles.chaser.plant.mas=3"], "vehicles.chaser.plant.mas: unknown key"),
        ("", ["vehicles.chaser.include=table-hop"], "`include` cannot be set here"),
        ("", ["vehicles.chaser.vehicles={a: {}}"], "a vehicle cannot hold vehicles"),
        ("", ["vehicles.chaser.bus=pyzmq", "vehicles.target.bus=direct"], "all vehicles share this"),
        (
            "",
            ["vehicles.chaser.nodes.guidance.topics.reference=target/reference"],
            "target is the name of a vehicle",
        ),
        ("", ["vehicles.chaser.nodes.control.topics.estimate=target/truth"], "cannot read 'target/truth'"),
        (
            "",
            ["vehicles.chaser.nodes.control.topics.estimate=targt/estimate"],
            "Did you mean 'target/estimate'",
        ),
        (
            "nodes: {g: {type: hold, topics: {estimate: target/estimate, reference: chaser/reference}}}",
            [],
            "published both",
        ),
        (
            "",
            [*each("nodes=null", "limits=null", "devices.mocap=null"), "limits.separation=1"],
            "nothing measures the motion of chaser",
        ),
        ("", ["vehicles.chaser.nodes.control.topics.estimate=chaser/estimate"], "write 'estimate'"),
        ("", ["vehicles.chaser=null", "vehicles.target=null"], "from 1 to 16 vehicles"),
    ],
)
def test_mistakes(shared, settings, problem):
    with pytest.raises(InputError, match=problem):
        plan_of(two_vehicles(shared), *settings)


def test_a_warning_names_its_vehicle():
    plan = plan_of(two_vehicles(), *each("limits.tilt=20"))
    assert [w.split(": ")[1] for w in plan.warnings] == [
        "vehicles.chaser.limits.tilt",
        "vehicles.target.limits.tilt",
    ]
