"""The valve board's sketch, judged by a simulated chip's pins and clock. The chip is stepped."""

import itertools
import random
import subprocess
from pathlib import Path

import pytest

from hil.devices.valve_board import codec
from hil.devices.valve_board.codec import State
from hil.testing.firmware import write_firmware
from support.avr import FLOATING, HIGH, LOW, MCUS, PINS, Chip, arduino_core, avr_compiler
from support.valve_board import STOP_PIN, board_chip, configure, frame, hold, pulse

pytestmark = pytest.mark.long

BYTE = 10 / 115200  # s
VALVES = (2, 3, 4)
DDRD = 0x2A  # the directions of an Uno's pins 0 to 7


class Host:
    def __init__(self, chip):
        self.chip, self._sequence, self._parser = chip, itertools.count(1), codec.Parser()
        chip.run(0.002)

    def send(self, data):
        """Return the time at which the last byte has arrived."""
        self.chip.send(data)
        return self.chip.run(len(data) * BYTE)

    def arm(self, pins=VALVES, **wiring):
        self.send(configure(pins, **wiring) + frame("A", next(self._sequence)))
        self.chip.run(0.004)
        return self

    def orders(self, *orders):
        return frame("P", next(self._sequence), b"".join(orders))

    def order(self, *orders):
        return self.send(self.orders(*orders))

    def keep_alive(self, seconds):
        for _ in range(count := int(seconds / 0.1) + 1):
            self.order()
            self.chip.run(seconds / count)

    def status(self):
        self.chip.run(0.07)
        frames = [f for f in self._parser.feed(self.chip.output()) if getattr(f, "type", 0) == codec.STATUS]
        return codec.Status.unpack(frames[-1].contents)

    def states(self, pins=VALVES):
        return [self.chip.state(pin) for pin in pins]

    def lengths(self, pin):
        return [end - start for start, end in self.chip.pulses(pin)]


@pytest.fixture(params=MCUS)
def either(request):
    with board_chip(request.param) as chip:
        yield Host(chip)


@pytest.fixture
def uno():
    with board_chip() as chip:
        yield Host(chip)


def test_pulses_of_2_to_100_ms_are_within_0_2_ms_and_their_sum_is_reported(either):
    asked = [0.002, 0.00213, 0.005, 0.0107, 0.02, 0.0499, 0.1]
    either.arm()
    for length in asked:
        either.order(pulse(0, length), pulse(1, 0.102 - length))
        either.keep_alive(0.1)
    assert either.lengths(2) == pytest.approx(asked, abs=2e-4)
    assert either.lengths(3) == pytest.approx([0.102 - length for length in asked], abs=2e-4)
    reported = [ticks * 50e-6 for ticks in either.status().open_ticks]
    assert reported == pytest.approx([sum(either.lengths(pin)) for pin in VALVES], abs=3e-4)


def test_16_valves_keep_their_times_while_other_frames_come():
    pins, draw = range(22, 38), random.Random(0)
    with board_chip("mega") as chip:
        host = Host(chip).arm(pins, channels=0xFFFF)
        # The lengths are equal, or such that all end together, or scattered.
        rounds = [[0.002] * 16, [0.02 - n * 1e-4 for n in range(16)], [0.02 - n * 2e-4 for n in range(16)]]
        rounds += [[draw.uniform(0.002, 0.03) for _ in pins] for _ in range(6)]
        for lengths in rounds:
            host.order(*map(pulse, range(16), lengths))
            host.send(b"".join(host.orders() for _ in range(40)))
        for pin, asked in zip(pins, zip(*rounds, strict=True), strict=True):
            assert host.lengths(pin) == pytest.approx(asked, abs=2e-4)
        assert host.status().missed_frames == 0


def test_the_longest_frames_fit():
    pins = range(22, 46)
    with board_chip("mega") as chip:
        host = Host(chip).arm(pins, channels=0xFFFF)
        host.order(*(pulse(valve, 0.005) for valve in range(24)))
        status = host.status()
        assert (status.open_ticks, len(status.gauge_counts)) == (pytest.approx([100] * 24, abs=4), 16)
        assert [host.lengths(pin) for pin in pins] == [[pytest.approx(0.005, abs=2e-4)]] * 24


@pytest.mark.parametrize("board", MCUS)
def test_each_pin_number_moves_that_pin_alone(board):
    pins = range(2, len(PINS[board].split()))
    with board_chip(board) as chip:
        host = Host(chip)
        for pin in pins:
            host.send(configure([pin], stop_pin=0))
            chip.run(0.001)
            assert [other for other in pins if chip.state(other) != FLOATING] == [pin]


def test_a_cable_cut_at_any_byte_leaves_every_valve_safe_within_0_25_s(either):
    for cut in range(len(either.orders(pulse(0, 9), pulse(1, 9))) + 1):
        either.arm(safe_open=[4])
        either.order(pulse(0, 9), hold(1), hold(2, False))
        either.chip.run(0.001)
        assert either.states() == [HIGH, HIGH, LOW]
        either.send(either.orders(pulse(0, 9), pulse(1, 9))[:cut])
        either.chip.run(0.201)
        assert either.states() == [LOW, LOW, HIGH]


def test_the_safe_bytes_work_after_a_frame_that_was_cut_at_any_byte(uno):
    for cut in range(len(uno.orders(pulse(1, 9)))):
        uno.arm().order(hold(0))
        uno.send(uno.orders(pulse(1, 9))[:cut] + configure(VALVES))
        uno.chip.run(0.001)
        assert uno.states() == [LOW] * 3
    assert uno.chip.pulses(3) == []


def test_a_time_out_latches_and_comes_no_sooner_than_0_2_s(uno):
    last = uno.arm().order(hold(0))
    uno.chip.run(0.21)
    uno.send(frame("A", 50) + frame("P", 51, hold(0)))
    assert uno.status().state == State.TIMED_OUT
    [(_, closed)] = uno.chip.pulses(2)
    assert closed - last == pytest.approx(0.2, abs=0.001)


def test_noise_opens_no_valve_and_keeps_none_open(either):
    draw, good = random.Random(0), frame("P", 5000, hold(0) + pulse(1, 0.1))
    flipped = [
        good[:at] + bytes([good[at] ^ 1 << bit]) + good[at + 1 :] for at in range(21) for bit in range(8)
    ]
    shortened = [good[:at] + good[at + 1 :] + b"\0" for at in range(len(good))]
    plausible = [good[:6] + bytes(draw.randrange(128, 256) for _ in range(15)) for _ in range(200)]
    either.arm().order(hold(2))
    for noise in (*flipped, *shortened, *plausible, *(draw.randbytes(100) for _ in range(50))):
        last = either.send(either.orders())
        either.send(noise)
    assert either.states() == [LOW, LOW, HIGH]
    either.send(b"".join(flipped))
    assert either.chip.pulses(2) == either.chip.pulses(3) == []
    assert either.chip.pulses(4)[0][1] - last < 0.25
    assert len(either.chip.resets()) == 1


def test_a_late_byte_does_not_complete_a_cut_frame_and_a_repeated_frame_does_nothing(uno):
    cut = uno.arm().orders(pulse(0, 0.005))
    uno.send(cut[:-1])
    uno.chip.run(0.04)
    uno.send(cut[-1:])
    whole = uno.orders(pulse(1, 0.005))
    for _ in range(2):
        uno.send(whole)
        uno.chip.run(0.01)
    assert (len(uno.chip.pulses(2)), len(uno.chip.pulses(3)), uno.status().missed_frames) == (0, 1, 1)


def test_the_button_closes_every_valve_within_2_ms_and_latches(either):
    for phase in range(8):
        either.arm().order(hold(0), pulse(1, 0.1), hold(2))
        either.chip.send(either.orders(pulse(1, 0.1)) * 4)
        either.chip.run(0.001 + phase * 0.00037)
        assert either.states() == [HIGH] * 3
        pressed = either.chip.ground(STOP_PIN, False)
        either.chip.run(0.002)
        assert either.states() == [LOW] * 3
        either.chip.ground(STOP_PIN)
        either.send(frame("A", 99) + frame("P", 100, hold(0)))
        assert either.status().state == State.BUTTON
        assert either.chip.pulses(2)[-1][1] < pressed + 0.002


def test_the_board_does_not_arm_while_its_button_is_pressed(uno):
    uno.chip.ground(STOP_PIN, False)
    uno.arm().order(hold(0))
    assert uno.status().button_pressed and uno.chip.pulses(2) == []


def test_an_active_low_valve_is_never_driven_low_until_it_is_ordered_open(either):
    either.send(frame("A", 1) + frame("P", 2, hold(0)))
    assert either.states() == [FLOATING] * 3
    either.arm(active_low=True).arm(active_low=True).arm((2, 3, 4, 5), active_low=True)
    assert either.states() == [HIGH] * 3
    assert [either.chip.pulses(pin, LOW) for pin in VALVES] == [[]] * 3
    either.order(hold(0))
    either.chip.run(0.21)
    assert len(either.chip.pulses(2, LOW)) == 1 and either.states() == [HIGH] * 3


@pytest.mark.parametrize("interrupts", [False, True])
def test_the_chips_watchdog_ends_a_hang_and_the_board_then_waits(either, interrupts):
    either.arm().order(hold(0))
    either.chip.run(0.001)
    hung = either.chip.hang(interrupts=interrupts)
    either.keep_alive(0.1)
    either.order(hold(0))
    assert either.status().state == State.UNWIRED
    [(_, closed)] = either.chip.pulses(2)
    assert closed - hung < 0.04 and [cause for _, cause in either.chip.resets()] == ["power", "watchdog"]


@pytest.mark.parametrize(("directions", "pin"), [(0b0001_0100, 3), (0b1001_1100, STOP_PIN)])
def test_a_pin_that_is_not_as_it_was_set_makes_the_board_safe(uno, directions, pin):
    uno.arm().order(hold(0))
    uno.chip.poke(DDRD, directions)
    status = uno.status()
    assert status.state in (State.PIN_FAULT, State.BUTTON) and uno.states() == [LOW] * 3
    assert status.faulty_pin == pin or status.button_pressed


@pytest.mark.parametrize("pins", [(2, 20), (2, 2), (1,), (STOP_PIN,), (14,)])
def test_a_wiring_that_does_not_fit_is_refused_and_leaves_the_valves_safe(uno, pins):
    uno.arm().order(hold(0))
    uno.send(configure(pins, channels=1))
    assert uno.status().state == State.SAFE and uno.states() == [LOW] * 3


def test_the_board_keeps_the_least_and_greatest_on_times_and_the_pause(uno):
    uno.arm(limits=(0.01, 0.03, 0.02))
    for length in (0.002, 0.1):
        uno.order(pulse(0, length))
        uno.chip.run(0.012)
    uno.chip.run(0.06)
    uno.order(pulse(1, 0.02), pulse(2, 0.02))
    uno.order(pulse(1, 0), hold(2, False))
    uno.chip.run(0.02)
    (_, closed), (opened, _) = uno.chip.pulses(2)
    assert [*uno.lengths(2), opened - closed, *uno.lengths(3)] == pytest.approx(
        [0.01, 0.03, 0.02, 0.01], abs=1e-4
    )
    assert uno.lengths(4)[0] < 0.003  # Closing for safety does not wait.


@pytest.mark.parametrize(("board", "channels"), [("uno", (0, 5)), ("mega", (1, 4, 7))])
def test_gauges_give_their_inputs_counts(board, channels):
    with board_chip(board) as chip:
        for channel in channels:
            chip.set_voltage(channel, 0.3 * channel + 0.25)
        status = Host(chip).arm(channels=sum(1 << channel for channel in channels)).status()
    assert status.gauge_counts == pytest.approx([(0.3 * c + 0.25) / 5 * 1024 for c in channels], abs=2)


@pytest.mark.parametrize(("board", "variant"), [("uno", "standard"), ("mega", "mega")])
def test_the_sketch_works_when_built_with_the_arduino_core_as_the_ide_does(board, variant):
    write_firmware(Path("board"))
    core, compiler = arduino_core() / "cores/arduino", avr_compiler()
    options = f"-mmcu={MCUS[board]} -DF_CPU=16000000L -DARDUINO=10819 -Os -flto -Wl,--gc-sections -w".split()
    sources = [core / name for name in ("main.cpp", "wiring.c", "hooks.c")]
    Path("board/board.cpp").write_text("#include <Arduino.h>\n" + Path("board/board.ino").read_text())
    folders = [f"-I{core}", f"-I{arduino_core()}/variants/{variant}"]
    subprocess.run([compiler, *options, "-std=gnu++11", *folders, "board/board.cpp", *sources], check=True)
    subprocess.run(["avr-objcopy", "-O", "ihex", "a.out", "a.hex"], check=True)
    with Chip("a.hex", board, "stepped") as chip:
        host = Host(chip).arm(stop_pin=0)
        host.order(pulse(0, 0.0123), hold(1))
        chip.run(0.21)
        assert host.lengths(2) == pytest.approx([0.0123], abs=2e-4) and host.states() == [LOW] * 3
