"""The valve board's sketch on a simulated chip, and its frames, written out from the manual."""

import atexit
import functools
import shutil
import subprocess
import tempfile
import zlib
from pathlib import Path

from hil.testing.firmware import write_firmware
from support.avr import Chip, avr_compiler

TICK = 50e-6  # s
STOP_PIN = 7


def driver_setting(port="/dev/ttyACM0", more=""):
    return f"devices.valves.driver={{type: valve-board, port: {port}, pins: {{a: 2, b: 3, air: 4}}, {more}}}"


@functools.cache
def firmware(board):
    avr_compiler()
    folder = Path(tempfile.mkdtemp(prefix="valve-board-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    write_firmware(folder)
    built = subprocess.run(["make", "-C", folder, f"BOARD={board}"], capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, "")
    return folder / "valve-board.hex"


def board_chip(board="uno", clock="stepped", **options):
    """Its stop button is wired, and not pressed."""
    chip = Chip(firmware(board), board, clock, **options)
    chip.ground(STOP_PIN)
    return chip


def digits(number, count):
    return bytes(128 + number // 128**place % 128 for place in range(count))


def frame(kind, sequence=0, contents=b""):
    body = digits(ord(kind), 1) + digits(sequence, 2) + digits(len(contents), 2) + contents
    return b"\n" + body + digits(zlib.crc32(body), 5)


def configure(pins, *, active_low=False, safe_open=(), stop_pin=STOP_PIN, channels=0, limits=(0, 0, 0)):
    head = digits(stop_pin, 1) + digits(channels, 3) + b"".join(digits(round(t / TICK), 4) for t in limits)
    valves = b"".join(digits(pin, 1) + digits(active_low + 2 * (pin in safe_open), 1) for pin in pins)
    return frame("C", 0, head + valves)


def pulse(valve, seconds):
    return digits(valve, 1) + digits(round(seconds / TICK), 4)


def hold(valve, is_open=True):
    return digits(64 + valve, 1) + digits(is_open, 4)
