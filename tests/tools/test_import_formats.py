"""Other programs' logs, and every kind of device. Attitudes are checked against SciPy."""

import json
import shlex

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.spatial.transform import Rotation

from hil.cli.import_ import command
from hil.device_api.kinds import KINDS
from hil.errors import InputError
from hil.tools.importing.fields import fields_of
from support import recordings
from support.graphs import write
from support.processes import hil, hil_json

MS = 10**6
Y_UP = Rotation.from_euler("x", 90, degrees=True)
TURN = Rotation.from_euler("XYZ", [10, 20, 30], degrees=True)
IMU = "t (s),gx,gy,gz,ax,ay,az,mx,my,mz\n" + "".join(f"0.0{n},0,0,0.01,0,0,9.81,20,0,-45\n" for n in range(5))
IMU_MAP = "--map imu.rate=gx,gy,gz --map imu.acceleration=ax,ay,az --map 'imu.field=mx,my,mz [uT]'"
PX4 = "timestamp,gyro_rad[0],gyro_rad[1],gyro_rad[2],q[0],q[1],q[2],q[3]\n" + "".join(
    f"{t},0.01,0.02,0.03,0.8,0,0,0.6\n" for t in (5000000, 5004000)
)


def imported(text, options="", name="log.csv"):
    """The summary, and each topic's times and messages."""
    words = [str(write(name, text)), *shlex.split(options), "--out", "log.mcap", "--overwrite", "--json"]
    result = CliRunner().invoke(command, words, catch_exceptions=False)
    topics = recordings.read("log.mcap")
    return json.loads(result.stdout), {
        t: [(time, m) for time, _, m in topics[t]] for t in topics if t != "run"
    }


def is_turn(quaternion, expected):
    return (Rotation.from_quat(quaternion) * expected.inv()).magnitude() < 1e-6


def cells(values):
    return ",".join(f"{value:.9f}" for value in values)


def motive(form, turn):
    axes = "X,Y,Z,W"[: 2 * len(turn) - 1]

    def row(first, second, marker):
        return ",".join([first] * (len(turn) + 4) + [second] * (len(turn) + 4) + [marker] * 3)

    quantities = "Rotation," * len(turn) + "Position," * 3 + "Mean Marker Error"
    pose, hidden = f"{cells(turn)},1500,250,-2000,0.1", "," * (len(turn) + 3)
    return f"""Format Version,1.23,Capture Frame Rate,360.000000,Export Frame Rate,360.000000,\
Rotation Type,{form},Length Units,Millimeters

,Type,{row("Rigid Body", "Rigid Body", "Marker")}
,Name,{row("cart", "Target 2", "Unlabeled 7")}
,ID,{row("1", "2", "3")}
,,{quantities},{quantities},Position,Position,Position
Frame,Time (Seconds),{axes},X,Y,Z,,{axes},X,Y,Z,,X,Y,Z
9,0.025,{pose},{pose},1,2,3
10,0.028,{hidden},{pose},1,2,3
18,0.050,{pose}
"""


@pytest.mark.parametrize(
    ("form", "turn"),
    [
        ("Quaternion", TURN.as_quat()),
        ("XYZ", [10, 20, 30]),
        ("ZYX", TURN.as_euler("ZYX", degrees=True)[::-1]),
    ],
)
def test_motives_bodies_are_turned_to_z_up(form, turn):
    summary, topics = imported(motive(form, turn))
    assert summary["kinds"] == {"cart": "pose", "target_2": "pose"}
    assert [[t for t, _ in topics[name]] for name in summary["kinds"]] == [[0, 25 * MS], [0, 2777778]]
    assert topics["cart"][0][1]["position"] == pytest.approx([1.5, 2, 0.25])
    assert is_turn(topics["cart"][0][1]["attitude"], Y_UP * TURN * Y_UP.inv())
    assert "cart has no reading in 1 of the rows" in summary["notes"]


def test_a_body_or_a_marker_is_picked_by_name():
    log = motive("Quaternion", TURN.as_quat())
    summary, topics = imported(log, "--map truth=cart --map 'igps=Unlabeled 7' --up z")
    assert summary["kinds"] == {"truth": "truth", "igps": "position"}
    assert topics["truth"][0][1]["position"] == pytest.approx([1.5, 0.25, -2])
    assert topics["igps"][0][1]["position"] == pytest.approx([0.001, 0.002, 0.003])
    with pytest.raises(InputError, match="Did you mean 'cart'"):
        imported(log, "--map truth=kart")


@pytest.mark.parametrize(
    ("form", "axes", "units", "turn"),
    [
        ("", "RX,RY,RZ", "rad,rad,rad", TURN.as_rotvec()),
        ("", "RX,RY,RZ", "deg,deg,deg", TURN.as_rotvec(degrees=True)),
        ("(Euler XYZ) ", "RX,RY,RZ", "deg,deg,deg", [10, 20, 30]),
        ("(Quaternion) ", "RX,RY,RZ,RW", ",,,", TURN.as_quat()),
    ],
)
def test_vicons_objects_among_its_other_sections(form, axes, units, turn):
    blank, pose = "," * (len(turn) + 3), f"{cells(turn)},1501,2000,250"
    _, topics = imported(f"""Devices
1000
,,Plate
Frame,Sub Frame,Fz
,,N
1,0,5

Objects
100
,,Global Angle {form}cart:cart{blank}Global Angle {form}dock:dock{blank}
Frame,Sub Frame,{axes},TX,TY,TZ,{axes},TX,TY,TZ
,,{units},mm,mm,mm,{units},mm,mm,mm
1,0,{pose},{pose}
2,0,{blank}{pose}
4,0,{pose}

Trajectories
100
""")
    assert {t: [time for time, _ in m] for t, m in topics.items()} == {
        "cart": [0, 30 * MS],
        "dock": [0, 10 * MS],
    }
    assert topics["dock"][1][1]["position"] == pytest.approx([1.501, 2, 0.25])
    assert is_turn(topics["dock"][1][1]["attitude"], TURN)


def test_a_vicon_graph_needs_its_rate():
    log = (
        'Frame,Sub Frame,"Track 7",,\n,,"TX","TY","TZ"\nFrames,Frames,"mm","mm","mm"\n1,0,1,2,3\n3,0,4,5,6\n'
    )
    time, fix = imported(log, "--map 'igps=Track 7' --rate 50Hz")[1]["igps"][1]
    assert (time, fix["position"]) == (40 * MS, [0.004, 0.005, 0.006])
    with pytest.raises(InputError, match="--rate"):
        imported(log, "--map 'igps=Track 7'")


def test_px4s_columns_as_they_stand_or_turned_to_z_up():
    mapping = (
        "--map 'gyro.rate=gyro_rad[0],gyro_rad[1],gyro_rad[2]' --map 'tracker.attitude=q[0],q[1],q[2],q[3]'"
    )
    _, topics = imported(PX4, f"--time 'timestamp [us]' {mapping}")
    assert topics["gyro"][1] == (4 * MS, {"rate": [0.01, 0.02, 0.03]})
    assert topics["tracker"][1][1] == {"attitude": [0, 0, 0.6, 0.8]}
    time, estimate = imported(PX4)[1]["estimate"][1]
    assert (time, estimate["rate"], estimate["attitude"]) == (4 * MS, [0.01, -0.02, -0.03], [0, 0, -0.6, 0.8])
    _, topics = imported("timestamp,x,y,z\n1,0.2,0,0.45\n", name="flight_sensor_mag_0.csv")
    assert topics["magnetometer"][0][1]["field"] == pytest.approx([2e-5, 0, -4.5e-5])


@pytest.mark.parametrize(
    "log",
    [
        "20\t0\t-45\n21\t1\t-44\n",
        "  20   0  -45\n 21 1 -44 \n22 1",
        "0,-45\nStarting\n20, 0, -45\n21, 1, -44\n",
        "20,0;0,0;-45,0\n21,0;1,0;-44,0\n",
        "x y z\n20 0 -45\n21 1 -44\n",
        "Bench 3\nx,y,z\nT,T,T\n20,0,-45\n21,1,-44\n",
    ],
)
def test_columns_by_number_with_no_time(log):
    _, topics = imported(log, "--rate 10Hz --map 'magnetometer.field=#1,-#2,#3 [0.5 uT]'")
    assert [(t, pytest.approx(m["field"])) for t, m in topics["magnetometer"]] == [
        (0, [10e-6, 0, -22.5e-6]),
        (100 * MS, [10.5e-6, -0.5e-6, -22e-6]),
    ]


def test_a_header_of_several_rows():
    log = "Run 3\ntime,Gyro (deg/s),,,Accel (g),,\n,X,Y,Z,X,Y,Z\n0,0,0,180,0,0,1\n0.01,0,0,180,0,0,1\n"
    summary, topics = imported(log, "--map 'imu.rate=Gyro X,Gyro Y,Gyro Z' --map imu.acceleration.z=accel_z")
    assert (topics["imu"][1][1]["rate"][2], topics["imu"][1][1]["acceleration"][2]) == (np.pi, 9.80665)
    assert summary["notes"] == ["no column gives the field of imu, so it is zero"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_field_of_every_kind(kind):
    options, expected = f"--kind device={kind}", {}
    for name, field in fields_of(KINDS[kind].reading).items():
        part = "a" if field.shape is dict else field.parts[-1 if field.size else 0] if field.shape else ""
        options += f" --map device.{name}{'.' * bool(part)}{part}=v"
        expected[name] = (
            {"a": 1} if field.shape is dict else [0] * ((field.size or 1) - 1) + [1] if part else 1
        )
    assert imported("t,v\n0,1\n", options)[1] == {"device": [(0, expected)]}


def test_a_labs_own_kind():
    write(
        "ranger.py",
        "import hil, hil.drivers\nclass Range(hil.Message, frozen=True):\n"
        "    metres: float\n    echoes: int = 0\n"
        "RANGER = hil.drivers.Kind(reading=Range, unit='m')\n",
    )
    kind, expected = "--kind ranger=./ranger.py:RANGER", {"ranger": [(0, {"metres": 0.25, "echoes": 3})]}
    assert (
        imported("t,d (cm),n\n0,25,3\n", f"{kind} --map ranger.metres=d --map ranger.echoes=n")[1] == expected
    )
    assert imported('{"t": 4, "metres": 0.25, "echoes": 3}\n', kind)[1] == expected


@pytest.mark.parametrize(
    ("header", "values", "mapping"),
    [
        ("a,b,c,d", TURN.as_quat(scalar_first=True), "attitude.wxyz=a,b,c,d"),
        ("qw,qx,qy,qz", TURN.as_quat(scalar_first=True), "attitude=qw,qx,qy,qz"),
        ("Yaw,Pitch,Roll", TURN.as_euler("ZYX", degrees=True), "attitude=Yaw,Pitch,Roll [deg]"),
    ],
)
def test_an_attitude_in_any_order_with_gaps(header, values, mapping):
    gap = ",".join(["NaN"] * len(values))
    log = f"t,x,{header}\n0,NaN,{gap}\n0.01,1,{gap}\n0.02,1,{cells(values)}\n"
    summary, topics = imported(log, f"--map 'cart.{mapping}' --map cart.position.x=x")
    assert (summary["kinds"], [t for t, _ in topics["cart"]]) == ({"cart": "pose"}, [20 * MS])
    assert is_turn(topics["cart"][0][1]["attitude"], TURN)


def test_an_imu_repeats_its_slower_magnetometer():
    summary, topics = imported(IMU.replace("0.03,0,0,0.01,0,0,9.81,20,0,-45", "0.03,0,0,1,0,0,9,,,"), IMU_MAP)
    assert (topics["imu"][3][1]["rate"][2], topics["imu"][3][1]["field"][0]) == (1, pytest.approx(2e-5))
    assert "repeats its last field in 1" in summary["notes"][0]


@pytest.mark.parametrize(
    ("mapping", "kind"),
    [
        ("imu.rate.z", "gyro"),
        ("mocap.position.x", "position"),
        ("wheels.angle.0", "gimbals"),
        ("torque.x", "torque"),
    ],
)
def test_a_topics_name_makes_up_no_readings(mapping, kind):
    assert list(imported(IMU, f"--map {mapping}=gz")[0]["kinds"].values()) == [kind]


def test_calibrations_are_applied_and_the_readings_kept():
    write("a.yaml", "devices: {imu: {calibration: {gyro_bias: [0, 0, 0.004]}}}")
    write("b.yaml", "devices: {imu: {calibration: {hard_iron: [4 uT, 0, 0], soft_iron: [2, 1, 1]}}}")
    topics = imported(IMU, f"{IMU_MAP} --calibration a.yaml --calibration b.yaml")[1]
    found = [(m["rate"][2], m["field"][0]) for m in (topics["imu/raw"][4][1], topics["imu"][4][1])]
    assert found == [pytest.approx((0.01, 20e-6)), pytest.approx((0.006, 8e-6))]
    with pytest.raises(InputError, match="no gyro, magnetometer or IMU named 'imu'"):
        imported(IMU, "--map gyro.rate.z=gz --calibration a.yaml")


def test_decoded_lines_are_split_by_body_and_timed_by_their_source():
    fixes = [
        {"position": [body, t, 0], "source_time": t, "attitude": [0, 0, 0, 1], "body": body}
        for t in (7.5, 7.75)
        for body in (1, 2)
    ]
    _, topics = imported("".join(f"{json.dumps(fix)}\n" for fix in fixes))
    assert topics["body_2"] == [(0, fixes[1]), (250 * MS, fixes[3])]
    line = (
        '{"rate":[0,0,0.1],"acceleration":[0,0,9.8],"field":[2e-5,0,0],"attitude":null,"source_time":null}\n'
    )
    assert [(t, m["rate"]) for t, m in imported(line * 2, "--rate 50")[1]["imu"]] == [
        (0, [0, 0, 0.1]),
        (20 * MS, [0, 0, 0.1]),
    ]


@pytest.mark.parametrize(("log", "topic"), [(IMU, "imu"), ("20 0 -45\n21 1 -44\n", "magnetometer")])
def test_with_no_mapping_the_error_has_the_columns_and_a_command_that_works(log, topic):
    with pytest.raises(InputError, match=r"The columns are: #1") as raised:
        imported(log)
    suggested = raised.value.hint.splitlines()[-1].partition("log.csv")[2]
    assert list(imported(log, suggested)[1]) == [topic]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--map gyro.rate.z=#11", "there is no column '#11'"),
        ("--map gyro.field=mx,my,mz", "gyro has no field 'field'"),
        ("--map a.metres=mx", "add --kind a=FILE.py:NAME"),
        ("--map a.attitude=mx,my,mz", "do not fit an attitude"),
        ("--map a.attitude.xyzw=gx,mx,my,mz", "log.csv:2: mz: this quaternion has a length of 49.2"),
        ("--kind a=giro", "Did you mean 'gyro'"),
        ("--kind a=gyro --map gyro.rate.z=gz", "no column is mapped to a"),
    ],
)
def test_wrong_mappings(options, message):
    with pytest.raises(InputError) as raised:
        imported(IMU, options)
    assert message in str(raised.value)


def test_an_imu_log_feeds_the_attitude_filter_and_not_the_floaters():
    imported(IMU, IMU_MAP)
    fed = hil_json("replay", "log.mcap", "--launch", "sphere-sda-ekf", "--node", "navigation")
    assert fed["new_topics"]["estimate"] >= 4
    unfed = hil("replay", "log.mcap", "--launch", "graphs/floater-precise", "--node", "navigation", code=1)
    assert "nothing to feed navigation" in unfed.stdout
