"""The messages that the bridge and the driver make and take, with no DDS."""

import json

import msgspec
import numpy as np
import pytest

from hil import messages as m
from hil.bridges.ros import types
from hil.bridges.ros.live import carriers
from hil.bridges.ros.live.device import Commands, RosDeviceParams, named_joints
from hil.bridges.ros.live.intake import Intake
from hil.bridges.ros.store import Frames, header, make, store
from hil.device_api.kinds import KINDS, Kind
from hil.transports.base import Rejected

pytestmark = pytest.mark.long


@pytest.fixture(autouse=True)
def extra():
    pytest.importorskip("rosbags", reason="make test-long installs the extra `ros`")


def over_the_wire(message):
    return store().deserialize_cdr(store().serialize_cdr(message, message.__msgtype__), message.__msgtype__)


def commands(kind, keys=None, **settings):
    params = RosDeviceParams(topic="/a", command="/b", **(keys or {}))
    return Commands(kind, params, kind.settings(**settings), Frames(), "rw")


@pytest.mark.parametrize(
    ("kind", "settings", "safe"),
    [
        ("valves", {"channels": ("a", "vent"), "safe": {"vent": "open"}}, {"data": [0, 1]}),
        ("throttles", {"count": 2}, {"data": [0, 0]}),
        ("torquers", {"max_dipole": 1}, {"data": [0]}),
        ("cage", {"count": 3, "max_current": 1}, {"data": [0, 0, 0]}),
        ("wheels", {"max_torque": 1, "max_speed": 1}, {"name": ["rw_0"], "velocity": [], "effort": [0]}),
        ("gimbals", {"max_rate": 1}, {"position": [], "velocity": [0], "effort": []}),
        ("gimbals", {"max_rate": 1, "safe": "limp"}, {"position": [], "velocity": [], "effort": [0]}),
    ],
)
def test_the_safe_command_of_each_kind(kind, settings, safe):
    message = over_the_wire(commands(KINDS[kind], **settings).carry(None, 1))
    assert {field: list(getattr(message, field)) for field in safe} == safe


def test_commands_keep_the_order_of_the_channels_and_the_names_of_the_joints():
    valves = commands(KINDS["valves"], channels=("b", "a")).carry(m.ValveState({"a": True, "b": False}), 1)
    assert list(over_the_wire(valves).data) == [0, 1]
    gimbals = commands(KINDS["gimbals"], {"joints": ("pan", "tilt")}, count=2, max_rate=1)
    sent = over_the_wire(gimbals.carry(m.GimbalCommand(angle=(0.1, 0.2)), 1))
    assert (sent.name, list(sent.position)) == (["pan", "tilt"], [0.1, 0.2])


class Power(m.Message, frozen=True):
    watts: float


class Rich(m.Estimate, frozen=True):
    fuel: float = 1.0


def test_a_labs_own_messages_go_as_json_unless_they_derive_from_a_standard_one():
    heater = commands(Kind(reading=Power, command=Power))
    assert [json.loads(heater.carry(given, 1).data) for given in (Power(2), None)] == [
        {"watts": 2},
        {"safe": True},
    ]
    assert carriers.outgoing_type(Rich) == types.ODOMETRY
    assert carriers.carry(Rich((1, 2, 3)), types.ODOMETRY, 1, Frames(), "").pose.pose.position.y == 2


@pytest.mark.parametrize(
    "text", ['{"open_for": {"a": NaN}}', '{"open_for": {}, "x": 1}', "[", '{"open_for": 1}']
)
def test_wrong_json_is_refused(text):
    with pytest.raises(types.UnusableError):
        carriers.receive(make(carriers.TEXT, text), m.ValveCommand, Frames())


def test_joints_are_picked_by_name():
    state = make(types.JOINT_STATE, header(1, ""), ["a", "b", "c"], np.arange(3.0), np.zeros(0), np.zeros(0))
    reading = carriers.receive(named_joints(state, ("c", "a")), m.GimbalState, Frames())
    assert msgspec.structs.astuple(reading) == ((2, 0), (0, 0))
    with pytest.raises(types.UnusableError, match="no joint 'd'"):
        named_joints(state, ("d",))


def test_a_flood_is_cut_to_the_stated_rate_and_bad_bytes_are_refused():
    intake, data = (
        Intake("/a", carriers.TEXT),
        bytes(store().serialize_cdr(make(carriers.TEXT, "x"), carriers.TEXT)),
    )
    results = [intake.admit(data, (step + 0.5) / 10_000) for step in range(10_000)]
    assert sum(getattr(result, "data", None) == "x" for result in results) == 2000
    assert {own.cause for own in results if isinstance(own, Rejected)} == {
        "/a is flooded: messages beyond 2000 a second are refused"
    }
    assert all(isinstance(intake.admit(bad, 2.0), Rejected) for bad in (data[:6], b"", data + bytes(20_000)))
