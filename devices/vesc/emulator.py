"""Emulator of VESC motor controllers, on a CAN port or behind the one on a serial port."""

import math
from typing import Literal

from hil.devices.vesc import can, codec, timeout
from hil.devices.vesc.motor import TOP_ERPM, Control, Motor
from hil.drivers import CanFrame, CanParser, Emulator, EmulatorParams, WheelSettings
from hil.geometry import clamp
from hil.messages import WheelCommand, WheelState
from hil.node import SECOND, Output, every, nanoseconds, on
from hil.params import param

BOOT_TIME = nanoseconds(0.5)
REPLY_DELAY = 0.0002  # s
CAN_BYTE_TIME = 35e-6  # s; a frame of about 120 bits carries 7 bytes, at 500 kbit/s
FIRST_WITH_STATUS = 6  # of the firmware's major versions
CONFIGURATION_BYTES = 280  # as in firmware 6 and 7
BRAKE_FADE = 1.0  # rad/s, below which the brake weakens
SPIN_UP_TIME = 2.0  # s to its top speed, which is assumed for a wheel whose inertia is not given
# Each command that gives a set-point, with what its number is divided by.
SET_POINTS: dict[int, tuple[Control, int]] = {
    codec.SET_DUTY: ("duty", 100_000),
    codec.SET_CURRENT: ("current", 1000),
    codec.SET_BRAKE: ("brake", 1000),
    codec.SET_SPEED: ("speed", 1),
}
_FROM_CAN = dict(zip((can.SET_DUTY, can.SET_CURRENT, can.SET_BRAKE, can.SET_SPEED), SET_POINTS, strict=True))


class VescEmulatorParams(EmulatorParams, codec.Installation):
    firmware: tuple[int, int] = param((6, 5), "", "major and minor", at_least=0, at_most=255)
    hardware: str = param("60", "", "the board's name")
    timeout: float = param(
        1.0, "s", "a wheel coasts after this long with no set-point; 0 for never", at_least=0, at_most=4e6
    )
    timeout_brake_current: float = param(0.0, "A", "with this, it brakes instead", at_least=0, at_most=1000)
    motor_type: Literal["foc", "bldc", "dc"] = param("foc", "", "only in FOC mode is there a q current")
    fault: int = param(0, "", "a fault code that it reports", at_least=0, at_most=255)
    status_rate: float = param(
        0.0, "Hz", "of STATUS broadcasts on a CAN port; 0 for none", at_least=0, at_most=1000
    )


class VescEmulator(Emulator, revision=3):
    """Answers for its firmware, values and time-out, and takes set-points. Polls do not feed the time-out."""

    kind = "wheels"
    Params = VescEmulatorParams
    params: VescEmulatorParams
    settings: WheelSettings
    _drive = Output(WheelCommand, "~/drive")

    @classmethod
    def check(cls, params: VescEmulatorParams, settings: WheelSettings) -> None:
        params.check_wheels(settings.count)

    def setup(self) -> None:
        self._speeds = (0.0,) * self.settings.count
        self._turns, self._measured_at = [0.0] * self.settings.count, 0  # electrical, for the tachometer
        super().setup()
        if self.params.is_on_can and self.params.status_rate:
            self.call_at(self.now, self._broadcast)

    def power_on(self) -> None:
        self._parser, self._awake_at = codec.Parser(), self.now + BOOT_TIME * bool(self.now)
        self._frames, self._asker = CanParser(), 0
        wheels, constant = self.settings, self.params.torque_constant or 1.0
        inertia = wheels.inertia or wheels.max_torque * SPIN_UP_TIME / wheels.max_speed
        # A set-point is rounded to a milliampere, which must not count as exceeding the limit.
        most, per_erpm = wheels.max_torque / constant + 0.001, inertia * self.params.speed_unit / constant
        self._motors = [Motor(most, per_erpm) for _ in range(wheels.count)]
        self._fed_at: list[int | None] = [None] * self.settings.count
        self._can_reply, self._can_busy_until = b"", 0
        self._drive_motors()

    @on("~/model")
    def _follow_wheels(self, state: WheelState) -> None:
        self._speeds, before = state.speed, self._currents
        span, self._measured_at = (self.now - self._measured_at) / SECOND, self.now
        for wheel, motor in enumerate(self._motors):
            self._turns[wheel] += (erpm := self._erpm(wheel)) / 60 * span
            if motor.control != "current":
                motor.follow(erpm, span)
        if self._currents != before:
            self._drive_motors()

    @property
    def _currents(self) -> list[float]:
        return [motor.current for motor in self._motors]

    def _erpm(self, wheel: int) -> float:
        return self.params.signs[wheel] * self._speeds[wheel] / self.params.speed_unit

    def receive(self, data: bytes) -> None:
        before = self._currents
        if self.now >= self._awake_at:
            (self._receive_can if self.params.is_on_can else self._receive_serial)(data)
        if self._currents != before:
            self._drive_motors()

    def _receive_serial(self, data: bytes) -> None:
        for payload in self._parser.feed(data):
            if not isinstance(payload, bytes):
                continue
            if payload[0] != codec.FORWARD:
                self._obey(0, payload)
            elif len(payload) > 2 and payload[1] in self.params.can_ids:
                self._obey(1 + self.params.can_ids.index(payload[1]), payload[2:])

    def _receive_can(self, data: bytes) -> None:
        for frame in self._frames.feed(data):
            if isinstance(frame, CanFrame) and frame.extended and not frame.remote:
                packet, receiver = divmod(frame.id, 256)
                for wheel, own in enumerate(self.params.can_ids):
                    if receiver in (own, can.EVERYONE):
                        self._obey_frame(wheel, packet, frame.data)

    def _obey_frame(self, wheel: int, packet: int, data: bytes) -> None:
        if packet in _FROM_CAN:
            self._obey(wheel, bytes([_FROM_CAN[packet]]) + data[-4:])
        elif packet == can.PING and data:
            pong = bytes([self._id_of(wheel), can.MOTOR_CONTROLLER])
            self.transmit(can.frame(can.PONG, data[0], pong), REPLY_DELAY)
        elif packet == can.PROCESS_SHORT and len(data) > 2 and data[1] == can.REQUEST:
            self._asker = data[0]
            self._obey(wheel, data[2:])

    def _broadcast(self) -> None:
        self.call_at(self.now + nanoseconds(1 / self.params.status_rate), self._broadcast)
        for wheel, own in enumerate(self.params.can_ids) if self.now >= self._awake_at else ():
            values = self._values(wheel)
            self.transmit(can.status(own, values["erpm"], values["motor_current"], values["duty"]))

    def _obey(self, wheel: int, payload: bytes) -> None:
        p, command, reply = self.params, payload[0], b""
        known = codec.EVERYTHING if p.firmware[0] >= FIRST_WITH_STATUS else codec.EVERYTHING >> 1
        if command in SET_POINTS and len(payload) == 5:
            control, divisor = SET_POINTS[command]
            self._motors[wheel].set(control, int.from_bytes(payload[1:], signed=True) / divisor)
            self._fed_at[wheel] = self.now
        elif command == codec.REBOOT:
            self._motors[wheel].set("current", 0.0)
            self._fed_at[wheel] = None
        elif command == codec.PING_CAN:
            reply = bytes(
                [command, *(own for own in map(self._id_of, range(len(p.ids))) if own != self._id_of(wheel))]
            )
        elif command == codec.ALIVE:
            self._fed_at[wheel] = self.now
        elif command == codec.FIRMWARE:
            reply = bytes([command, *p.firmware]) + p.hardware.encode()[:40] + bytes(13)
        elif command == codec.VALUES:
            reply = payload[:1] + codec.write_values(self._values(wheel), known)
        elif command == codec.SELECTED and len(payload) == 5:
            reply = payload + codec.write_values(self._values(wheel), int.from_bytes(payload[1:]) & known)
        elif command == codec.APP_CONFIGURATION:
            setting = timeout.Timeout(p.timeout, p.timeout_brake_current)
            reply = timeout.write(self._id_of(wheel), setting, p.firmware).ljust(CONFIGURATION_BYTES, b"\0")
        else:
            self.not_modelled(f"the command {command}, with {len(payload) - 1} bytes")
        if reply and p.is_on_can:
            self.transmit(can.buffer(self._asker, self._id_of(wheel), reply, can.REPLY), REPLY_DELAY)
        elif reply and wheel:
            self._send_over_can(reply)
        elif reply:
            self.transmit(codec.frame(reply), REPLY_DELAY)

    def _send_over_can(self, reply: bytes) -> None:
        """The pieces of a reply do not name their sender. Two replies that overlap spoil each other."""
        self._can_reply = b"" if self.now < self._can_busy_until else reply
        self._can_busy_until = max(self._can_busy_until, self.now + nanoseconds(len(reply) * CAN_BYTE_TIME))
        self.call_at(self._can_busy_until, self._forward_can_reply)

    def _forward_can_reply(self) -> None:
        if self._can_reply:
            self.transmit(codec.frame(self._can_reply), REPLY_DELAY)

    def _id_of(self, wheel: int) -> int:
        listed = self.params.ids[wheel]
        return min(set(range(255)) - set(self.params.can_ids)) if listed is None else listed

    def _values(self, wheel: int) -> dict[str, float]:
        p, current, erpm = self.params, self._motors[wheel].current, self._erpm(wheel)
        direction = math.copysign(1.0, erpm or current)
        return {
            "motor_current": direction * current,
            "q_current": current if p.motor_type == "foc" else 0.0,
            "duty": direction * min(max(abs(erpm) / TOP_ERPM, 0.005), 1.0) if current else 0.0,
            "erpm": erpm,
            "voltage": 24.0,
            "tachometer": (round(6 * self._turns[wheel]) + 2**31) % 2**32 - 2**31,
            "fault": p.fault,
            "id": self._id_of(wheel),
            "status": codec.TIMED_OUT * (self._fed_at[wheel] is None),
        }

    @every(0.01)
    def _run_timeouts(self) -> None:
        for wheel, fed_at in enumerate(self._fed_at):
            if fed_at is not None and 0 < nanoseconds(self.params.timeout) <= self.now - fed_at:
                self._motors[wheel].set("current", 0.0)
                self._fed_at[wheel] = None
                self._drive_motors()
            if self._fed_at[wheel] is None and self.params.timeout and self.params.timeout_brake_current:
                turning = self.params.signs[wheel] * self._speeds[wheel]
                brake = self.params.timeout_brake_current
                self._motors[wheel].current = -clamp(turning / BRAKE_FADE, 1.0) * brake
                self._drive_motors()

    def _drive_motors(self) -> None:
        constant = self.params.torque_constant or 0.0
        self._drive.send(
            WheelCommand(
                tuple([s * constant * i for s, i in zip(self.params.signs, self._currents, strict=True)])
            )
        )
