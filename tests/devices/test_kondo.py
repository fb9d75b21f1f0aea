"""Kondo B3M servos: published commands, the bus's rules, and the lack of a time-out."""

import itertools
import math

import numpy as np
import pytest

from hil.devices.kondo_b3m import codec
from hil.devices.kondo_b3m.driver import KondoDriver, KondoParams
from hil.messages import GimbalCommand
from support.graphs import Bench, decode, device_bench, fly, mistake, plan_of
from support.vectors import examples

QUICK = ("duration=1", "expect=null", "procedure={prepare: null, settle: null, shutdown: null}")
EMULATED = {"device_modes": {"cmg": "emulated"}}
RATES = (0.5, -1.0, 2.0, 0.0)


def running(*settings):
    return device_bench("cmg", *settings, launch="sphere-sda").advance(0.1).start()


def command(bench, seconds, **demand):
    for _ in range(round(seconds / 0.01)):
        bench.send("cmg/command", GimbalCommand(**demand))
        bench.advance(0.01)
    return bench


def test_example_frames():
    for data, _, name, _ in examples("kondo_b3m"):
        (frame,) = codec.Parser().feed(data)
        assert frame.encode() == data, name
    published = {data for data, *_ in examples("kondo_b3m")}
    ours = {message.data for message in running()["cmg/tx"]}
    assert len(published & ours) >= 3


def test_a_captured_reply_is_read_by_its_request():
    request, reply = (
        codec.read(2, codec.POSITION, 2),
        codec.Frame(0x83, 0, 2, (-9000).to_bytes(2, "little", signed=True)),
    )
    (found,) = decode(KondoDriver, KondoParams(), request.encode() + reply.encode())
    assert (found.id, found.angle, found.rate) == (2, pytest.approx(-math.pi / 2), None)
    assert decode(KondoDriver, KondoParams(), reply.encode())[0].angle is None


def test_velocity_mode_is_entered_in_the_documented_order_with_gaps_between_frames():
    bench = command(running(), 0.1, rate=RATES)
    frames = codec.Parser().feed(bench.written("cmg/tx"))
    writes = [(f.data[-2], f.data[0]) for f in frames if (f.command, f.id, f.data[-1]) == (codec.WRITE, 0, 1)]
    assert writes == [(0x28, 2), (0x28, 6), (0x5C, 1), (0x29, 0), (0x30, 0), (0x28, 4)]
    line = sorted(
        [(t + len(m.data) / 150e3, t) for t, m in bench.log["cmg/tx"]]
        + [(t, None) for t, _ in bench.log["cmg/rx"]]
    )
    assert min(start - end for (end, _), (_, start) in itertools.pairwise(line) if start) >= 233e-6


def test_rates_and_angles_pass_through_each_servos_centre_and_direction():
    bench = command(
        running("devices.cmg={travel: 3, driver: {centers: [1, 0, -1, 0], directions: [1, -1, -1, 1]}}"),
        0.5,
        rate=RATES,
    )
    assert bench["cmg"][-1].rate == pytest.approx(RATES, abs=1e-3)
    assert bench["cmg"][-1].angle == pytest.approx(np.multiply(RATES, 0.5 - 0.02 - 0.01), abs=0.02)


def test_angle_control_keeps_to_the_gimbals_top_rate():
    bench = running("devices.cmg={control: angle, max_rate: 1, model: {initial: [0.2, 0, 0, 0]}}")
    assert bench["cmg"][-1].angle[0] == pytest.approx(0.2, abs=2e-3)
    assert command(bench, 0.3, angle=(0.7,) * 4)["cmg"][-1].angle[0] == pytest.approx(0.47, abs=0.03)
    assert command(bench, 0.7, angle=(0.7,) * 4)["cmg"][-1].angle == pytest.approx((0.7,) * 4, abs=2e-3)


def test_a_single_servo_answers_its_goals():
    one = "devices.cmg.driver={type: kondo-b3m, ids: [5]}"
    bench = fly("table-hop", one, "devices.cmg.max_rate=4", "duration=4", "expect=null", **EMULATED)
    assert (bench.reason, bench["cmg/status"][-1].rejected <= 1, bench.ended_safe) == (None, True, True)


@pytest.mark.parametrize("settings", ["control: rate", "control: angle", "safe: limp"])
def test_a_servo_goes_on_without_its_driver_until_it_gets_the_safe_bytes(settings):
    bench = running(f"devices.cmg={{{settings}}}")
    command(bench, 0.1, rate=RATES, angle=(3.0,) * 4).engine.cut_off("cmg")
    if "angle" not in settings:
        assert bench.advance(2)["cmg/actual"][-1].rate == pytest.approx(RATES, abs=1e-3)
    plan = plan_of("sphere-sda", f"devices.cmg={{{settings}}}", devices="emulated", clock="realtime")
    bench.send("cmg/tx", plan.links[0].safe_bytes)
    assert not any(bench.advance(0.5)["cmg/actual"][-1].rate)
    assert "no watchdog" in plan.cautions["cmg"][0]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("devices.cmg.emulator.status=4", "reports a fault, with status 0x04"),
        ("devices.cmg.emulator.ids=[0, 1, 2, 7]", "no reply from servo 3"),
        ("devices.cmg.emulator.baud=115200", "cmg"),
        ("faults=[{type: restart, target: cmg, at: 0.5}]", "has it restarted"),
        ("faults=[{type: dropout, target: imu, at: 0.5}]", "nothing new on 'imu'"),
    ],
)
def test_a_fault_aborts_the_run_and_the_gimbals_stop(setting, words):
    bench = fly("sphere-sda", *QUICK, setting, "procedure.checks.timeout=1", **EMULATED)
    assert words in bench.reason
    assert not any(bench["cmg/actual"][-1].rate)


@pytest.mark.parametrize(
    "fault",
    ["corrupt-bytes, chance: 0.001", "drop-bytes, chance: 0.001, direction: to-device", "bunch-bytes"],
)
def test_a_noisy_line_is_ridden_out_with_no_wrong_angle(fault):
    bench = fly("sphere-sda", *QUICK, f"faults=[{{target: cmg, at: 0, type: {fault}}}]", **EMULATED)
    assert bench.reason is None
    assert np.abs(np.diff([state.angle for state in bench["cmg"]], axis=0)).max() < 0.5
    assert bench["cmg/status"][-1].safe


def test_a_probe_only_reads():
    plan = plan_of("sphere-sda", devices="emulated")
    next(node for node in plan.nodes if node.name == "cmg").passive = True
    bench = Bench(plan, "cmg", "cmg.emulator", "cmg.model").advance(0.2)
    bench.stop()
    assert {frame.command for frame in codec.Parser().feed(bench.advance(0.1).written("cmg/tx"))} == {
        codec.READ
    }
    assert bench["cmg"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("driver: {ids: [1, 1, 2, 3]}", "different id"),
        ("travel: 330 deg", "320 deg"),
        ("max_rate: 6", "5.7 rad/s"),
    ],
)
def test_mistakes(keys, words):
    assert words in mistake(f"devices: {{cmg: {{{keys}}}}}", "sphere-sda")


@pytest.mark.parametrize(
    ("address", "name"), [(codec.GAINS, "gain set"), (codec.TRAJECTORY, "trajectory type")]
)
def test_a_setting_that_changes_aborts_the_run_by_its_name(address, name):
    bench = running()
    bench.engine.nodes["cmg.emulator"]._memories[2][address] = 2
    assert bench.advance(0.5).events("fault")[0].startswith(f"servo 2 has its {name} at 2")


def test_a_gain_set_that_was_acknowledged_but_not_taken_aborts_the_start_up():
    bench = device_bench("cmg", launch="sphere-sda")
    emulator = bench.engine.nodes["cmg.emulator"]
    write = emulator._write
    emulator._write = lambda f: emulator._reply(f, b"") if f.data[-2] == codec.GAINS else write(f)
    when, fault = bench.advance(0.1).log["cmg/events"][0]
    assert (fault.text, when < bench.log["cmg"][0][0]) == (
        "servo 0 has its gain set at 0, where it should be 1",
        True,
    )
