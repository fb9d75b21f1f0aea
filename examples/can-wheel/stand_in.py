"""Plays an slcan adapter, with VESC wheels behind it, on a pseudo-terminal: python stand_in.py PATH"""

import binascii
import math
import os
import re
import select
import struct
import sys
import threading
import time
import tty
from dataclasses import dataclass

INERTIA, TORQUE_CONSTANT, POLE_PAIRS, TIMEOUT = 0.002, 0.02, 7, 1.0  # kg m^2, N m/A, pairs, s
SET_CURRENT, FILL, PROCESS, PROCESS_SHORT, PING, PONG = 1, 5, 7, 8, 17, 18  # the types of frame
FIRMWARE, APP_CONFIGURATION, SELECTED_VALUES = 0, 17, 50  # the requests


@dataclass
class Wheel:
    speed: float = 0.0  # rad/s
    set_point: float = 0.0  # A
    set_at: float = -math.inf

    @property
    def current(self) -> float:
        return self.set_point if time.monotonic() - self.set_at < TIMEOUT else 0.0


class StandIn(threading.Thread):
    def __init__(self, path: str, ids: tuple[int, ...] = (5,)) -> None:
        super().__init__(daemon=True)
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        os.symlink(os.ttyname(self.slave), path)
        self.path, self.wheels = path, {number: Wheel() for number in ids}
        self.is_open = self.is_closing = False

    def run(self) -> None:
        rest, then = b"", time.monotonic()
        while not self.is_closing:
            has_data = select.select([self.master], [], [], 0.005)[0]
            step, then = time.monotonic() - then, time.monotonic()
            for wheel in self.wheels.values():
                wheel.speed += wheel.current * TORQUE_CONSTANT / INERTIA * step
            *lines, rest = (rest + os.read(self.master, 4096) if has_data else rest).split(b"\r")
            reply = "".join(self.obey(line.decode(errors="replace")) for line in lines)
            if select.select([], [self.master], [], 0)[1]:
                os.write(self.master, reply.encode())

    def close(self) -> None:
        self.is_closing = True
        self.join()
        os.unlink(self.path)
        os.close(self.master)
        os.close(self.slave)

    def obey(self, line: str) -> str:
        """The adapter opens, closes, takes a bit rate, or sends a frame. It rings its bell at the rest."""
        if re.fullmatch(r"[OC]?|S\d", line):
            self.is_open = {"O": True, "C": False}.get(line, self.is_open)
            return "\r"
        match = re.fullmatch(r"T([0-9A-F]{8})([0-8])((?:[0-9A-F]{2})*)", line)
        if not (self.is_open and match and len(match[3]) == 2 * int(match[2])):
            return "\a"
        kind, number = divmod(int(match[1], 16), 256)
        return "Z\r" + (self.answer(kind, number, bytes.fromhex(match[3])) if number in self.wheels else "")

    def answer(self, kind: int, number: int, data: bytes) -> str:
        wheel = self.wheels[number]
        if kind == SET_CURRENT:
            wheel.set_point, wheel.set_at = int.from_bytes(data, signed=True) / 1000, time.monotonic()
        if kind != PROCESS_SHORT:
            return frame(PONG, data[0], bytes([number, 0])) if kind == PING else ""
        amps, erpm = round(wheel.current * 100), round(wheel.speed * POLE_PAIRS * 60 / math.tau)
        reply = data[2:] + {
            FIRMWARE: b"\x06\x05stand-in\0",
            APP_CONFIGURATION: struct.pack(">4xBIf", number, round(TIMEOUT * 1000), 0.0),
            # The values that hil asks for: two currents, the duty cycle, the speed, a fault, the id, flags.
            SELECTED_VALUES: struct.pack(">iihiBBB", abs(amps), amps, 0, erpm, 0, number, 0),
        }.get(data[2], b"")
        pieces = [frame(FILL, data[0], bytes([at]) + reply[at : at + 7]) for at in range(0, len(reply), 7)]
        end = struct.pack(">BBHH", number, 1, len(reply), binascii.crc_hqx(reply, 0))
        return "".join(pieces) + frame(PROCESS, data[0], end)


def frame(kind: int, number: int, data: bytes) -> str:
    return f"T{kind << 8 | number:08X}{len(data)}{data.hex().upper()}\r"


if __name__ == "__main__":
    if os.path.islink(sys.argv[1]) and os.readlink(sys.argv[1]).startswith("/dev/pts/"):  # from before
        os.unlink(sys.argv[1])
    StandIn(sys.argv[1]).run()
