import math
from pathlib import Path

import pytest

from hil.config.planner import Request, read_launch
from hil.config.units import to_si
from hil.errors import InputError
from hil.params import ANY_UNIT
from support.graphs import fly, plan_of, write

CONTROLLER = """
import hil
from hil.messages import State, Torque

class HoldHeading(hil.Node):
    class Params(hil.Params):
        gain: float = 1.39
        version: str = ""
        weights: list[float] = [1.0]

    torque = hil.Output(Torque)

    @hil.on("estimate")
    def steer(self, estimate: State) -> None:
        self.torque.send(Torque(z=-self.params.gain * estimate.heading - 1.5 * estimate.rate[2]))
"""


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1e-3", "m", 0.001),
        ("75 deg", "rad", 75 * math.pi / 180),
        ("75°", "rad", 75 * math.pi / 180),
        ("10000 rpm", "rad/s", 10000 * math.pi / 30),
        ("10 RPM", "rad/s", math.pi / 3),
        ("25mm", "m", 0.025),
        ("2 min", "s", 120),
        ("0.098 N m s", "N*m*s", 0.098),
        ("4000 kg cm²", "kg*m^2", 0.4),
        ("20 µT", "T", 2e-5),
        ("0.5 deg/hour^0.5", "rad/s^0.5", 0.5 * math.pi / 180 / 60),
        ("3 1/s", "Hz", 3),
        ("5 %", "", 0.05),
        ("−2\xa0kg", "kg", -2),
    ],
)
def test_units(text, unit, value):
    assert to_si(text, unit) == pytest.approx(value, rel=1e-12)


def test_later_files_and_settings_override_key_by_key():
    write("lab/heavy.yaml", "plant: {mass: 30 kg, initial: {position: [1, 1]}}")
    write("lab/run.yaml", "include: [table-hop, heavy.yaml]\nplant: {initial: {attitude: {yaw: 180 deg}}}")
    plant = plan_of("lab/run.yaml", "plant.inertia.2=0.5").launch["plant"]
    assert plant["mass"] == 30
    assert plant["inertia"] == ((0.9, 0, 0), (0, 0.9, 0), (0, 0, 0.5))
    assert plant["initial"]["position"] == (1, 1, 0)
    assert plant["initial"]["attitude"] == pytest.approx((0, 0, 1, 0))


def test_a_new_type_discards_included_parameters_but_not_settings():
    write("mine.py", CONTROLLER)
    plan = plan_of("table-hop", "nodes.control.version=2.10", "nodes.control.type=mine.py:HoldHeading")
    control = next(node for node in plan.nodes if node.name == "control")
    assert control.params == {"gain": 1.39, "version": "2.10", "weights": [1.0]}


def test_a_users_controller_beside_its_launch_file_flies():
    write("lab/my_controller.py", CONTROLLER)
    launch = """
        include: [rigs/floater, graphs/floater-classic]
        duration: 20 s
        plant:
          initial: {position: [2.5, 2, 0], attitude: {yaw: 5 deg}, rate: [0, 0, 0]}
        nodes:
          guidance: {type: circle, radius: 0.5 m, lap: 137 s}
          control: {type: ./my_controller.py:HoldHeading, gain: 2}
        limits: {}
        faults: []
    """
    assert abs(fly(write("lab/run.yaml", launch))["truth"][-1].heading) < math.radians(0.3)


def test_a_file_can_include_its_bundled_namesake():
    assert plan_of(write("table-hop.yaml", "include: [table-hop]\nduration: 3 s")).duration == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(encoding):
    Path("é.yaml").write_bytes("include: table-hop\r\ndevices:\r\n  cmg: {travel: 75°}\r\n".encode(encoding))
    assert plan_of("é.yaml").launch["devices"]["cmg"]["travel"] == pytest.approx(math.radians(75))


def test_anchors_and_merge_keys():
    launch = (
        "include: table-hop\ndevices:\n"
        "  gyro: {model: &slow {rate: 50}}\n  igps: {model: {<<: *slow, noise: 0}}"
    )
    assert plan_of(write("a.yaml", launch)).launch["devices"]["igps"]["model"]["rate"] == 50


def test_bounds_follow_the_mode():
    options = ({}, {"devices": "emulated"}, {"devices": "emulated", "clock": "realtime"})
    assert [plan_of("table-hop", **o).expect["position_error_x_mean"].max for o in options] == [
        0.002,
        0.003,
        0.005,
    ]


def test_a_device_with_no_driver_stays_simulated():
    modes = plan_of("table-hop", "devices.gyro.driver=null", devices="emulated").modes
    assert (modes["gyro"], modes["igps"]) == ("sim", "emulated")


def test_control_nodes_are_the_same_in_every_mode():
    def control_nodes(mode):
        nodes = plan_of("table-hop", devices=mode, clock="realtime").nodes
        return [node for node in nodes if node.name in ("guidance", "navigation", "control", "allocation")]

    assert len(control_nodes("sim")) == 4
    assert control_nodes("sim") == control_nodes("emulated") == control_nodes("real")


def test_with_real_devices_no_plant_runs():
    plan = plan_of("table-hop", devices="real")
    assert (plan.clock, plan.metrics_source) == ("realtime", "estimate")
    assert "truth" not in plan.topics


def test_process_groups():
    plan = plan_of("table-hop", "nodes.control.process=gnc", "nodes.navigation.process=gnc", clock="realtime")
    assert plan.processes == ["launcher", "world", "guidance", "gnc", "allocation", "monitor"]


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("2 Nm", "N*m", 2),
        ("2 mNm", "N*m", 2e-3),
        ("2 µNm", ANY_UNIT, 2e-6),
        ("2 N-m", "N*m", 2),
        ("2 Ncm", "N*m", 0.02),
        ("2 mNms", "N*m*s", 2e-3),
        ("2 mNm/A", "N*m/A", 2e-3),
        ("2 rad/mNm", "rad/(N*m)", 2e3),
        ("2 Nms/rad", "N*m*s/rad", 2),
        ("2 mNs", "N*s", 2e-3),
        ("2 Am²", "A*m^2", 2),
        ("2 kgm^2", "kg*m^2", 2),
        ("2 gcm2", "kg*m^2", 2e-7),
        ("2 gauss", "T", 2e-4),
        ("2 G", ANY_UNIT, 2e-4),
        ("2 mG", "T", 2e-7),
        ("2 milligauss", "T", 2e-7),
        ("2 uT", "T", 2e-6),
        ("2 GHz", "Hz", 2e9),
        ("2 nm", "m", 2e-9),
        ("180 dps", "rad/s", math.pi),
    ],
)
def test_units_as_data_sheets_write_them(text, unit, value):
    assert to_si(text, unit) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "unit"), [("1 nm", "N*m"), ("1 Nm", "m"), ("1 G", "m/s^2"), ("1 Nms", "N*m")]
)
def test_their_look_alikes_are_refused(text, unit):
    with pytest.raises(InputError, match="wrong unit"):
        to_si(text, unit)


def test_a_new_type_of_plant_discards_the_included_keys_and_the_same_type_keeps_them():
    write("own.py", "import hil\nclass Still(hil.Node):\n    pass\n")
    write("rig.yaml", "duration: 1\nplant: {support: free, mass: 3, inertia: [1, 1, 1]}")
    in_a_file = write("own.yaml", "include: rig.yaml\nplant: {type: own.py:Still}")
    for _, tree in (
        read_launch(Request(in_a_file)),
        read_launch(Request("rig.yaml", ["plant.type=linkage"])),
    ):
        assert list(tree.child("plant").value) == ["type"]
    assert plan_of("rig.yaml", "plant.type=rigid-body").launch["plant"]["mass"] == 3
