"""Driver for a bus of Dynamixel servos."""

from collections import deque
from collections.abc import Iterable, Iterator

from hil.devices.dynamixel import codec, readback, startup, table
from hil.drivers import Driver, DriverParams, GimbalActuator, GimbalSettings, Rejected
from hil.geometry import clamp, wrap
from hil.messages import GimbalState, Message
from hil.node import SECOND, every, nanoseconds
from hil.params import ParamError, param

STARTUP_REPLY_TIME = nanoseconds(0.1)
HEALTH_PERIOD = nanoseconds(0.1)
HEALTH_CHECKS_PER_SETTINGS = 5
MOST_TRIES = 20  # in a row, to read one block of settings while the motion is answered
AT_REST = 2.5 * table.VELOCITY_UNIT  # a held servo's velocity can flicker by a count or two

# The blocks that are polled, as (address, length). Their lengths are at least LENGTH_TAGS apart.
MOTION = (table.CURRENT.address, table.span(table.CURRENT, table.POSITION))
HEALTH = (table.TORQUE_ENABLE.address, table.span(table.TORQUE_ENABLE, table.BUS_WATCHDOG))
STORED = (table.REPLY_DELAY.address, table.span(table.REPLY_DELAY, table.MIN_POSITION))
PROFILE = (table.BUS_WATCHDOG.address, 23)
# A reply does not say which request it answers. So after each time-out, polls ask for one byte more
# (modulo this), and a late reply is known by its length.
LENGTH_TAGS = 12


class DynamixelParams(DriverParams, table.Installation):
    baud: int = param(57600, "", "the bus's speed; a 10 ms cycle needs 1000000")
    period: float = param(0.01, "s", "time between polls", above=0)
    reply_time: float = param(
        0.025,
        "s",
        "a poll is given up after this long, or up to half the watchdog's time if replies are slow",
        above=0,
    )
    watchdog: float = param(
        0.2, "s", "a servo stops by itself after this long with no packet", at_least=0.02, at_most=2.54
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_servos()
        if self.baud not in table.BAUDS:
            raise ParamError(
                "baud",
                f"the servos have no speed of {self.baud}",
                f"Choose from: {', '.join(map(str, table.BAUDS))}.",
            )
        if self.watchdog <= self.period + self.reply_time:
            raise ParamError(
                "watchdog", "it would trip between polls", "Make it longer than period plus reply_time."
            )


class ServoReply(Message, frozen=True):
    """A captured status packet. `angle` and `rate` are given where the data is known to be these."""

    id: int
    error: int
    data: bytes
    angle: float | None = None
    rate: float | None = None


class DynamixelDriver(GimbalActuator, Driver, revision=2):
    """Dynamixel X-series servos on one bus, in position or velocity mode, with their bus watchdog armed."""

    Params = DynamixelParams
    params: DynamixelParams
    safe = False

    @classmethod
    def check(cls, params: DynamixelParams, settings: GimbalSettings) -> None:
        if len(params.ids) != settings.count:
            raise ParamError("ids", f"the device has {settings.count} gimbals", "Give one id for each.")
        for mount in params.mounts().values():
            counts = [mount.count(end) for end in (settings.travel, -settings.travel)]
            if settings.control == "angle":
                if abs(mount.homing_offset) > table.LARGEST_POSITION_OFFSET:
                    problem = f"in position mode a servo ignores one beyond {table.LARGEST_POSITION_OFFSET}"
                    raise ParamError("homing_offsets", problem, "Reset it to 0, and correct `centers`.")
                counts += [count - mount.homing_offset for count in counts]
            if not all(0 <= count < table.COUNTS_PER_TURN for count in counts):
                raise ParamError(
                    "centers", "the travel leaves the servo's one turn", "Refit the horn, or reduce `travel`."
                )

    @classmethod
    def safe_bytes(cls, params: DynamixelParams, settings: GimbalSettings) -> bytes:
        if settings.safe == "limp":
            return _sync_write(table.TORQUE_ENABLE, dict.fromkeys(params.ids, 0))
        # Where a servo will be cannot be known in advance, but its shortest watchdog stops it there.
        trip = _sync_write(table.BUS_WATCHDOG, dict.fromkeys(params.ids, 1))
        return (
            trip
            if settings.control == "angle"
            else _sync_write(table.GOAL_VELOCITY, dict.fromkeys(params.ids, 0)) + trip
        )

    @classmethod
    def bus_ids(cls, params: DynamixelParams) -> tuple[int, ...]:
        return params.ids

    @staticmethod
    def reply_length(data: bytes) -> int:
        return sum(item.reply_length for item in codec.Parser().feed(data) if isinstance(item, codec.Packet))

    @classmethod
    def cautions(cls, params: DynamixelParams) -> list[str]:
        return []

    @classmethod
    def probing_hazard(cls, params: DynamixelParams, settings: GimbalSettings) -> None:
        return None

    def setup(self) -> None:
        super().setup()
        self._parser, self._mounts = codec.Parser(), self.params.mounts()
        self._expected: dict[int, dict[table.Item, int]] = {servo: {} for servo in self._mounts}
        self._checks = deque((HEALTH, STORED, PROFILE))  # the blocks that are due to be read
        self._health_checks = self._tries = 0
        self._replies: dict[int, bytes] = {}
        self._awaited: tuple[int, int] | None = None  # the block of the poll in hand
        self._goals = self._unsent_goals = b""
        self._asked_at = self._length_tag = 0
        self._health_due = 0
        self._patience = self.params.reply_time
        self._healthy = False
        self._steps = self._startup()
        self._request: startup.Request | None = next(self._steps)
        self._send_request()

    def stop(self) -> None:
        self._request = None
        super().stop()
        if self.settings.safe == "limp" and not self.passive:
            self._goals = self._unsent_goals = self.safe_bytes(self.params, self.settings)
        # Sent at once in case a reply never comes, and again when the bus is free in case the two collide.
        if self._unsent_goals:
            self.write(self._unsent_goals)

    def drive(self, targets: tuple[float, ...]) -> None:
        if not self._healthy or self.passive:
            return
        pairs = zip(self._mounts.items(), targets, strict=True)
        if self.settings.control == "angle":
            goals = {servo: mount.count(angle) for (servo, mount), angle in pairs}
            self._unsent_goals = _sync_write(table.GOAL_POSITION, goals)
        else:
            goals = {
                servo: int(clamp(mount.velocity(rate), self._expected[servo][table.VELOCITY_LIMIT]))
                for (servo, mount), rate in pairs
            }
            self._unsent_goals = _sync_write(table.GOAL_VELOCITY, goals)
        self._goals = self._unsent_goals
        self._send_goals()

    def receive(self, data: bytes) -> None:
        for item in self._parser.feed(data):
            if isinstance(item, Rejected):
                self.reject(item.cause)
            # Anything else is an adapter's echo of our own packet, or is not from one of our servos.
            elif item.instruction == codec.STATUS and item.parameters and item.id in self._mounts:
                self._take_reply(item.id, item.parameters[0], item.parameters[1:])

    def _take_reply(self, servo: int, error: int, data: bytes) -> None:
        self.understood()
        request, code = self._request, error & ~codec.ALERT
        if code and request is not None and code != codec.BAD_CRC:
            self._give_up(
                f"servo {servo} refused {request.packet.parameters.hex(' ')}: {codec.ERRORS.get(code, code)}"
            )
        elif code:
            self.reject(f"servo {servo} reports: {codec.ERRORS.get(code, code)}")
        elif request is not None and (servo, len(data)) == (request.packet.id, request.reply_length):
            self._next_step(servo, data)
        elif self._awaited is not None and len(data) == self._awaited[1] + self._length_tag:
            self._replies[servo] = data
            if len(self._replies) == len(self._mounts):
                self._finish_poll(self._awaited)
        else:
            self.reject(f"a late reply from servo {servo}")
            # The link is slow, not lossy: waiting no longer than before would make every reply a late one.
            self._patience = max(self.params.watchdog / 2, self._patience)

    def _startup(self) -> startup.Steps:
        if self.passive:
            for servo in self._mounts:
                yield from startup.identify(servo)
            return
        for servo, mount in self._mounts.items():
            yield from startup.prepare(servo, mount, self.settings, self._expected[servo])
        for servo in self._mounts:
            yield from startup.enable(servo, self.params.watchdog, self._expected[servo])

    def _send_request(self) -> None:
        if self._request is not None:
            self.detail = f"servo {self._request.packet.id} does not answer; check its id, baud and power"
            self.write(self._request.encode())
            self.call_at(self.now + STARTUP_REPLY_TIME, self._send_request)

    def _next_step(self, servo: int, data: bytes) -> None:
        try:
            self._request = self._steps.send(data)
            self._send_request()
        except StopIteration:
            self._request = None
            self._ask(self._checks[0])
        except startup.UnfitServoError as error:
            self._give_up(f"servo {servo} {error}")

    def _give_up(self, reason: str) -> None:
        self._request, self._healthy = None, False
        self.abort(reason)

    @every("period")
    def _poll(self) -> None:
        if self._awaited is not None and self._waited(self._awaited) >= self._patience:
            silent = [str(servo) for servo in self._mounts if servo not in self._replies]
            # A probe has had an answer to its ping, and does not raise the level as a run does.
            hint = "; is its Status Return Level 0?" if self.passive and not self._healthy else ""
            self.reject(f"no reply from servo {', '.join(silent)}{hint}")
            if self._healthy and self._awaited != MOTION:
                self._tries += 1
                if self._tries == MOST_TRIES and not self.stopped:
                    self.abort(f"servo {', '.join(silent)} no longer reports its settings")
            self._length_tag = (self._length_tag + 1) % LENGTH_TAGS
            self._awaited, self._unsent_goals = None, self._goals
            self._send_goals()
            self._ask(MOTION if self._healthy else self._checks[0])
        elif self._awaited is None and self._healthy:
            self._ask(MOTION)

    def _waited(self, block: tuple[int, int]) -> float:
        """Seconds since the request, less what its replies take on the wire beyond those of the motion."""
        extra_bits = 10 * (block[1] - MOTION[1]) * len(self._mounts)
        return (self.now - self._asked_at) / SECOND - extra_bits / self.params.baud

    def _ask(self, block: tuple[int, int]) -> None:
        self._awaited, self._asked_at, self._replies = block, self.now, {}
        self.write(codec.sync_read(self._mounts, block[0], block[1] + self._length_tag).encode())

    def _finish_poll(self, block: tuple[int, int]) -> None:
        self._awaited = None
        self._patience = max(self.params.reply_time, min(self._patience, 2 * self._waited(block)))
        if block == MOTION:
            self._take_motion()
        else:
            self._take_check(block)
        self._send_goals()
        if block == MOTION and HEALTH not in self._checks:
            if self.stopped and not self.safe:
                self._checks.appendleft(HEALTH)
            elif self.now >= self._health_due:
                self._checks.append(HEALTH)
        if self._checks and (block == MOTION or not self._healthy):
            # A write to all servos has no reply, so the goals are repeated in case one was lost.
            self._unsent_goals = self._goals
            self._send_goals()
            self._ask(self._checks[0])

    def _take_motion(self) -> None:
        self.heard()
        motions = [_motion(mount, self._replies[servo], MOTION[0]) for servo, mount in self._mounts.items()]
        self.report(GimbalState(*zip(*motions, strict=True)))
        if self.stopped and self.settings.safe == "hold" and all(abs(rate) < AT_REST for _, rate in motions):
            self.confirm_safe()

    def _take_check(self, block: tuple[int, int]) -> None:
        self._checks.remove(block)
        self._tries, self._healthy = 0, self._healthy or not self._checks
        if block == HEALTH:
            self._health_due = self.now + HEALTH_PERIOD
            self._health_checks += 1
            if self._health_checks % HEALTH_CHECKS_PER_SETTINGS == 0:
                self._checks += (STORED, PROFILE)
            torques = (table.TORQUE_ENABLE.unpack(data, HEALTH[0]) for data in self._replies.values())
            if self.stopped and not any(torques):
                self.confirm_safe()
        for servo, data in () if self.stopped else self._replies.items():
            values = {item: item.unpack(data, block[0]) for item in readback.ITEMS if item.is_in(*block)}
            expected = None if self.passive else self._expected[servo]
            if fault := readback.fault_in(values, expected, self._mounts[servo]):
                self.abort(f"servo {servo} {fault}")

    def _send_goals(self) -> None:
        """The bus is half duplex, so goals wait while replies are due."""
        if self._unsent_goals and self._awaited is None:
            self.write(self._unsent_goals)
            self._unsent_goals = b""

    @classmethod
    def decode(cls, params: DynamixelParams, capture: Iterable[bytes]) -> Iterator[ServoReply | Rejected]:
        parser, mounts, address = codec.Parser(), params.mounts(), None
        for item in (item for data in capture for item in parser.feed(data)):
            if isinstance(item, Rejected):
                yield item
            elif item.instruction in (codec.READ, codec.SYNC_READ):
                address = int.from_bytes(item.parameters[:2], "little")
            elif item.instruction == codec.STATUS and item.parameters:
                yield _captured_reply(
                    item, mounts.get(item.id, table.Mount(table.COUNTS_PER_TURN // 2, 1)), address
                )


def _captured_reply(status: codec.Packet, mount: table.Mount, address: int | None) -> ServoReply:
    """Without the request in the capture, only this driver's own poll is recognised, by its length."""
    error, data = status.parameters[0], status.parameters[1:]
    if address is None and 0 <= len(data) - MOTION[1] < LENGTH_TAGS:
        address = MOTION[0]
    if address is None or error & ~codec.ALERT:
        return ServoReply(status.id, error, data)
    angle, rate = _motion(mount, data, address)
    has_angle, has_rate = (item.is_in(address, len(data)) for item in (table.POSITION, table.VELOCITY))
    return ServoReply(status.id, error, data, angle if has_angle else None, rate if has_rate else None)


def _motion(mount: table.Mount, block: bytes, address: int) -> tuple[float, float]:
    # In velocity mode the count goes on past one turn, and keeps any turns from an earlier run.
    angle = wrap(mount.angle(table.POSITION.unpack(block, address)))
    return angle, mount.rate(table.VELOCITY.unpack(block, address))


def _sync_write(item: table.Item, values: dict[int, int]) -> bytes:
    return codec.sync_write(
        item.address, {servo: item.pack(value) for servo, value in values.items()}
    ).encode()
