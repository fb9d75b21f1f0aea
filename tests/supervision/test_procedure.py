import itertools
import math

import pytest

from support.graphs import fly, mistake, write

NODES = """
import hil
from hil.messages import Force, Torque

class Constant(hil.Node):
    class Params(hil.Params):
        value: float

    torque = hil.Output(Torque)
    force = hil.Output(Force)
    seconds_in_command = hil.Metric("s")

    def setup(self):
        self.seconds_in_command = 0

    @hil.every(0.01)
    def push(self):
        self.seconds_in_command += 0.01 * (self.in_command and self.running)
        self.force.send(Force())
        self.torque.send(Torque(z=self.params.value))
"""
MODES = """
include: [table-hop]
nodes:
  spin: {type: mine.py:Constant, value: 0.004}
procedure:
  experiment:
    - {name: spin-up, control: [spin], until: {field: estimate.rate.z, min: 1 deg/s}, timeout: 5 s}
    - {name: track, control: [control]}
"""
ASKEW = ("devices.nozzles.model.initial=[1.2, -0.4]", "devices.cmg.model.initial=[0.9]")


def steps(bench):
    """When each step began."""
    runs = bench.since_start("run")
    return {step: next(group)[0] for step, group in itertools.groupby(runs, lambda item: item[1].step)}


@pytest.mark.parametrize("devices", ["sim", "emulated"])
def test_the_floaters_procedure(devices):
    bench = fly("table-hop", *ASKEW, devices=devices)
    began = steps(bench)
    assert list(began) == ["checks", "home", "settle", "held", "experiment", "park"]
    assert (began["held"], began["experiment"], began["park"], bench.reason) == (0, 2, 20, None)
    assert (1.2 - math.radians(1)) / math.radians(90) <= began["settle"] - began["home"] < 1
    assert began["settle"] <= -0.3
    for device in ("nozzles", "cmg"):
        readings = bench.since_start(device)
        assert all(
            s.angle == pytest.approx(readings[0][1].angle, abs=2e-3)
            for t, s in readings
            if t <= began["home"]
        )
        at_start = next(state for time, state in readings if time >= 0)
        assert max(map(abs, (*at_start.angle, *readings[-1][1].angle))) <= math.radians(1)
    air = [(time, state.open["air"]) for time, state in bench.since_start("valves/actual")]
    assert [next(group)[0] for _, group in itertools.groupby(air, lambda item: item[1])][1:] == pytest.approx(
        [2, 20], abs=0.005
    )
    assert bench.ended_safe


def test_an_abort_moves_nothing_more():
    bench = fly("table-hop", "limits.fields.x={field: estimate.position.x, max: 2.05}")
    stopped = bench.log["run"][-2][0]
    assert "park" not in steps(bench)
    assert len({state.angle for time, state in bench.log["nozzles"] if time > stopped + 0.02}) == 1


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("procedure.prepare.timeout=0.2", "'home' timed out after 0.2 s: nozzles.0 is at 5"),
        ("procedure.settle.until.max=1e-9", "'settle' timed out after 10 s: gyro.rate is "),
        ("procedure.settle.until.max=1e-3", "'settle' timed out after 10 s"),
        (
            "procedure.checks.until={field: igps.position.z, min: 1}",
            "'checks' timed out after 10 s: igps.position.2",
        ),
        (
            "procedure.release={until: {field: error.position, max: 1 um}, timeout: 1}",
            "'release' timed out after 1 s",
        ),
    ],
)
def test_a_step_that_times_out_aborts_before_release(setting, reason):
    bench = fly("table-hop", *ASKEW, setting)
    assert reason in bench.reason
    assert not any(any(state.open.values()) for state in bench["valves/actual"])


def test_release_waits_for_its_condition_and_guidance_waits_for_release():
    bench = fly("table-hop", "procedure.release={until: {field: error.position, max: 1 cm}, steady: 1.5 s}")
    assert (steps(bench)["experiment"], bench.reason) == (3.5, None)
    assert next(time for time, reference in bench.since_start("reference") if reference.velocity[0]) == 3.51


def test_a_jammed_gimbal_fails_the_shutdown():
    bench = fly("table-hop", "faults=[{type: jam, target: nozzles.0, at: 19.5}]")
    assert "'park' timed out after 5 s: nozzles.0 is at" in bench.reason


def test_modes_hand_over_command():
    write("mine.py", NODES)
    bench = fly(write("modes.yaml", MODES))
    handover = steps(bench)["track"]
    assert handover == pytest.approx(2 + math.radians(1) * 0.4 / 0.004, abs=0.4)
    passed = bench.since_start("torque")
    assert {torque.z for time, torque in passed if time < handover} == {0.004}
    tracked = [item for item in bench.since_start("control/torque") if item[0] >= handover]
    assert [item for item in passed if item[0] >= handover] == tracked
    assert bench.engine.metrics()["seconds_in_command"] == pytest.approx(handover)
    assert bench.reason is None


def test_a_mode_that_times_out_goes_to_its_fallback_and_the_last_condition_ends_the_run():
    write("mine.py", NODES)
    modes = """[
        {name: try, control: [spin], until: {field: estimate.rate, min: 1}, timeout: 1, on_timeout: calm},
        {name: skipped},
        {name: calm, control: [control], until: {field: error.attitude, max: 0.1 deg}, steady: 1}]"""
    bench = fly(write("modes.yaml", MODES), f"procedure.experiment={modes}")
    assert list(steps(bench))[-3:] == ["try", "calm", "park"]
    assert (steps(bench)["calm"], bench.reason) == (3, None)
    assert 4 < bench.supervisor.elapsed == steps(bench)["park"] < 15
    assert "going to 'calm'" in bench.events("warning")[0]


@pytest.mark.parametrize(
    ("procedure", "message"),
    [
        ("{experiment: [{control: [spin, control]}]}", "spin and control would be in command of 'torque'"),
        ("{experiment: [{control: [spin]}, {control: []}]}", "nobody would be in command of 'torque'"),
        ("{experiment: null}", "already published by control"),
        ("{experiment: {control: [contrl]}}", "Did you mean 'control'?"),
        ("{experiment: {timeout: 1, on_timeout: safe}}", "there is no mode 'safe'"),
        ("{experiment: [{name: home}]}", "another step is named 'home'"),
        ("{prepair: {}}", "Did you mean 'prepare'?"),
        ("{settle: {move: {cmg: [0]}}}", "procedure.settle.move: unknown key"),
        ("{settle: {timeout: null}}", "needs a time-out"),
        ("{settle: {steady: 1 min}}", "no time within the timeout"),
        ("{prepare: {move: {cmg: [100 deg]}}}", "do not fit the device"),
        ("{prepare: {move: {gyro: [0]}}}", "no such device"),
    ],
)
def test_mistakes(procedure, message):
    write("mine.py", NODES)
    found = mistake(f"procedure: {procedure}", write("modes.yaml", MODES))
    assert message in found
    assert found.startswith(("bad.yaml:2: ", "modes.yaml:3: "))
