import json
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest

import hil as api
from hil.recording.reader import RecordingReader
from hil.recording.writer import RecordingWriter
from support import recordings
from support.graphs import write
from support.processes import EMULATED_REALTIME, hil, hil_json, sets
from support.terminals import Stream

SAMPLES = sorted((Path(__file__).parents[3] / "recordings").glob("simulated-*.mcap"))
FLIGHT_SOFTWARE = ["gyro", "magnetometer", "igps", "nozzles", "cmg", "valves"]
FLIGHT_SOFTWARE += ["guidance", "navigation", "control", "allocation"]
NODES = """
import hil
from hil.messages import Estimate, PositionFix, State, Torque

open("imported", "w").close()

class Dither(hil.Node):
    class Params(hil.Params):
        gain: float = 1.0

    torque = hil.Output(Torque)

    @hil.on("estimate")
    def steer(self, estimate: State):
        self.torque.send(Torque(z=-self.params.gain * estimate.heading + self.random.gauss(0, 1e-6)))

class LastFix(hil.Node):
    estimate = hil.Output(Estimate)
    position = (0.0, 0.0, 0.0)

    @hil.on("igps")
    def note(self, fix: PositionFix):
        self.position = fix.position

    @hil.every(0.05)
    def tell(self):
        self.estimate.send(Estimate(self.position))

class Broken(hil.Node):
    torque = hil.Output(Torque)

    def start(self):
        1 / 0
"""


@pytest.fixture(scope="module")
def realtime(tmp_path_factory):
    """A multi-process run with damaged bytes, on a machine that a busy loop makes irregular."""
    path = tmp_path_factory.mktemp("realtime") / "hop.mcap"
    faults = (
        "faults=[{type: corrupt-bytes, target: cmg, at: 1, chance: 0.002}, "
        "{type: spike, target: igps, at: 2, size: 1}]"
    )
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as load:
        try:
            hil("run", "table-hop", *EMULATED_REALTIME, *sets("duration=4", faults), "--out", path)
        finally:
            load.kill()
    return path


@pytest.fixture(params=["lockstep", pytest.param("realtime", marks=pytest.mark.realtime)])
def flight(request, recorded):
    return recorded[0] if request.param == "lockstep" else request.getfixturevalue("realtime")


def rewritten(source, target, change_message=None, change_plan=None):
    reader = RecordingReader(Path(source))
    if change_plan:
        change_plan(reader.plan)
    writer = RecordingWriter(open(target, "wb"), reader.plan)  # noqa: SIM115
    for message in reader.messages():
        if message := change_message(message) if change_message else message:
            writer.add(*message)
    writer.finish(reader.outcome)
    return target


def test_a_run_replays_bit_for_bit(flight):
    result = hil_json("replay", flight, "--out", "again.mcap")
    assert (result["identical"], result["first_difference"], result["notes"]) == (True, None, [])
    assert [name for name in result["nodes"] if "." not in name] == FLIGHT_SOFTWARE
    before, after = recordings.read(flight), recordings.read("again.mcap")
    assert result["compared"] == sum(len(before[topic]) for topic in result["topics"])
    assert {*FLIGHT_SOFTWARE[:6], "cmg/tx", "estimate", "reference", "valves/command"} <= result[
        "topics"
    ].keys()
    assert after.pop("journal/replay-1")
    assert after == {topic: messages for topic, messages in before.items() if messages}


def test_drivers_are_run_again_from_the_raw_bytes(flight):
    def knock(message):
        if (message.topic, message.sequence) != ("gyro/rx", 300):
            return message
        return message._replace(
            payload=msgspec.msgpack.encode({"data": b"     -90.000000   1\r\n".rjust(21)})
        )

    first = hil_json("replay", rewritten(flight, "knocked.mcap", knock), code=1)["first_difference"]
    assert (first["node"], first["field"], first["replayed"]) == ("gyro", "rate[2]", np.pi / 2)


def test_a_difference_is_named_and_a_tolerance_forgives_it(recorded):
    def nudge(message):
        if (message.topic, message.sequence) != ("force", 50):
            return message
        fields = message.fields()
        return message._replace(payload=msgspec.msgpack.encode({**fields, "y": fields["y"] + 1e-12}))

    nudged, y = rewritten(recorded[0], "nudged.mcap", nudge), api.Recording(recorded[0])["force"]
    assert hil_json("replay", nudged, "--node", "control", code=1)["first_difference"] == {
        "t": y.t[50],
        "node": "control",
        "topic": "force",
        "field": "y",
        "recorded": y.y[50] + 1e-12,
        "replayed": y.y[50],
    }
    assert "node control, topic force, field y" in hil("replay", nudged, "--node", "control", code=1).stdout
    assert hil_json("replay", nudged, "--node", "control", "--tolerance", "1e-9")["identical"]


def test_a_message_that_is_missing_on_either_side_is_a_difference(recorded):
    shorn = rewritten(
        recorded[0], "shorn.mcap", lambda m: None if m.topic == "torque" and m.sequence > 99 else m
    )
    assert (
        hil_json("replay", shorn, "--node", "control", code=1)["first_difference"]["recorded"]
        == "(no message)"
    )


def test_a_changed_gain_scales_the_torque_and_the_replay_is_said_to_be_open_loop(flight):
    stiffer = sets("nodes.control={inertia: 0.8}")
    result = hil_json("replay", flight, *stiffer, "--out", "stiffer.mcap", code=1)
    before, after = api.Recording(flight), api.Recording("stiffer.mcap")
    assert (result["changed"], result["first_difference"]["topic"]) == (["control"], "torque")
    assert "open loop" in result["notes"][0] and "open loop" in hil("info", "stiffer.mcap").stdout
    np.testing.assert_equal(
        (after["torque"].t, after["torque"].z), (before["torque"].t, 2 * before["torque"].z)
    )
    differing = {topic for topic, counts in result["topics"].items() if counts["differing"]}
    assert differing == {"torque", "cmg/command"}
    assert after.launch["nodes"]["control"]["inertia"] == 0.8
    assert hil_json("replay", "stiffer.mcap", "--node", "control", "--node", "allocation")["identical"]


@pytest.mark.parametrize(
    "setting", ["nodes.navigation.outlier_distance=6 cm", "devices.valves.driver.timeout=1"]
)
def test_a_change_with_no_effect_gives_no_difference(flight, setting):
    assert hil_json("replay", flight, *sets(setting))["identical"]


def test_a_changed_driver_reaches_the_estimator(flight):
    hil("replay", flight, *sets("devices.igps.driver.origin=[0.5, 0]"), "--out", "moved.mcap", code=1)
    before, after = (api.Recording(path)["estimate"] for path in (flight, "moved.mcap"))
    np.testing.assert_allclose(after.position, before.position + np.array([0.5, 0, 0]), atol=1e-9)


def test_a_changed_type_runs_on_its_own_timers(flight):
    write("mine.py", NODES)
    change = ("--node", "navigation", *sets("nodes.navigation.type=mine.py:LastFix"))
    assert hil_json("replay", flight, *change, "--out", "crude.mcap", code=1)["nodes"] == ["navigation"]
    crude = api.Recording("crude.mcap")
    estimate, fixes = crude["estimate"], crude["igps"]
    assert np.median(np.diff(estimate.t)) == pytest.approx(0.05)
    assert len(estimate.t) == pytest.approx(np.ptp(crude["truth"].t) / 0.05, abs=5)
    for time, position in list(zip(estimate.t, estimate.position.tolist(), strict=True))[5:]:
        assert position in fixes.position[(time - 0.25 < fixes.t) & (fixes.t <= time + 0.25)].tolist()


def test_a_changed_node_that_fails_says_where(recorded):
    write("mine.py", NODES)
    result = hil_json("replay", recorded[0], *sets("nodes.control.type=mine.py:Broken"), code=1)
    assert "ZeroDivisionError" in result["notes"][0] and "mine.py:" in result["notes"][0]


def test_code_that_a_recording_names_runs_only_if_allowed():
    write("mine.py", NODES)
    hil(
        "run",
        "table-hop",
        *sets("duration=3", "expect=null", "nodes.control.type=mine.py:Dither"),
        "--out",
        "a.mcap",
    )
    Path("imported").unlink()
    for command in (
        "info",
        "report",
        "recover",
        "export --out a.mat",
        "play --speed 1e3",
        "replay --node navigation",
    ):
        hil(command.split()[0], "a.mcap", *command.split()[1:])
    hil("replay", "a.mcap", "--node", "navigation", *sets("nodes.navigation.position_noise=1"), code=1)
    for options in ((), sets("nodes.control.gain=2")):
        assert "--allow-code" in hil("replay", "a.mcap", *options, code=2).stderr
    assert not Path("imported").exists()
    assert hil_json("replay", "a.mcap", "--allow-code")["identical"]
    assert hil_json("replay", "a.mcap", *sets("nodes.control.type=mine.py:Dither"))["identical"]


@pytest.mark.parametrize(
    "reference", ["mine:Dither", "hil.nodes.x/../../mine.py:Dither", "hil.nodes.py:Dither"]
)
def test_no_other_way_of_naming_code_is_trusted(recorded, reference):
    def rename(plan):
        next(node for node in plan.nodes if node.name == "control").type = reference

    assert (
        "--allow-code" in hil("replay", rewritten(recorded[0], "a.mcap", change_plan=rename), code=2).stderr
    )


@pytest.mark.realtime
def test_a_real_devices_port_is_never_opened():
    with Stream(b"      -0.250000   1\r\n") as gyro:
        settings = sets(f"devices.gyro.driver.port={gyro.port}", "duration=1", "expect=null")
        path = hil_json("run", "table-hop", "--device", "gyro=real", *settings)["recording"]
        heard = gyro.received
        assert hil_json("replay", path)["topics"]["gyro"]["compared"] > 50
    assert gyro.received == heard


@pytest.mark.parametrize("fault", ["exception", "crash", "hang"])
def test_an_aborted_run_replays(fault):
    settings = sets(f"faults=[{{type: {fault}, target: navigation, at: 2.5}}]")
    assert hil_json("replay", hil_json("run", "table-hop", *settings, code=3)["recording"])["identical"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--node", "navigaton"], "Did you mean 'navigation'?"),
        (sets("plant.mass=3"), "--set plant.mass=3: plant: this has no effect on a replay"),
        (sets("devices.gyro.model.rate=3"), "no effect on a replay"),
        (sets("nodes.control.mas=3"), "--set nodes.control.mas=3: nodes.control.mas: unknown key"),
        (sets("nodes.control=null"), "cannot remove"),
        (sets("nodes.control.topics.estimate=truth"), "cannot read 'truth'"),
        (sets("nodes.control.topics.estimate=gyro"), "which has AngularRate"),
        (sets("nodes.second={type: hold}"), "'reference' is published by guidance"),
        (["--tolerance", "nan"], "not a finite number"),
    ],
)
def test_mistakes(recorded, options, message):
    assert message in hil("replay", recorded[0], *options, code=2).stderr


def test_the_samples_are_few_and_small():
    assert 2 <= len(SAMPLES) <= 3
    assert sum(path.stat().st_size for path in SAMPLES) <= 2_000_000


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_a_released_recording_opens_whole_and_replays(sample):
    stock, info = recordings.read(sample), hil_json("info", sample)
    assert info["complete"]
    assert {topic: summary["count"] for topic, summary in info["topics"].items()} == {
        t: len(m) for t, m in stock.items()
    }
    assert info["outcome"] == json.loads(recordings.metadata(sample)["hil.outcome"]["outcome"])
    result = hil_json("replay", sample, "--tolerance", "1e-9")
    assert (result["compared"] > 1000, result["complete"]) == (True, True)
    assert [note.partition(" is left out: ")[0] for note in result["notes"]] == result["left_out"]
    Path("again.yaml").write_text(hil("info", sample, "--launch").stdout)
    hil("check", "again.yaml", "--devices", "emulated")


def test_a_run_that_never_started_has_nothing_to_compare_and_no_loss():
    reader = RecordingReader(SAMPLES[0])
    assert list(reader.messages(["run"])) and reader.outcome.status == "aborted"
    with open("a.mcap", "wb") as file:
        RecordingWriter(file, reader.plan).finish(reader.outcome)
    assert hil_json("info", "a.mcap")["warning"] is None
    result = hil_json("replay", "a.mcap", "--node", "supervisor", code=1)
    assert (result["compared"], result["first_difference"], result["complete"]) == (0, None, False)
