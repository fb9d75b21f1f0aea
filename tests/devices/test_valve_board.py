"""The valve board's driver, against its emulator and against its sketch on a stepped chip."""

import contextlib
import itertools
import json
import os
import random
import signal
import subprocess
from pathlib import Path

import pytest

from hil.errors import InputError
from hil.messages import Fault, ValveCommand
from hil.testing.contract import Contract
from support.avr import FLOATING, HIGH, LOW
from support.commands import command
from support.graphs import Bench, device_bench, fly, plan_of
from support.processes import hil, hil_json, in_few_processes, sets, wait_for
from support.programs import program
from support.rig import HARD_AT_WORK
from support.valve_board import STOP_PIN, board_chip, configure, driver_setting, frame, hold, pulse

BUTTON = "devices.valves.stop_button=true"
WIRED = (driver_setting(more=f"stop_pin: {STOP_PIN}"), BUTTON)
PINS = {"a": 2, "b": 3, "air": 4}


class Emulated:
    """The driver and a board, with a line between them that can lose the driver's frames."""

    def __init__(self, *settings, board="uno"):
        self.plan = plan_of(
            "table-hop", *WIRED, *settings, f"devices.valves.emulator.board={board}", devices="emulated"
        )
        self.host, self.frames_to_lose, self.is_cut = Bench(self.plan, "valves"), 0, False
        self.build(board)

    def build(self, board):
        self.board = Bench(self.plan, "valves.emulator", "valves.model")

    def exchange(self, data, seconds):
        if data:
            self.board.send("valves/tx", data)
        reply = self.board.advance(seconds).written("valves/rx")
        self.board.log["valves/rx"].clear()
        return reply

    def pulses(self, valve):
        states = [(time, state.open[valve]) for time, state in self.board.log["valves/drive"]]
        edges = [time for (_, was), (time, now) in itertools.pairwise([(0, False), *states]) if was != now]
        return list(itertools.zip_longest(edges[::2], edges[1::2]))

    def cause(self, kind):
        self.board.engine.nodes["valves.emulator"].follow_fault(Fault(0, kind, "valves"))

    def advance(self, seconds):
        for _ in range(round(seconds / 0.002)):
            writes = [] if self.is_cut else [write.data for write in self.host["valves/tx"]]
            self.host.log["valves/tx"].clear()
            lost, writes = writes[: self.frames_to_lose], writes[self.frames_to_lose :]
            self.frames_to_lose -= len(lost)
            reply = self.exchange(b"".join(writes), 0.002)
            self.host.advance(0.002)
            if reply and not self.is_cut:
                self.host.send("valves/rx", reply)
        return self

    def start(self):
        while not self.advance(0.1).status.ready:
            assert self.host.engine.now < 3e9, self.status
        self.host.start()
        return self.advance(0.02)

    def command(self, **open_for):
        self.host.send("valves/command", ValveCommand(open_for))
        return self

    def lengths(self, valve):
        return [end - start for start, end in self.pulses(valve)]

    @property
    def status(self):
        return self.host["valves/status"][-1]

    @property
    def fault(self):
        return self.host.events("fault")[0]

    def close(self):
        pass


class OnChip(Emulated):
    bootloader = False

    def build(self, board):
        self.chip = board_chip(board, bootloader=self.bootloader)
        self.chip.reset()

    def exchange(self, data, seconds):
        if data:
            self.chip.send(data)
        self.chip.run(seconds)
        return self.chip.output()

    def pulses(self, valve):
        return self.chip.pulses(PINS[valve])

    def cause(self, kind):
        self.chip.reset() if kind == "restart" else self.chip.ground(STOP_PIN, False)

    def close(self):
        self.chip.__exit__()


class Booting(OnChip):
    bootloader = True


def maker(*kinds):
    @pytest.fixture(params=[k if k is Emulated else pytest.param(k, marks=pytest.mark.long) for k in kinds])
    def make(request):
        with contextlib.ExitStack() as stack:
            yield lambda *a, **k: stack.enter_context(contextlib.closing(request.param(*a, **k)))

    return make


rig, booting = maker(Emulated, OnChip), maker(Emulated, Booting)


def test_the_driver_writes_the_manuals_frames():
    bench = device_bench("valves", *WIRED, "devices.valves.emulator.boot_time=0").advance(0.11).start()
    bench.send("valves/command", ValveCommand({"b": 0.0123}))
    *_, bearing, thruster = (write.data for write in bench["valves/tx"])
    count = len(bench["valves/tx"])
    assert (bearing, thruster) == (frame("P", count - 1, hold(2)), frame("P", count, pulse(1, 0.0123)))
    driver = bench.engine.nodes["valves"]
    assert driver.safe_bytes(driver.params, driver.settings) == configure((2, 3, 4))


@pytest.mark.long
def test_the_driver_keeps_the_contract():
    assert (
        Contract("table-hop", "valves", [*WIRED, "devices.valves.emulator.boot_time=0"], 0.01).breaches()
        == []
    )


@pytest.mark.long
def test_the_hop_flies_through_the_emulator_and_the_board_agrees_about_open_times():
    flight = fly("table-hop", *WIRED, "duration=5", "expect=null", device_modes={"valves": "emulated"})
    assert flight.reason is None and flight.ended_safe
    spans = itertools.pairwise(flight.log["valves/drive"])
    driven = sum(end - start for (start, state), (end, _) in spans if state.open["b"])
    assert driven > 0.05 and flight["valves/open_time"][-1].value["b"] == pytest.approx(driven, abs=1e-3)


def test_the_board_ends_a_pulse_with_no_help_from_the_host(rig):
    both = rig().start().command(a=0.0333, b=0.002).advance(0.004)
    both.is_cut = True
    both.advance(0.4)
    assert both.lengths("a") + both.lengths("b") == pytest.approx([0.0333, 0.002], abs=2e-4)
    assert both.lengths("air")[0] < 0.25 and "has not answered" in both.fault


def test_a_later_command_moves_the_end_of_a_pulse(rig):
    both = rig().start().command(a=0.02, b=0.1).advance(0.01).command(a=0.02, b=0.0).advance(0.1)
    assert both.lengths("a") + both.lengths("b") == pytest.approx([0.03, 0.01], abs=1e-3)


def test_whatever_is_commanded_the_pins_keep_the_valves_limits(rig):
    limits = ("min_on=0.01", "max_on=0.05", "min_off=0.02")
    both, draw = rig(*(f"devices.valves.{limit}" for limit in limits)).start(), random.Random(0)
    for _ in range(150):
        both.command(
            **{
                name: draw.choice((0, 0.001, 0.012, 0.2, 0.2))
                for name in draw.sample("ab", draw.randint(1, 2))
            }
        )
        both.advance(draw.choice((0.002, 0.004, 0.02)))
    pulses, lengths = both.advance(0.1).pulses("a"), both.lengths("a")
    pauses = [start - end for (_, end), (start, _) in itertools.pairwise(pulses)]
    assert (min(lengths), max(lengths), min(pauses)) == pytest.approx((0.01, 0.05, 0.02), abs=1e-4)


def test_a_refused_command_closes_a_valve_without_waiting_for_its_least_on_time(rig):
    both = rig("devices.valves.min_on=0.1").start().command(a=0.1).advance(0.01)
    assert both.command(a=float("nan")).advance(0.02).lengths("a")[0] < 0.012


def test_an_order_that_is_lost_is_given_again(rig):
    both = rig().start().command(a=0.2).advance(0.01)
    both.frames_to_lose = 1
    both.command(a=0.0).advance(0.5)
    assert both.lengths("a")[0] < 0.05 and both.status.rejected == 1 and not both.host.events("fault")


def test_the_button_aborts_the_run(rig):
    both = rig().start()
    both.cause("stop-button")
    assert "stop button was pressed" in both.advance(0.1).fault and both.status.safe


def test_a_button_that_is_held_keeps_the_run_from_starting(rig):
    both = rig("devices.valves.emulator.boot_time=0")
    both.cause("stop-button")
    assert "stop button was pressed" in both.advance(0.3).fault and not both.status.ready


def test_a_host_that_stalls_learns_that_the_board_went_safe(rig):
    both = rig().start()
    both.host.send("valves/rx", both.exchange(b"", 0.3))
    assert "no good frame for 0.2 s" in both.fault


def test_commands_that_the_line_cannot_carry_abort_the_run():
    bench = device_bench("valves", *WIRED, "devices.valves.emulator.boot_time=0").advance(0.2).start()
    for _ in range(1000):
        bench.advance(0.0005).send("valves/command", ValveCommand({"a": 0.1, "b": 0.1}))
    assert "more than its line can carry" in bench.events("fault")[0]


@pytest.mark.parametrize("board", ["uno", "mega"])
def test_after_a_reset_in_mid_run_a_vent_is_opened_again(booting, board):
    both = booting("devices.valves.safe={b: open}", board=board).start().command(a=0.2).advance(0.01)
    both.cause("restart")
    both.advance(0.3).host.stop()
    assert "restarted" in both.fault or "it was reset" in both.fault
    both.advance(1.3)
    assert both.status.safe and [both.pulses(name)[-1][1] is None for name in PINS] == [False, True, False]


@pytest.mark.parametrize(
    ("wiring", "problem"),
    [
        (["devices.valves.driver.pins.b=22"], "no pin 22, for the valve b"),
        (["devices.valves.driver.stop_pin=20"], "no pin 20, for the stop button"),
        (["devices.valves.driver.gauges={tank: {channel: 6, full_scale: 1}}"], "no input A6"),
        (
            [
                "devices.valves.driver.gauges={tank: {channel: 0, full_scale: 1}}",
                "devices.valves.driver.pins.b=14",
            ],
            "the gauge tank and the valve b would share it",
        ),
    ],
)
def test_a_wiring_that_the_board_lacks_is_named(rig, wiring, problem):
    gauge = ("devices.valves.gauges=[tank]", "devices.valves.model.gauges={tank: {initial: 1}}")
    both = rig("devices.valves.emulator.boot_time=0", *wiring, *(gauge if "tank" in wiring[0] else ()))
    assert problem in both.advance(0.3).status.problem and not both.status.ready


def test_a_gauge_is_reported_in_its_unit(rig):
    both = rig(
        "devices.valves.gauges=[tank]",
        "devices.valves.model.gauges={tank: {initial: 300 bar}}",
        "devices.valves.driver.gauges={tank: {channel: 2, full_scale: 400 bar}}",
    )
    if isinstance(both, OnChip):
        both.chip.set_voltage(2, 3.75)
    readings = [gauges.value["tank"] for gauges in both.start().host["valves/gauges"]]
    assert readings and readings == pytest.approx([300e5] * len(readings), rel=0.002)


def test_decode_reads_both_directions():
    bench = device_bench("valves", *WIRED, "devices.valves.emulator.boot_time=0").advance(0.2).start()
    bench.send("valves/command", ValveCommand({"a": 0.01}))
    Path("both.bin").write_bytes(bench.advance(0.1).written("valves/tx") + bench.written("valves/rx"))
    lines = list(map(json.loads, command("decode", "valve-board", "both.bin").stdout.splitlines()))
    assert {line["frame"] for line in lines} == {"configure", "arm", "orders", "wiring", "status"}
    assert {"valve 0": 0.01} in [line["values"] for line in lines]
    assert lines[-1]["values"]["state"] == "armed" and lines[-1]["values"]["open_time"][:2] == [0.01, 0]


@pytest.mark.parametrize(
    ("folder", "sketch"), [("bench-2", "bench-2.ino"), ("läb 1", "valve-board/valve-board.ino")]
)
def test_the_sketch_has_its_folders_name_and_is_never_overwritten(folder, sketch):
    command("new", folder, "--firmware")
    assert "void loop()" in Path(folder, sketch).read_text()
    with pytest.raises(InputError, match="already exists"):
        command("new", folder, "--firmware")
    made = subprocess.run(
        [program("make"), "-C", folder], env={"PATH": "/none"}, capture_output=True, text=True
    )
    assert made.returncode == 2 and f"Install gcc-avr and avr-libc, or open {sketch}" in made.stderr


def on_the_chip(chip):
    return sets(driver_setting(chip.port, f"stop_pin: {STOP_PIN}"), BUTTON)


@pytest.mark.long
@pytest.mark.realtime
def test_the_hop_flies_on_the_chip_and_replays(runs):
    with board_chip(clock="wall", bootloader=True) as chip:
        flight = ("table-hop", "--device", "valves=real", "--arm", *on_the_chip(chip))
        run = runs.start(
            *flight, *in_few_processes(), *sets("duration=10", "expect.attitude_error_final=null")
        )
        assert run.finish(0)["status"] == "passed"
        assert (
            len(chip.pulses(2) + chip.pulses(3)) > 10
            and [chip.state(pin) for pin in PINS.values()] == [LOW] * 3
        )
    hil("replay", run.recording, "--node", "valves")


@pytest.mark.long
@pytest.mark.realtime
def test_the_valves_are_safe_within_0_25_s_when_every_process_is_killed(runs):
    with board_chip("mega", "wall") as chip:
        flight = ("table-hop", "--device", "valves=real", "--arm", *on_the_chip(chip), *HARD_AT_WORK)
        run = runs.start(*flight, *in_few_processes())
        run.wait_until()
        wait_for(lambda: chip.state(4) == HIGH, "the air")
        children = Path(f"/proc/{run.process.pid}/task/{run.process.pid}/children").read_text().split()
        for number, pid in itertools.product((signal.SIGSTOP, signal.SIGKILL), (run.process.pid, *children)):
            os.kill(int(pid), number)
        wait_for(lambda: chip.state(4) == LOW, "the board to close the air")
        silent_since = chip.received()[-1][0]
        assert 0.19 < chip.pulses(4)[-1][1] - silent_since < 0.25
        assert [chip.state(pin) for pin in PINS.values()] == [LOW] * 3


@pytest.mark.long
@pytest.mark.realtime
def test_probe_drives_no_pin_and_jog_gives_one_exact_pulse():
    with board_chip(clock="wall") as chip:
        assert "not pressed" in hil("probe", "valves", "--seconds", "0.8", *on_the_chip(chip)).stdout
        assert {state for pin in PINS.values() for _, state in chip.changes(pin)} == {FLOATING}
        hil_json("jog", "valves.b", "--by", "37ms", "--arm", *on_the_chip(chip))
        assert [[end - start for start, end in chip.pulses(pin)] for pin in PINS.values()] == [
            [],
            [pytest.approx(0.037, abs=2e-4)],
            [],
        ]
