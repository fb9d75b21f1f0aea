"""Driver for wheels on VESC motor controllers."""

from collections.abc import Iterable, Iterator

from hil.devices.vesc import codec
from hil.hardware.driver import Driver, DriverParams, Rejected
from hil.hardware.kinds import WheelSettings
from hil.hardware.proportional import WheelActuator
from hil.messages import Message, WheelState
from hil.node import every, nanoseconds
from hil.params import ParamError, param

STARTUP_REPLY_TIME = nanoseconds(0.1)
NO_CURRENT = 0.3  # A; what an idle controller may still measure
FIRST_WITH_SELECTION = 5  # of the firmware's major versions that are known to have it
POLLED = codec.mask_of("q_current", "erpm", "fault", "id", "status")
CYCLE_BYTES = 26  # for each wheel, in the busier direction


class VescParams(DriverParams, codec.Installation):
    baud: int = param(115200, "", "as set on the controller", at_least=9600, at_most=12_000_000)
    period: float = param(0.01, "s", "time between polls", above=0, at_most=0.4)
    reply_time: float = param(0.05, "s", "a poll is given up after this long", above=0, at_most=0.4)


class VescValues(Message, frozen=True):
    """A captured reply. `speed` is the shaft's, by `pole_pairs`; `current` is the part that gives torque."""

    speed: float | None
    current: float | None
    torque: float | None
    voltage: float | None
    fault: int | None
    id: int | None
    timed_out: bool | None


class VescDriver(WheelActuator, Driver):
    """VESC motor controllers in current mode: one on the port, and any others behind it on CAN."""

    Params = VescParams
    params: VescParams
    safe = False

    @classmethod
    def check(cls, params: VescParams, settings: WheelSettings) -> None:
        params.check_wheels(settings.count)
        if (needed := 10 * CYCLE_BYTES * settings.count / params.period) > 0.9 * params.baud:
            raise ParamError(
                "baud", f"these polls need more than {needed:.0f} baud", "Raise it, or lengthen `period`."
            )
        if settings.max_torque / (params.torque_constant or 1.0) > 1000:
            raise ParamError("torque_constant", "max_torque would take more than 1000 A", "Give it in N*m/A.")

    @classmethod
    def safe_bytes(cls, params: VescParams, settings: WheelSettings) -> bytes:
        return b"".join(params.frame_for(wheel, codec.set_current(0)) for wheel in range(settings.count))

    @classmethod
    def cautions(cls, params: VescParams) -> list[str]:
        return [
            "its time-out (1 s unless changed) is a stored setting, which is not checked: see that it is on"
        ]

    @classmethod
    def probing_hazard(cls, params: VescParams, settings: WheelSettings) -> None:
        return None

    def setup(self) -> None:
        super().setup()
        self._parser = codec.Parser()
        self._versions: list[int] = []
        self._refused = False
        self._currents = self.safe_bytes(self.params, self.settings)
        self._replies: dict[int, dict[str, float]] = {}
        self._asked_at: int | None = None
        self._driven_at = 0
        self._identify()

    def drive(self, levels: tuple[float, ...]) -> None:
        p = self.params
        currents = (
            sign * torque / (p.torque_constant or 1.0) for sign, torque in zip(p.signs, levels, strict=True)
        )
        self._currents = b"".join(
            p.frame_for(wheel, codec.set_current(amps)) for wheel, amps in enumerate(currents)
        )
        # Commands that come faster than the polls wait for one, so that they cannot flood the line.
        if not any(levels) or self.now - self._driven_at >= nanoseconds(p.period) // 2:
            self._send_currents()

    def _send_currents(self) -> None:
        """Zero current is the same in every firmware, so it may go even to one that was refused."""
        if not self.passive:
            self._driven_at = self.now
            self.write(self._currents if self._is_identified else self.safe_bytes(self.params, self.settings))

    @property
    def _is_identified(self) -> bool:
        return len(self._versions) == self.settings.count

    def _identify(self) -> None:
        if not (self._is_identified or self._refused or self.stopped):
            self.detail = (
                f"the controller of wheel {len(self._versions)} does not answer; check its id, baud and power"
            )
            self.write(self.params.frame_for(len(self._versions), bytes([codec.FIRMWARE])))
            self.call_at(self.now + STARTUP_REPLY_TIME, self._identify)

    @every("period")
    def _poll(self) -> None:
        if not self._is_identified or self._refused:
            return
        # A set-point is never acknowledged, so it is repeated. Its own expiry still ends it.
        if self.now - self._driven_at > nanoseconds(self.params.period) * 1.5:
            self._send_currents()
        if self._asked_at is not None:
            if self.now - self._asked_at < nanoseconds(self.params.reply_time):
                return
            silent = [str(wheel) for wheel in range(self.settings.count) if wheel not in self._replies]
            self.reject(f"no reply from wheel {', '.join(silent)}")
        self._asked_at = self.now
        self.write(
            b"".join(
                self.params.frame_for(wheel, _request(version))
                for wheel, version in enumerate(self._versions)
            )
        )

    def receive(self, data: bytes) -> None:
        for payload in self._parser.feed(data):
            if isinstance(payload, Rejected):
                self.reject(payload.cause)
            elif self._refused:
                return
            elif payload[0] == codec.FIRMWARE and not self._is_identified:
                self._take_firmware(payload)
            elif payload[0] in (codec.VALUES, codec.SELECTED) and self._is_identified:
                self._take_values(payload)

    def _take_firmware(self, payload: bytes) -> None:
        if unknown := codec.unknown_firmware(payload):
            self._refuse(
                f"wheel {len(self._versions)} has {unknown}, whose layout is not known (3.x to 7.x are)"
            )
            return
        self._versions.append(payload[1])
        if self._is_identified:
            self._send_currents()
        self._identify()

    def _take_values(self, payload: bytes) -> None:
        p, values = self.params, codec.read_values(payload)
        if not {"q_current", "erpm", "fault", *["id"] * bool(p.can_ids)} <= values.keys():
            self._refuse(
                f"a reply of {len(payload)} bytes lacks the values that are needed; update the firmware"
            )
            return
        wheel = 1 + p.can_ids.index(int(values["id"])) if values.get("id") in p.can_ids else 0
        self._replies[wheel] = values
        self._check_health(wheel, int(values["fault"]), int(values.get("status", 0)))
        if len(self._replies) < self.settings.count:
            return
        replies, self._replies, self._asked_at = (
            [self._replies[i] for i in range(self.settings.count)],
            {},
            None,
        )
        self.heard()
        speeds, torques = (
            tuple([sign * unit * reply[name] for sign, reply in zip(p.signs, replies, strict=True)])
            for name, unit in (("erpm", p.speed_unit), ("q_current", p.torque_constant or 0.0))
        )
        self.report(WheelState(speeds, torques))
        if self.stopped and all(abs(reply["q_current"]) < NO_CURRENT for reply in replies):
            self.confirm_safe()

    def _check_health(self, wheel: int, fault: int, status: int) -> None:
        problem = codec.FAULTS.get(fault, f"fault {fault}") if fault else None
        if status & codec.KILL_SWITCH:
            problem = "that its kill switch is on"
        elif status & codec.TIMED_OUT and self.running:
            problem = "that it timed out; has it restarted?"
        if problem and not self.stopped:
            self.halt()
            self.abort(f"wheel {wheel} reports {problem}")

    def _refuse(self, reason: str) -> None:
        self._refused, self.detail = True, reason
        self.halt()
        self.abort(reason)

    @classmethod
    def decode(cls, params: VescParams, capture: Iterable[bytes]) -> Iterator[VescValues | Rejected]:
        parser, unknown = codec.Parser(), None
        for payload in (payload for data in capture for payload in parser.feed(data)):
            if isinstance(payload, Rejected):
                yield payload
            elif len(payload) > 2 and payload[0] == codec.FIRMWARE:
                unknown = codec.unknown_firmware(payload)
            elif len(payload) > 5 and payload[0] in (codec.VALUES, codec.SELECTED):
                is_short = payload[0] == codec.VALUES and len(payload) < codec.LEAST_VALUES
                if unknown or is_short:
                    yield Rejected(
                        f"the layout of {unknown or f'a reply of {len(payload)} bytes'} is not known"
                    )
                else:
                    yield _captured(params, codec.read_values(payload))


def _request(version: int) -> bytes:
    return (
        bytes([codec.SELECTED]) + POLLED.to_bytes(4)
        if version >= FIRST_WITH_SELECTION
        else bytes([codec.VALUES])
    )


def _captured(params: VescParams, values: dict[str, float]) -> VescValues:
    erpm, current, constant = values.get("erpm"), values.get("q_current"), params.torque_constant
    fault, number, status = (
        int(values[name]) if name in values else None for name in ("fault", "id", "status")
    )
    return VescValues(
        None if erpm is None else erpm * params.speed_unit,
        current,
        None if current is None or constant is None else current * constant,
        values.get("voltage"),
        fault,
        number,
        None if status is None else bool(status & codec.TIMED_OUT),
    )
