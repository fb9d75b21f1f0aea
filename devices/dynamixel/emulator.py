"""Emulator of a bus of Dynamixel servos."""

import struct
from typing import Literal

from hil.devices.dynamixel import codec, table
from hil.devices.dynamixel.servo import Servo
from hil.drivers import EmulatorParams, GimbalSettings, ServoEmulator
from hil.node import SECOND, every
from hil.params import ParamError, param


class DynamixelEmulatorParams(EmulatorParams, table.Installation):
    model: Literal["XM430-W210", "XM430-W350"] = param("XM430-W210", "", "the W350 is slower")
    firmware: int = param(45, "", "the version that it reports", at_least=0, at_most=255)
    status_return_level: int = param(
        2, "", "at 1 it does not answer writes, and at 0 only pings", at_least=0, at_most=2
    )

    def __post_init__(self) -> None:
        self.check_servos()


class DynamixelEmulator(ServoEmulator, revision=2):
    """Answers ping, read, write, reboot, sync read and sync write. Its motors drive the gimbal model."""

    Params = DynamixelEmulatorParams
    params: DynamixelEmulatorParams

    @classmethod
    def check(cls, params: DynamixelEmulatorParams, settings: GimbalSettings) -> None:
        if len(params.ids) != settings.count:
            raise ParamError("ids", f"the device has {settings.count} gimbals", "Give one id for each.")

    def power_on(self) -> None:
        p = self.params
        self._parser, self._mounts = codec.Parser(), p.mounts()
        self._servos = {servo: Servo(servo, p.model, p.firmware, p.baud) for servo in p.ids}
        for servo_id, servo in self._servos.items():
            servo[table.HOMING_OFFSET] = self._mounts[servo_id].homing_offset
            servo[table.STATUS_RETURN_LEVEL] = p.status_return_level
        self._fed_at = dict.fromkeys(p.ids, 0)
        self._drive_motors()

    def receive(self, data: bytes) -> None:
        for packet in self._parser.feed(data):
            if isinstance(packet, codec.Packet) and packet.instruction != codec.STATUS:
                self._sense()
                self._obey(packet)
                self._drive_motors()

    def _obey(self, packet: codec.Packet) -> None:
        addressed = [servo for servo in self._servos if packet.id in (servo, codec.BROADCAST)]
        self._fed_at.update(dict.fromkeys(addressed, self.now))
        if packet.instruction not in (codec.SYNC_READ, codec.SYNC_WRITE):
            for servo in addressed:
                error, data = self._execute(self._servos[servo], packet)
                is_asked = packet.id != codec.BROADCAST or packet.instruction == codec.PING
                if is_asked and self._servos[servo].answers(packet.instruction):
                    self._reply(servo, error, data)
        elif packet.id == codec.BROADCAST and len(packet.parameters) >= 4:
            (address, length), rest = struct.unpack_from("<HH", packet.parameters), packet.parameters[4:]
            if packet.instruction == codec.SYNC_WRITE:
                for offset in range(0, len(rest) - length, length + 1):
                    if rest[offset] in self._servos:
                        self._servos[rest[offset]].write(address, rest[offset + 1 : offset + 1 + length])
                return
            for servo in rest:
                # Each servo waits for the reply before its own.
                if servo not in self._servos or not self._servos[servo].answers(packet.instruction):
                    return
                self._reply(servo, *self._servos[servo].read(address, length))

    @staticmethod
    def _execute(servo: Servo, packet: codec.Packet) -> tuple[int, bytes]:
        arguments = packet.parameters
        if packet.instruction == codec.PING:
            return 0, table.MODEL.pack(servo[table.MODEL]) + table.FIRMWARE.pack(servo[table.FIRMWARE])
        if packet.instruction == codec.READ:
            return (
                servo.read(*struct.unpack("<HH", arguments))
                if len(arguments) == 4
                else (codec.BAD_LENGTH, b"")
            )
        if packet.instruction == codec.WRITE:
            return servo.write(int.from_bytes(arguments[:2], "little"), arguments[2:]), b""
        if packet.instruction == codec.REBOOT:
            servo.reboot()
            return 0, b""
        return codec.BAD_INSTRUCTION, b""

    def _reply(self, servo: int, error: int, data: bytes) -> None:
        delay = self._servos[servo][table.REPLY_DELAY] * table.REPLY_DELAY_UNIT
        self.transmit(codec.Packet(servo, codec.STATUS, bytes([error]) + data).encode(), delay)

    def _present_mount(self, servo: int) -> table.Mount:
        """`centers` are the counts under `homing_offsets`. Another offset shifts them."""
        mount, offset = self._mounts[servo], self._servos[servo].homing_offset
        if offset == mount.homing_offset:
            return mount
        return table.Mount(mount.center - mount.homing_offset + offset, mount.sign, offset)

    def _sense(self) -> None:
        shafts = self.shafts()
        for servo, angle, rate in zip(self._servos, shafts.angle, shafts.rate, strict=True):
            self._servos[servo][table.POSITION] = self._present_mount(servo).count(angle)
            self._servos[servo][table.VELOCITY] = self._mounts[servo].velocity(rate)
            self._servos[servo][table.TICK] = self.now // 1_000_000 % 2**15

    @every(table.WATCHDOG_UNIT / 2)
    def _run_watchdogs(self) -> None:
        for servo_id, servo in self._servos.items():
            allowed = servo[table.BUS_WATCHDOG] * table.WATCHDOG_UNIT * SECOND
            if servo[table.TORQUE_ENABLE] and 0 < allowed < self.now - self._fed_at[servo_id]:
                servo[table.BUS_WATCHDOG] = table.WATCHDOG_TRIPPED
                self._drive_motors()

    def _drive_motors(self) -> None:
        motions = [
            (self._present_mount(servo_id), *servo.motion()) for servo_id, servo in self._servos.items()
        ]
        self.turn_shafts(
            [None if count is None else mount.angle(count) for mount, count, _ in motions],
            [mount.rate(velocity) for mount, _, velocity in motions],
        )
