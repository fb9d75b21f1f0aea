"""Emulator of a bus of Dynamixel servos."""

import struct
from collections.abc import Iterator
from typing import Literal

from hil.devices.dynamixel import codec, table
from hil.devices.dynamixel.servo import Servo
from hil.drivers import EmulatorParams, GimbalSettings, ServoEmulator
from hil.node import SECOND, every
from hil.params import ParamError, param

_GROUP_INSTRUCTIONS = (codec.SYNC_READ, codec.SYNC_WRITE, codec.BULK_READ, codec.BULK_WRITE)
TURN_GAP = 0.0006  # s between the replies of servos that different emulators play; above any reply delay


def _transfers(packet: codec.Packet) -> Iterator[tuple[int, int, int, bytes]]:
    """Yield each id of a sync or bulk instruction, with its address, its length, and any data to write."""
    rest, is_bulk = packet.parameters, packet.instruction in (codec.BULK_READ, codec.BULK_WRITE)
    common, rest = (b"", rest) if is_bulk else (rest[:4], rest[4:])
    head_length = 5 if is_bulk else 1
    while len(rest) >= head_length:
        servo, address, length = struct.unpack("<BHH", rest[:head_length] + common)
        end = head_length + (length if packet.instruction in (codec.SYNC_WRITE, codec.BULK_WRITE) else 0)
        if len(rest) < end:
            return
        yield servo, address, length, rest[head_length:end]
        rest = rest[end:]


class DynamixelEmulatorParams(EmulatorParams, table.Installation):
    model: Literal["XM430-W210", "XM430-W350"] = param("XM430-W210", "", "the W350 is slower")
    firmware: int = param(45, "", "the version that it reports", at_least=0, at_most=255)
    status_return_level: int = param(
        2, "", "at 1 it does not answer writes, and at 0 only pings", at_least=0, at_most=2
    )

    def __post_init__(self) -> None:
        self.check_servos()


class DynamixelEmulator(ServoEmulator, revision=3):
    """Answers ping, reboot, and plain, deferred, sync and bulk transfers. It drives the gimbal model."""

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
        """The servos are known by the ids that they began with, but answer to those that they have now."""
        self._present_ids, self._wait = {key: servo[table.ID] for key, servo in self._servos.items()}, 0.0
        keys = {present: key for key, present in self._present_ids.items()}
        addressed = [key for present, key in keys.items() if packet.id in (present, codec.BROADCAST)]
        self._fed_at.update(dict.fromkeys(addressed, self.now))
        if packet.instruction not in _GROUP_INSTRUCTIONS:
            for key in addressed:
                error, data = self._execute(self._servos[key], packet)
                is_asked = packet.id != codec.BROADCAST or packet.instruction == codec.PING
                if is_asked and self._servos[key].answers(packet.instruction):
                    self._reply(key, error, data)
        elif packet.id == codec.BROADCAST and packet.instruction in (codec.SYNC_READ, codec.BULK_READ):
            self._answer_in_turn(keys, packet)
        elif packet.id == codec.BROADCAST:
            for present, address, _, data in _transfers(packet):
                if present in keys:
                    self._servos[keys[present]].write(address, data)
        for key in addressed if packet.instruction not in (codec.READ, codec.SYNC_READ) else ():
            if (setting := self._servos[key].unmodelled()) is not None:
                self.not_modelled(setting)

    def _answer_in_turn(self, keys: dict[int, int], packet: codec.Packet) -> None:
        """Each servo waits for the reply before its own, which may be that of another served device."""
        for present, address, length, _ in _transfers(packet):
            if present in keys and (servo := self._servos[keys[present]]).answers(packet.instruction):
                self._reply(keys[present], *servo.read(address, length))
            elif present not in self.params.neighbours:
                return
            if self.params.neighbours:
                bits = 10 * codec.read(present, address, length).reply_length
                self._wait += TURN_GAP + bits / self.params.baud

    def _execute(self, servo: Servo, packet: codec.Packet) -> tuple[int, bytes]:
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
        if packet.instruction == codec.DEFERRED_WRITE:
            servo.deferred, servo[table.REGISTERED] = (
                (int.from_bytes(arguments[:2], "little"), arguments[2:]),
                1,
            )
            return 0, b""
        if packet.instruction == codec.ACTION:
            deferred, servo.deferred, servo[table.REGISTERED] = servo.deferred, None, 0
            return codec.BAD_INSTRUCTION if deferred is None else servo.write(*deferred), b""
        self.not_modelled(f"the instruction {packet.instruction:#04x}")
        return codec.BAD_INSTRUCTION, b""

    def _reply(self, servo: int, error: int, data: bytes) -> None:
        delay = self._wait + self._servos[servo][table.REPLY_DELAY] * table.REPLY_DELAY_UNIT
        status = codec.Packet(self._present_ids[servo], codec.STATUS, bytes([error]) + data)
        self.transmit(status.encode(), delay)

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
            self._servos[servo][table.MOVING] = rate != 0
            self._servos[servo][table.MOVING_STATUS] = 2 if rate else 1  # under way, or in position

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
