"""Driver for wheels on VESC motor controllers."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator
from functools import cached_property

from hil.devices.vesc import can, codec, timeout
from hil.devices.vesc.capture import VescValues, read_capture
from hil.drivers import Driver, DriverParams, Rejected, WheelActuator, WheelSettings, parse_address
from hil.messages import WheelState
from hil.node import SECOND, every, nanoseconds
from hil.params import ParamError, param

STARTUP_REPLY_TIME = nanoseconds(0.1)
NO_CURRENT = 0.3  # A; what an idle controller may still measure
FIRST_WITH_SELECTION = 5  # of the firmware's major versions that are known to have it
NEEDED = ("motor_current", "q_current", "duty", "erpm", "fault")
POLLED = codec.mask_of(*NEEDED, "id", "status")
CYCLE_BYTES = 26  # for each wheel, in the busier direction
CAN_CYCLE_BITS = 900  # for each wheel: a set-point, a request, and a reply in five frames
FASTEST_CAN = 1_000_000  # bit/s
LONGEST_GAP = 2.5  # periods between two set-points

# A time-out comes only with the whole app configuration, which holds up the readings while it is sent.
CONFIGURATION_BITS = 10 * codec.LONGEST_PAYLOAD
SLOWEST_REREADING = 57600  # baud, at which that takes under 0.1 s
REREADING_PERIOD = nanoseconds(0.5)  # one wheel each time
MOST_TRIES = 10  # in a row, to read one wheel's time-out

# A broadcast has no fault code, so polls go on this often. If they fail, broadcasts soon count no longer.
HEALTH_PERIOD, LONGEST_WITHOUT_HEALTH = nanoseconds(0.1), nanoseconds(0.3)


class VescParams(DriverParams, codec.Installation):
    baud: int = param(
        115200, "", "as set on the controller; CAN has no use for it", at_least=9600, at_most=12_000_000
    )
    period: float = param(0.01, "s", "time between polls", above=0, at_most=0.4)
    reply_time: float = param(0.05, "s", "a poll is given up after this long", above=0, at_most=0.4)

    @cached_property
    def payload_baud(self) -> float:
        """The speed of a serial line that is as quick. A CAN frame has 27 characters for 7 bytes."""
        if not self.is_on_can:
            return self.baud
        return 10 * SECOND / (parse_address(self.port).byte_time(self.baud) * 27 / 7)


class VescDriver(WheelActuator, Driver, revision=2):
    """VESC motor controllers in current mode: all on a CAN port, or behind the one on a serial port."""

    Params = VescParams
    params: VescParams
    safe = False

    @classmethod
    def check(cls, params: VescParams, settings: WheelSettings) -> None:
        params.check_wheels(settings.count)
        if params.is_on_can:
            needed = CAN_CYCLE_BITS * settings.count / params.period
            if needed > 0.9 * (parse_address(params.port).bitrate or FASTEST_CAN):
                hint = "Lengthen `period`, or use a faster bus."
                raise ParamError("period", f"these polls need more than {needed:.0f} bit/s of CAN", hint)
        elif (needed := 10 * CYCLE_BYTES * settings.count / params.period) > 0.9 * params.baud:
            raise ParamError(
                "baud", f"these polls need more than {needed:.0f} baud", "Raise it, or lengthen `period`."
            )
        if settings.max_torque / (params.torque_constant or 1.0) > 1000:
            raise ParamError("torque_constant", "max_torque would take more than 1000 A", "Give it in N*m/A.")

    @classmethod
    def safe_bytes(cls, params: VescParams, settings: WheelSettings) -> bytes:
        return b"".join(params.frame_for(wheel, codec.set_current(0)) for wheel in range(settings.count))

    @classmethod
    def can_identifiers(cls, params: VescParams) -> list[int]:
        return can.identifiers((*params.can_ids, params.own_id)) if params.can_ids else []

    @classmethod
    def cautions(cls, params: VescParams) -> list[str]:
        if params.payload_baud >= SLOWEST_REREADING:
            return []
        line = "125000 bit/s" if params.is_on_can else f"{SLOWEST_REREADING} baud"
        return [f"below {line} its time-out is read at start-up, but not during the run"]

    @classmethod
    def probing_hazard(cls, params: VescParams, settings: WheelSettings) -> None:
        return None

    def setup(self) -> None:
        super().setup()
        self._parser = can.Parser(self.params.own_id) if self.params.is_on_can else codec.Parser()
        self._versions: list[timeout.Version] = []
        self._refused = False
        self._currents = self.safe_bytes(self.params, self.settings)
        self._replies: list[dict[str, float]] = []  # of this poll so far
        # The wheel and the command of the one request in hand. Replies that cross on the CAN bus are lost.
        self._awaited: tuple[int, int] | None = None
        self._give_up_at = 0
        self._timeouts: dict[int, timeout.Timeout] = {}
        self._unread = deque(range(self.settings.count))  # the wheels whose time-out is due to be read
        self._tries: Counter[int] = Counter()
        self._reread_at = 0
        self._driven_at = self._polled_at = 0
        self._broadcasts: dict[int, dict[str, float]] = {}  # by wheel, since the last reading or period
        self._has_broadcast = False  # whether broadcasts have given a reading in this period
        self._pinged: set[int] = set()  # the ids that have answered a ping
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
            p, wheel = self.params, len(self._versions)
            speed = "bit rate, termination" if p.is_on_can else "baud"
            self.detail = f"the controller of wheel {wheel} does not answer; check its id, {speed} and power"
            if p.ids[wheel] in self._pinged:
                self.detail = (
                    f"the controller of wheel {wheel} answers a ping, but does not name its firmware"
                )
            if p.is_on_can:
                self.write(can.frame(can.PING, p.can_ids[wheel], bytes([p.own_id])))
            self.write(p.frame_for(wheel, bytes([codec.FIRMWARE])))
            self.call_at(self.now + STARTUP_REPLY_TIME, self._identify)

    @every("period")
    def _poll(self) -> None:
        if not self._is_identified or self._refused:
            return
        # A set-point is never acknowledged, so it is repeated. Its own expiry still ends it.
        if self.now - self._driven_at > nanoseconds(self.params.period) * 1.5:
            self._send_currents()
        has_broadcast, self._has_broadcast, self._broadcasts = self._has_broadcast, False, {}
        if has_broadcast and not self.stopped and self.now < self._polled_at + HEALTH_PERIOD:
            return
        if self._awaited is not None:
            if self.now < self._give_up_at:
                return
            self._give_up(*self._awaited)
        self._replies = []
        if self._unread and not (self.ready or self.passive or self.stopped):
            self._ask(self._unread[0], codec.APP_CONFIGURATION)
        else:
            self._ask(0, codec.VALUES)

    def _ask(self, wheel: int, command: int) -> None:
        payload, patience = bytes([command]), self.params.reply_time
        if command == codec.APP_CONFIGURATION:
            patience += CONFIGURATION_BITS / self.params.payload_baud
        elif self._versions[wheel][0] >= FIRST_WITH_SELECTION:
            payload = bytes([codec.SELECTED]) + POLLED.to_bytes(4)
        self._awaited, self._give_up_at = (wheel, command), self.now + nanoseconds(patience)
        self.write(self.params.frame_for(wheel, payload))

    def _give_up(self, wheel: int, command: int) -> None:
        self._awaited = None
        if command == codec.VALUES:
            self.reject(f"no reply from wheel {wheel}")
            return
        problem = f"wheel {wheel} does not report its time-out"
        self.reject(problem)
        self._tries[wheel] += 1
        if self._tries[wheel] < MOST_TRIES or self.stopped:
            return
        self._unread.popleft()
        if wheel in self._timeouts:
            self._fail(problem)
        else:
            self.warn(f"{problem}, so nothing shows that it is on: check it {timeout.WHERE}")

    def _reread_a_timeout(self) -> None:
        if self.stopped or self.now < self._reread_at:
            return
        if not self._unread and self.params.payload_baud >= SLOWEST_REREADING:
            self._unread.extend(self._timeouts)
        if self._unread:
            self._reread_at = self.now + REREADING_PERIOD
            self._ask(self._unread[0], codec.APP_CONFIGURATION)

    def _take_configuration(self, payload: bytes) -> None:
        if self._awaited is None or self._awaited[1] != codec.APP_CONFIGURATION:
            return
        wheel = self._awaited[0]
        found = timeout.read(payload, self._versions[wheel])
        if found is None or self.params.wheel_with(found[0]) != wheel:
            return
        setting, before = found[1], self._timeouts.get(wheel)
        self._awaited, self._timeouts[wheel], self._tries[wheel] = None, setting, 0
        self._unread.popleft()
        self._reread_at = self.now + REREADING_PERIOD
        if self.stopped:
            return
        if before is not None and setting != before:
            self._fail(f"wheel {wheel}: its time-out was {before}, and is now {setting}")
        elif setting.hazard is not None:
            self._fail(f"wheel {wheel}: {setting.hazard}")
        elif before is None:
            for caution in setting.cautions(LONGEST_GAP * self.params.period):
                self.warn(f"wheel {wheel}: {caution}")

    def receive(self, data: bytes) -> None:
        for payload in self._parser.feed(data):
            if isinstance(payload, Rejected):
                self.reject(payload.cause)
                self._give_up_at = self.now  # it was probably the reply, so the next poll need not wait
                continue
            self.understood()
            if self._refused:
                return
            if isinstance(payload, can.Broadcast):
                self._take_broadcast(payload)
            elif isinstance(payload, can.Pong):
                self._take_pong(payload)
            elif payload[0] == codec.FIRMWARE and not self._is_identified:
                self._take_firmware(payload)
            elif payload[0] in (codec.VALUES, codec.SELECTED) and self._is_identified:
                self._take_values(payload)
            elif payload[0] == codec.APP_CONFIGURATION:
                self._take_configuration(payload)

    def _take_pong(self, pong: can.Pong) -> None:
        self._pinged.add(pong.id)
        if pong.id in self.params.can_ids and pong.hardware != can.MOTOR_CONTROLLER:
            self._refuse(f"the id {pong.id} is no motor controller's: its hardware type is {pong.hardware}")

    def _take_broadcast(self, broadcast: can.Broadcast) -> None:
        """One from each wheel, within one period, stands for a poll."""
        wheel = self.params.wheel_with(broadcast.id)
        if wheel is None or not self.ready or self.now > self._polled_at + LONGEST_WITHOUT_HEALTH:
            return
        self._broadcasts[wheel] = broadcast.values
        if len(self._broadcasts) == self.settings.count:
            self._publish([values for _, values in sorted(self._broadcasts.items())])
            self._has_broadcast, self._broadcasts = True, {}

    def _take_firmware(self, payload: bytes) -> None:
        if unknown := codec.unknown_firmware(payload):
            self._refuse(
                f"wheel {len(self._versions)} has {unknown}, whose layout is not known (3.x to 7.x are)"
            )
            return
        self._versions.append((payload[1], payload[2]))
        if self._is_identified:
            self._send_currents()
        self._identify()

    def _take_values(self, payload: bytes) -> None:
        p, values = self.params, codec.read_values(payload)
        if not values.keys() >= {*NEEDED, *(["id"] if len(p.ids) > 1 else [])}:
            self._refuse(
                f"a reply of {len(payload)} bytes lacks the values that are needed; update the firmware"
            )
            return
        if (wheel := p.wheel_with(int(values["id"]) if "id" in values else None)) is None:
            self.reject(f"a reply from the id {values['id']:.0f}, which is no wheel's")
            return
        self._check_health(wheel, int(values["fault"]), int(values.get("status", 0)))
        if self._awaited != (wheel, codec.VALUES):
            return
        self._awaited = None
        self._replies.append(values)
        if len(self._replies) < self.settings.count:
            self._ask(wheel + 1, codec.VALUES)
        else:
            self._finish_poll()
            self._reread_a_timeout()

    def _publish(self, wheels: list[dict[str, float]]) -> None:
        p = self.params
        self.heard()
        speeds, torques = [], []
        for sign, values in zip(p.signs, wheels, strict=True):
            speeds.append(sign * p.speed_unit * values["erpm"])
            torques.append(sign * (p.torque_constant or 0.0) * (codec.torque_current(values) or 0.0))
        self.report(WheelState(tuple(speeds), tuple(torques)))

    def _finish_poll(self) -> None:
        self._polled_at = self.now
        self._publish(self._replies)
        currents = (reply[name] for reply in self._replies for name in ("q_current", "motor_current"))
        if self.stopped and max(map(abs, currents)) < NO_CURRENT:
            self.confirm_safe()

    def _check_health(self, wheel: int, fault: int, status: int) -> None:
        problem = codec.FAULTS.get(fault, f"fault {fault}") if fault else None
        if status & codec.KILL_SWITCH:
            problem = "that its kill switch is on"
        elif status & codec.TIMED_OUT and self.running:
            problem = "that it timed out; has it restarted?"
        if problem and not self.stopped:
            self._fail(f"wheel {wheel} reports {problem}")

    def _refuse(self, reason: str) -> None:
        """Nothing more is read, since it would not be understood."""
        self._refused, self.detail = True, reason
        self._fail(reason)

    def _fail(self, reason: str) -> None:
        self.halt()
        self.abort(reason)

    @classmethod
    def decode(cls, params: VescParams, capture: Iterable[bytes]) -> Iterator[VescValues | Rejected]:
        return read_capture(params, capture)
