"""Driver for a bus of Kondo B3M servos."""

import itertools
import math
from collections.abc import Iterable, Iterator

from hil.devices.kondo_b3m import codec
from hil.devices.kondo_b3m.bus import BusDriver, BusParams, Request
from hil.drivers import GimbalActuator, GimbalSettings, Rejected
from hil.geometry import clamp
from hil.messages import GimbalState, Message
from hil.node import every, nanoseconds
from hil.params import ParamError, param

AT_REST = math.radians(2)  # rad/s
# One read from the mode to the velocity shows the motion, and whether the servo is still driving.
POLLED = (codec.MODE, codec.VELOCITY + 2 - codec.MODE)
GAINS_PERIOD = nanoseconds(0.1)  # one servo each time


class KondoParams(BusParams, codec.Installation):
    period: float = param(0.01, "s", "time between polls", above=0, at_most=1)


class KondoReply(Message, frozen=True):
    """A captured reply. `angle` and `rate` are given where the data is known to be these."""

    id: int
    status: int
    data: bytes
    angle: float | None = None
    rate: float | None = None


class KondoDriver(GimbalActuator, BusDriver, revision=2):
    """Kondo B3M servos on one bus, in velocity or position mode. They have no time-out of their own."""

    Params = KondoParams
    params: KondoParams
    safe = False

    @classmethod
    def check(cls, params: KondoParams, settings: GimbalSettings) -> None:
        params.check_servos(settings.count)
        if any(
            abs(center) + settings.travel > codec.FARTHEST * codec.UNIT * (1 + 1e-9)
            for center, _ in params.mounts().values()
        ):
            raise ParamError(
                "centers", "the travel leaves the servo's 320 deg either way", "Reduce `travel`."
            )
        if settings.max_rate > 32767 * codec.UNIT:
            raise ParamError(
                "ids",
                "these servos cannot be asked for more than 5.7 rad/s",
                "Reduce the device's `max_rate`.",
            )

    @classmethod
    def safe_bytes(cls, params: KondoParams, settings: GimbalSettings) -> bytes:
        return _safe_frame(params, settings).encode()

    @classmethod
    def probing_hazard(cls, params: KondoParams, settings: GimbalSettings) -> None:
        return None

    def setup(self) -> None:
        super().setup()
        self.open_bus()
        self._mounts = self.params.mounts()
        self._mode = codec.BY_VELOCITY * (self.settings.control == "rate")
        self._gain_set = int(bool(self._mode))
        self._next_servo = itertools.cycle(self._mounts)
        self._servo_to_check, self._gains_due = next(self._next_servo), 0
        self._blocks: dict[int, bytes] = {}
        self._goals: tuple[float, ...] | None = None
        self._creeping: tuple[float, ...] = ()  # under angle control, the goals last sent
        self._enabled = False

    def stop(self) -> None:
        super().stop()
        self.requests.clear()
        if not self.passive:
            # Sent at once in case a reply never comes, and with each poll in case the two collide.
            self.write(self.safe_bytes(self.params, self.settings))

    def drive(self, targets: tuple[float, ...]) -> None:
        self._goals = targets
        if self.settings.control == "rate":
            self._send_goals()

    def _send_goals(self) -> None:
        if self.passive or not (self._enabled or self.stopped):
            return
        if self.stopped:
            frame = _safe_frame(self.params, self.settings)
        elif self.settings.control == "rate":
            pairs = zip(self._mounts.items(), self._goals or (0.0,) * len(self._mounts), strict=True)
            frame = codec.write(
                codec.GOAL_VELOCITY,
                {servo: round(sign * rate / codec.UNIT) for (servo, (_, sign)), rate in pairs},
                2,
            )
        else:  # a servo goes to its goal at full speed, so the goal is moved no faster than the gimbal may
            step = self.settings.max_rate * self.params.period
            moves = zip(self._creeping, self._goals or self._creeping, strict=True)
            self._creeping = tuple([at + clamp(goal - at, step) for at, goal in moves])
            frame = self._position_goals()
        self.urgent = Request(frame)
        self.send_next()

    def _position_goals(self) -> codec.Frame:
        pairs = zip(self._mounts.items(), self._creeping, strict=True)
        return codec.write(
            codec.GOAL_POSITION,
            {servo: round((center + sign * angle) / codec.UNIT) for (servo, (center, sign)), angle in pairs},
            2,
        )

    @every("period")
    def _poll(self) -> None:
        if self.requests or self.awaited is not None:
            return
        self._blocks = {}
        if self._enabled and not self.stopped and self.now >= self._gains_due:
            # It goes first, so that a servo that does not answer it gives no readings either.
            self.requests.append(Request(codec.read(self._servo_to_check, codec.GAINS, 1), self._take_gains))
        self.requests += [Request(codec.read(servo, *POLLED), self._take_block) for servo in self._mounts]
        self._send_goals()  # a write to several servos has no reply, so it is repeated in case it was lost
        self.send_next()

    def unanswered(self, request: Request) -> None:
        """The cycle, or the start-up, begins again."""
        self.requests.clear()

    def faulted(self, servo: int, status: int) -> None:
        if not self.stopped:
            self.abort(f"servo {servo} reports a fault, with status {status:#04x}")

    def _take_block(self, servo: int, block: bytes) -> None:
        self._blocks[servo] = block
        if len(self._blocks) < len(self._mounts):
            return
        motions = [_motion(self._mounts[servo], block, POLLED[0]) for servo, block in self._blocks.items()]
        state, modes = (
            GimbalState(*zip(*motions, strict=True)),
            {s: block[0] for s, block in self._blocks.items()},
        )
        if not (self._enabled or self.passive or self.stopped):
            self._enable(state.angle)
            return
        self.heard()
        self.report(state)
        if self.stopped:
            is_limp = all(mode & codec.HOLD == codec.FREE for mode in modes.values())
            if is_limp or (self.settings.safe == "hold" and max(map(abs, state.rate)) < AT_REST):
                self.confirm_safe()
        elif not self.passive and (
            idle := [str(servo) for servo, mode in modes.items() if mode != self._mode]
        ):
            self.abort(f"servo {', '.join(idle)} is no longer driving; has it restarted?")
        elif not self.passive:
            for number, polled in self._blocks.items():
                self._check_setting(number, "trajectory type", polled[codec.TRAJECTORY - POLLED[0]], 0)

    def _check_setting(self, servo: int, name: str, value: int, wanted: int) -> None:
        if value != wanted and not self.stopped:
            self.abort(f"servo {servo} has its {name} at {value}, where it should be {wanted}")

    def _take_gains(self, servo: int, data: bytes) -> None:
        """Under another mode's gains, a servo does not follow its goal."""
        self._check_setting(servo, "gain set", data[0], self._gain_set)
        self._servo_to_check, self._gains_due = next(self._next_servo), self.now + GAINS_PERIOD
        if not self.requests:  # the last request of the start-up
            self._enabled = True

    def _enable(self, angles: tuple[float, ...]) -> None:
        """Free each servo, choose its mode and gains, give it a goal where it is, and let it drive."""
        self._creeping, self.detail = angles, "the servos answer, but do not take their settings"
        for servo, block in self._blocks.items():
            still = (
                (codec.GOAL_VELOCITY, 0)
                if self._mode
                else (codec.GOAL_POSITION, codec.word(block, codec.POSITION - POLLED[0]))
            )
            writes = [
                (codec.MODE, codec.FREE, 1),
                (codec.MODE, codec.FREE | self._mode, 1),
                (codec.GAINS, self._gain_set, 1),
                (codec.TRAJECTORY, 0, 1),
                (*still, 2),
                (codec.MODE, self._mode, 1),
            ]
            self.requests += [
                Request(codec.write(address, {servo: value}, size)) for address, value, size in writes
            ]
        self.requests += [
            Request(codec.read(servo, codec.GAINS, 1), self._take_gains) for servo in self._mounts
        ]

    @classmethod
    def decode(cls, params: KondoParams, capture: Iterable[bytes]) -> Iterator[KondoReply | Rejected]:
        """Without its request, a reply is known only by its length: this driver's, or 8 bytes at 2C."""
        parser, mounts, asked = codec.Parser(), params.mounts(), None
        for item in (item for data in capture for item in parser.feed(data)):
            if isinstance(item, Rejected):
                yield item
            elif item.command == codec.READ and len(item.data) == 2:
                asked = item.data[0]
            elif item.command & codec.REPLY:
                address = (
                    {POLLED[1]: POLLED[0], 8: codec.POSITION}.get(len(item.data)) if asked is None else asked
                )
                found: list[float | None] = [None, None]
                if address is not None and item.command == codec.READ | codec.REPLY:
                    values = zip(
                        _motion(mounts.get(item.id, (0.0, 1)), item.data, address),
                        (codec.POSITION, codec.VELOCITY),
                        strict=True,
                    )
                    found = [
                        value if 0 <= at - address <= len(item.data) - 2 else None for value, at in values
                    ]
                yield KondoReply(item.id, item.status, item.data, *found)


def _motion(mount: tuple[float, int], block: bytes, address: int) -> tuple[float, float]:
    center, sign = mount
    angle, rate = (codec.word(block, at - address) * codec.UNIT for at in (codec.POSITION, codec.VELOCITY))
    return sign * (angle - center), sign * rate


def _safe_frame(params: KondoParams, settings: GimbalSettings) -> codec.Frame:
    """A single frame, because whoever writes it in the driver's place leaves no gap between two."""
    if settings.safe == "hold" and settings.control == "rate":
        return codec.write(codec.GOAL_VELOCITY, dict.fromkeys(params.ids, 0), 2)
    return codec.write(
        codec.MODE, dict.fromkeys(params.ids, codec.HOLD if settings.safe == "hold" else codec.FREE)
    )
