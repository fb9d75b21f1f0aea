"""Adapters across real processes. Their stand-in library logs each call to a file, which outlives the run."""

import asyncio
import os
import re
import signal
from pathlib import Path

import pytest

import hil as api
from hil.executors.realtime.adapter_calls import CLOSE, AdapterCalls
from hil.executors.realtime.waiting import until
from hil.transports.adapter import open_adapter_link
from support.graphs import mistake, plan_of, write
from support.processes import hil, hil_json, sets, wait_for

long, realtime = pytest.mark.long, pytest.mark.realtime

ADAPTERS = """
    import fcntl, os, time
    import hil
    import numpy as np
    from hil.messages import PoseFix

    class Level(hil.Message, frozen=True):
        volts: float

    LAMP = hil.drivers.Kind(reading=Level, command=Level)

    class Lamp(hil.drivers.Adapter):
        kind = LAMP

        class Params(hil.Params):
            exclusive: bool = False

        def note(self, text):
            "A file named after a method makes it fail in the way that the file says, once."
            if os.path.exists(method := text.split()[0]):
                how = open(method).read()
                os.remove(method)
                time.sleep(600) if how == "hang" else 1 / 0
            print(text, os.getpid(), file=self.log, flush=True)

        def open(self):
            self.log, self.volts = open("calls", "a"), 0.0
            if self.params.exclusive:
                fcntl.flock(self.log, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.note("open")

        def read(self):
            time.sleep(0.02)
            return Level(np.float32(self.volts))

        def write(self, command):
            self.volts = command.volts
            self.note(f"write {command.volts}")

        def make_safe(self):
            self.volts = 0.0
            self.note("make_safe")

    class Light(hil.Node):
        class Params(hil.Params):
            seconds: float = 1e9

        level = hil.Output(Level, "lamp/command")

        @hil.every(0.02)
        def shine(self):
            if not self.running or self.now - self.start_time < self.params.seconds * 1e9:
                self.level.send(Level(5))

    class Camera(hil.drivers.Adapter):
        kind = "position"

        def read(self) -> PoseFix | None:
            time.sleep(0.01)
            return PoseFix((1, 2, 3))

    class Half(hil.drivers.Adapter):
        kind = LAMP

        def read(self): ...

        def write(self, command): ...

    class Awaiting(Lamp):
        async def make_safe(self): ...

    class Yielding(Lamp):
        def read(self): yield Level(1)

    class Ported(Lamp):
        def __init__(self, port): ...

    class Unannotated(Camera):
        def read(self): return PoseFix((1, 2, 3))
"""
RIG = """
    duration: 60
    devices: {lamp: {kind: ./own.py:LAMP, driver: {type: ./own.py:Lamp}}}
    nodes: {control: {type: ./own.py:Light}}
"""
ARMED = ("rig.yaml", "--devices", "real", "--arm")
CAMERA = "devices.camera={kind: position, driver: {type: own.py:Camera}}"


@pytest.fixture(autouse=True)
def files():
    write("own.py", ADAPTERS), write("rig.yaml", RIG), write("calls", "")


def calls():
    """Each as its text and its process id."""
    return [line.rpartition(" ")[::2] for line in Path("calls").read_text().splitlines()]


def shine(runs, *settings):
    run = runs.start(*ARMED, *sets(*settings))
    run.wait_until()
    wait_for(lambda: calls()[-1][0] == "write 5.0", "a command")
    return run


def check_it_ended_safe(run):
    wait_for(lambda: not run.survivors(), "every process to end", limit=20)
    since_first_write = " ".join(text for text, _ in calls()).partition("write")[2]
    assert re.fullmatch(r"( ?write| 5\.0)*( open| make_safe)* make_safe", since_first_write)


@realtime
def test_commands_expire_readings_are_recorded_and_replay_calls_nothing():
    assert "--arm" in hil("run", *ARMED[:-1], code=2).stderr and not calls()
    result = hil_json("run", *ARMED, *sets("duration=1", "nodes.control.seconds=0.3"))
    texts = [text for text, _ in calls()]
    assert texts[:3] == ["open", "open", "make_safe"] and texts[-1] == "make_safe"
    recording = api.Recording(result["recording"])
    lamp = recording["lamp"]
    assert not lamp.volts[lamp.t < 0].any() and set(lamp.volts[(lamp.t > 0.15) & (lamp.t < 0.3)]) == {5}
    assert set(lamp.volts[lamp.t > 0.7]) == {0}
    before = calls()
    replay = hil_json("replay", result["recording"], "--allow-code")
    assert (replay["identical"], replay["topics"]["lamp"]["compared"], calls()) == (True, len(lamp.t), before)


@realtime
@pytest.mark.parametrize(
    ("process", "number"),
    [
        pytest.param(process, number, marks=() if (process, number) == ("lamp.adapter", "SIGSTOP") else long)
        for process in ("lamp.adapter", "lamp.standby", "lamp", "control", "guardian", "launcher")
        for number in ("SIGKILL", "SIGSTOP")
    ],
)
def test_whatever_dies_or_hangs_it_is_made_safe(runs, process, number):
    run = shine(runs)
    os.kill(run.pids[process], signal.Signals[number])
    check_it_ended_safe(run)
    assert int(calls()[-1][1]) == run.pids["lamp.standby" if process == "lamp.adapter" else "lamp.adapter"]
    cause = "hung" if number == "SIGSTOP" else "(was killed|died)"
    assert re.search(f"{process}: its process {cause}", api.Recording(run.recording).outcome["reason"])


@realtime
@long
def test_the_standby_acts_when_the_launcher_and_the_guardian_are_gone_too(runs):
    run = shine(runs)
    for process, number in (("lamp.adapter", "SIGSTOP"), ("guardian", "SIGKILL"), ("launcher", "SIGKILL")):
        os.kill(run.pids[process], signal.Signals[number])
    check_it_ended_safe(run)


@realtime
@long
@pytest.mark.parametrize(
    ("how", "reason"),
    [
        ({"write": "hang"}, r"lamp.adapter: write\(\) has not returned for 0.2 s"),
        ({"write": "raise"}, r"lamp.adapter: failed in write\(\): ZeroDivisionError.*own.py:\d+"),
        ({"make_safe": "raise", "write": "raise"}, r"failed in write\(\)"),
    ],
)
def test_a_call_that_hangs_or_raises(runs, how, reason):
    run = shine(runs)
    for method, text in how.items():
        os.rename(write("draft", text), method)
    found = run.finish(3)["reason"]
    assert re.search(reason, found) and "NOT confirmed" not in found
    check_it_ended_safe(run)


@realtime
@long
def test_a_device_that_only_one_process_can_open(runs):
    run = shine(runs, "devices.lamp.driver.exclusive=true")
    wait_for(lambda: "its standby will open the device only on taking over" in run.stderr, "the warning")
    os.kill(run.pids["lamp.adapter"], signal.SIGKILL)
    check_it_ended_safe(run)
    assert calls()[-1] == ("make_safe", str(run.pids["lamp.standby"]))


@realtime
@long
def test_one_that_cannot_be_opened_starts_nothing():
    write("open", "raise")
    assert "lamp.adapter: failed in open()" in hil_json("run", *ARMED, code=3)["reason"]
    assert not calls()


@realtime
def test_a_sensor_can_be_probed_but_an_actuator_cannot():
    probed = hil_json("probe", "camera", "--launch", "rig.yaml", *sets(CAMERA), "--seconds", 0.5)
    assert probed["values"]["position"] == [1, 2, 3]
    assert "cannot be probed" in hil("probe", "lamp", "--launch", "rig.yaml", code=2).stderr and not calls()


def failures_of(adapter, link, is_done):
    """Call a sensor's adapter in this process until a condition holds, and return what failed."""
    plan = plan_of("rig.yaml", CAMERA.replace("Camera", adapter), devices="real")

    async def call():
        failures = []
        calls = AdapterCalls(plan, "camera.adapter", link, lambda _, text: failures.append(text))
        calls.start(reads=True)
        assert await until(lambda: is_done(failures), 20)
        calls.order(CLOSE)
        return failures

    return asyncio.run(call())


def test_readings_after_its_node_has_ended_are_no_failure(monkeypatch):
    node, link = open_adapter_link()
    os.close(node)
    sent, send = [], AdapterCalls.send
    monkeypatch.setattr(AdapterCalls, "send", lambda self, data: sent.append(send(self, data)))
    assert failures_of("Camera", link, lambda failures: failures or len(sent) > 3) == []


def test_fields_that_the_topic_lacks_are_not_dropped_in_silence():
    assert "-> PoseFix | None" in failures_of("Unannotated", open_adapter_link()[1], bool)[0]


def test_the_annotation_of_read_may_narrow_the_reading():
    assert plan_of("rig.yaml", CAMERA, devices="real").topics["camera"].message_type == "PoseFix"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("devices: {lamp: {driver: {type: own.py:Half}}}", "Half has no make_safe()"),
        ("devices: {lamp: {driver: {type: own.py:Awaiting}}}", "make_safe() must be a plain method"),
        ("devices: {lamp: {driver: {type: own.py:Yielding}}}", "read() must be a plain method"),
        ("devices: {lamp: {driver: {type: own.py:Ported}}}", "__init__() takes the wrong arguments"),
        ("devices: {lamp: {driver: {type: own.py:Camera}}}", "this driver is not for the kind"),
        ("devices: {lamp: {driver: {exclusiv: true}}}", "Did you mean 'exclusive'?"),
        ("devices: {lamp: {emulator: {baud: 9600}}}", "an adapter has no emulator"),
        ("faults: [{type: drop-bytes, target: lamp, at: 1}]", "cannot act on an adapter"),
    ],
)
def test_mistakes(text, message):
    assert message in mistake(text, "rig.yaml", devices="real")
