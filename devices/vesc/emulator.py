"""Emulator of VESC motor controllers: one on the port, and any others behind it on CAN."""

from hil.devices.vesc import codec
from hil.hardware.emulator import Emulator, EmulatorParams
from hil.hardware.kinds import WheelSettings
from hil.messages import WheelCommand, WheelState
from hil.node import Output, every, nanoseconds, on
from hil.params import param

BOOT_TIME = nanoseconds(0.5)
REPLY_DELAY, CAN_DELAY = 0.0002, 0.0005  # s
LEAST_CURRENT = 0.05  # A; below it the firmware lets the motor go
FIRST_WITH_STATUS = 6  # of the firmware's major versions


class VescEmulatorParams(EmulatorParams, codec.Installation):
    firmware: tuple[int, int] = param((6, 5), "", "major and minor", at_least=0, at_most=255)
    hardware: str = param("60", "", "the board's name")
    timeout: float = param(
        1.0, "s", "a wheel coasts after this long with no set-point; 0 for never", at_least=0
    )
    fault: int = param(0, "", "a fault code that it reports", at_least=0, at_most=255)


class VescEmulator(Emulator):
    """Answers for its firmware and values, and takes a current. Polling does not put off its time-out."""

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
        super().setup()

    def power_on(self) -> None:
        self._parser, self._awake_at = codec.Parser(), self.now + BOOT_TIME * bool(self.now)
        self._currents = [0.0] * self.settings.count
        self._fed_at: list[int | None] = [None] * self.settings.count
        self._drive_motors()

    @on("~/model")
    def _follow_wheels(self, state: WheelState) -> None:
        self._speeds = state.speed

    def receive(self, data: bytes) -> None:
        before = list(self._currents)
        for payload in self._parser.feed(data) if self.now >= self._awake_at else ():
            if not isinstance(payload, bytes):
                continue
            if payload[0] != codec.FORWARD:
                self._obey(0, payload)
            elif len(payload) > 2 and payload[1] in self.params.can_ids:
                self._obey(1 + self.params.can_ids.index(payload[1]), payload[2:])
        if self._currents != before:
            self._drive_motors()

    def _obey(self, wheel: int, payload: bytes) -> None:
        p, command, reply = self.params, payload[0], b""
        known = codec.EVERYTHING if p.firmware[0] >= FIRST_WITH_STATUS else codec.EVERYTHING >> 1
        if command == codec.SET_CURRENT and len(payload) == 5:
            amperes = int.from_bytes(payload[1:], signed=True) / 1000
            self._currents[wheel], self._fed_at[wheel] = amperes * (abs(amperes) >= LEAST_CURRENT), self.now
        elif command == codec.ALIVE:
            self._fed_at[wheel] = self.now
        elif command == codec.FIRMWARE:
            reply = bytes([command, *p.firmware]) + p.hardware.encode()[:40] + bytes(13)
        elif command == codec.VALUES:
            reply = payload[:1] + codec.write_values(self._values(wheel), known)
        elif command == codec.SELECTED and len(payload) == 5:
            reply = payload + codec.write_values(self._values(wheel), int.from_bytes(payload[1:]) & known)
        if reply:
            self.transmit(codec.frame(reply), REPLY_DELAY + CAN_DELAY * bool(wheel))

    def _values(self, wheel: int) -> dict[str, float]:
        p = self.params
        return {
            "q_current": self._currents[wheel],
            "erpm": p.signs[wheel] * self._speeds[wheel] / p.speed_unit,
            "voltage": 24.0,
            "fault": p.fault,
            "id": p.can_ids[wheel - 1] if wheel else min(set(range(255)) - set(p.can_ids)),
            "status": codec.TIMED_OUT * (self._fed_at[wheel] is None),
        }

    @every(0.01)
    def _run_timeouts(self) -> None:
        for wheel, fed_at in enumerate(self._fed_at):
            if fed_at is not None and 0 < nanoseconds(self.params.timeout) <= self.now - fed_at:
                self._currents[wheel], self._fed_at[wheel] = 0.0, None
                self._drive_motors()

    def _drive_motors(self) -> None:
        constant = self.params.torque_constant or 0.0
        self._drive.send(
            WheelCommand(
                tuple([s * constant * i for s, i in zip(self.params.signs, self._currents, strict=True)])
            )
        )
