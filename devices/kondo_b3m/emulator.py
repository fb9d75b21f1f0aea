"""Emulator of a bus of Kondo B3M servos."""

import math

from hil.devices.kondo_b3m import codec
from hil.drivers import EmulatorParams, GimbalSettings, ServoEmulator
from hil.geometry import clamp
from hil.params import param

TOP_SPEED = 4.76  # rad/s
REPLY_DELAY = 0.0002  # s


class KondoEmulatorParams(EmulatorParams, codec.Installation):
    status: int = param(0, "", "a fault that every reply reports", at_least=0, at_most=255)


class KondoEmulator(ServoEmulator):
    """Answers reads and writes. With no time-out, a servo keeps its last velocity for ever."""

    Params = KondoEmulatorParams
    params: KondoEmulatorParams

    @classmethod
    def check(cls, params: KondoEmulatorParams, settings: GimbalSettings) -> None:
        params.check_servos(settings.count)

    def power_on(self) -> None:
        self._parser, self._mounts = codec.Parser(), self.params.mounts()
        self._memories = {servo: bytearray(256) for servo in self._mounts}
        for servo, memory in self._memories.items():
            memory[0], memory[codec.MODE] = servo, codec.FREE
        self._drive_motors()

    def receive(self, data: bytes) -> None:
        for frame in self._parser.feed(data):
            if not isinstance(frame, codec.Frame) or len(frame.data) < 2:
                continue
            if frame.command == codec.READ and frame.id in self._memories:
                self._sense(frame.id)
                self._reply(
                    frame, bytes(self._memories[frame.id][frame.data[0] :][: min(frame.data[1], 100)])
                )
            elif frame.command == codec.WRITE and frame.data[-1]:
                self._write(frame)

    def _write(self, frame: codec.Frame) -> None:
        body, (address, count) = bytes([frame.id]) + frame.data[:-2], frame.data[-2:]
        size = max(len(body) // count, 1)
        for start in range(0, len(body), size):
            values = body[start + 1 : start + size][: 256 - address]
            for servo, memory in self._memories.items():
                if body[start] in (servo, codec.BROADCAST):
                    memory[address : address + len(values)] = values
        self._drive_motors()
        if count == 1 and frame.id in self._memories:
            self._reply(frame, b"")

    def _reply(self, request: codec.Frame, data: bytes) -> None:
        self.transmit(
            codec.Frame(request.command | codec.REPLY, self.params.status, request.id, data).encode(),
            REPLY_DELAY,
        )

    def _sense(self, servo: int) -> None:
        """The encoder has 4096 steps."""
        shafts, index, (center, sign) = self.shafts(), self.params.ids.index(servo), self._mounts[servo]
        angle = round((center + sign * shafts.angle[index]) / math.tau * 4096) * math.tau / 4096
        for address, value in ((codec.POSITION, angle), (codec.VELOCITY, sign * shafts.rate[index])):
            self._memories[servo][address : address + 2] = round(clamp(value / codec.UNIT, 32767)).to_bytes(
                2, "little", signed=True
            )

    def _drive_motors(self) -> None:
        """Velocity mode needs its own set of gains."""
        rates, goals = [], []
        for servo, (center, sign) in self._mounts.items():
            memory = self._memories[servo]
            mode = (memory[codec.MODE], memory[codec.GAINS])
            velocity = clamp(sign * codec.word(memory, codec.GOAL_VELOCITY) * codec.UNIT, TOP_SPEED)
            rates.append(TOP_SPEED if mode == (0, 0) else velocity if mode == (codec.BY_VELOCITY, 1) else 0.0)
            goals.append(
                sign * (codec.word(memory, codec.GOAL_POSITION) * codec.UNIT - center)
                if mode == (0, 0)
                else None
            )
        self.turn_shafts(goals, rates)
