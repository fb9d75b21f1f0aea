"""Device kinds of a lab's own, with their models, from a file or a package."""

import numpy as np
import pytest

import hil
from hil.drivers import Kind
from hil.plan import registry
from support.commands import command, command_json
from support.graphs import fly, mistake, write

KINDS = """
    import hil
    from hil.messages import Truth

    class Range(hil.Message, frozen=True):
        label: str
        metres: float

    RANGER = hil.drivers.Kind(reading=Range)

    class RangerModel(hil.drivers.Model):
        kind = RANGER
        reading = hil.Output(Range, "~")

        @hil.on("truth")
        def look(self, truth: Truth):
            self.reading.send(Range("wall", truth.position[0]))

    class Power(hil.Message, frozen=True):
        watts: tuple[float, ...]
        fan: bool = False

    class Heat(hil.Message, frozen=True):
        watts: tuple[float, ...]

    class HeaterSettings(hil.Params):
        zones: int = 2

    HEATER = hil.drivers.Kind(reading=Heat, command=Power, settings=HeaterSettings)

    class HeaterModel(hil.drivers.Model):
        kind = HEATER
        reading = hil.Output(Heat, "~")

        def setup(self):
            self.watts = (0.0,) * self.settings.zones

        @hil.on("~/command")
        def heat(self, power: Power):
            self.watts = power.watts

        @hil.every(0.5)
        def report(self):
            self.reading.send(Heat(self.watts))
"""
# It imports the kinds' file, which is thereby loaded a second time.
CONTROL = """
    import hil
    from kinds import Heat, Power, Range

    class Thermostat(hil.Node):
        class Params(hil.Params):
            until: float = 1e9
            watts: float = 5.0

        power = hil.Output(Power, "heater/command")
        is_own_class = hil.Metric()

        @hil.every(0.05)
        def command(self):
            if self.now < self.params.until * 1e9:
                self.power.send(Power([self.params.watts * 1e308 / 1e308, 1], fan=True))

        @hil.on("heater")
        def check(self, heat: Heat):
            self.is_own_class = isinstance(heat, Heat)
"""
RANGER = "devices.ranger={kind: kinds.py:RANGER, model: {type: kinds.py:RangerModel}}"
HEATER = """
    duration: 2
    devices: {heater: {kind: ./kinds.py:HEATER, zones: 2, model: {type: ./kinds.py:HeaterModel}}}
    nodes: {control: {type: ./control.py:Thermostat, watts: 1}}
"""


@pytest.fixture(autouse=True)
def files():
    registry.forget_files()
    write("kinds.py", KINDS), write("control.py", CONTROL), write("heater.yaml", HEATER)


def test_a_sensor_is_recorded_exported_and_replayed():
    result = hil.run("table-hop", [RANGER, "duration=1", "expect=null"])
    assert np.array_equal(result.recording["ranger"].metres, result.recording["truth"].position[:, 0])
    command("export", result.path, "--topic", "ranger", "--out", "ranger.csv")
    with open("ranger.csv") as file:
        assert file.readline().strip() == "t,label,metres"
    assert command_json("replay", result.path, "--node", "ranger", "--allow-code")["identical"]


@pytest.mark.parametrize(
    ("fault", "limit", "reason"),
    [
        ("type: bias, size: 1 m", "fields.far={field: ranger.metres, max: 2.5 m}", "far: ranger.metres is 3"),
        ("type: nan", "stale.ranger=1", "invalid input: 'ranger' is not finite"),
        ("type: dropout", "stale.ranger=0.3", "stale input: nothing new on 'ranger' for 0.3 s"),
        ("type: freeze", "frozen.ranger=0.2", "invalid input: 'ranger' has been frozen"),
    ],
)
def test_faults_and_limits_act_on_it(fault, limit, reason):
    faults = f"faults=[{{{fault}, target: ranger, at: 0.5}}]"
    bench = fly("table-hop", RANGER, faults, f"limits.{limit}", "release=0", "duration=2")
    assert bench.reason.startswith(f"limits: {reason}")


def test_an_actuator_obeys_only_during_the_run_and_needs_no_plant():
    bench = fly("heater.yaml")
    drives = bench.since_start("heater/drive")
    assert (bench.reason, bench.engine.metrics()["is_own_class"]) == (None, 1)
    assert (drives[0][0], drives[0][1].watts, drives[0][1].fan) == (0, (1, 1), True)
    assert (drives[-1][0], drives[-1][1].watts, drives[-1][1].fan) == (2, (0, 0), False)
    assert bench["heater"][-1].watts == (1, 1)


def test_its_command_expires():
    bench = fly("heater.yaml", "nodes.control.until=1.01", "devices.heater.expiry=0.3")
    assert next(time for time, power in bench.log["heater/drive"] if not power.fan) == pytest.approx(1.3)
    assert bench.events("warning") == ["no command for 0.3 s: made safe"]


def test_a_command_that_is_not_finite_is_refused():
    bench = fly("heater.yaml", "nodes.control.watts=2")
    assert (bench["heater/drive"], bench.events("warning")) == ([], ["refused a command that is not finite"])


def test_a_package_registers_one(monkeypatch):
    monkeypatch.syspath_prepend(".")
    registered = registry.registered
    own = {
        "kinds": {"ranger": "kinds:RANGER"},
        "models": {**registered("models"), "ranger": "kinds:RangerModel"},
    }
    monkeypatch.setattr(registry, "registered", lambda group: own.get(group) or registered(group))
    assert fly("table-hop", "devices.ranger.kind=ranger", "duration=0.1")["ranger"][-1].metres == 2
    assert command_json("list", "ranger")["outputs"] == [{"topic": "~", "message": "Range", "note": ""}]


@pytest.mark.parametrize(
    ("device", "message"),
    [
        ("{kind: kinds.py:RANGR}", "devices.own.kind: "),
        ("{kind: kinds.py:RANGR}", "Did you mean 'RANGER'?"),
        ("{kind: ranger}", "./FILE.py:NAME"),
        ("{kind: kinds.py:RANGER}", "it has no model, so it cannot be simulated"),
        ("{kind: kinds.py:RANGER, model: {type: kinds.py:HeaterModel}}", "this model is not for the kind"),
        ("{kind: kinds.py:RANGER, model: {type: gyro}}", "this model is not for the kind"),
        ("{kind: kinds.py:HEATER, zone: 1}", "Did you mean 'zones'?"),
    ],
)
def test_mistakes(device, message):
    assert message in mistake(f"devices: {{own: {device}}}")


def test_a_kind_must_be_made_of_messages():
    with pytest.raises(TypeError, match=r"derive from hil\.Message"):
        Kind(reading=float)
