"""What every driver must do, checked against its emulator, its model and the plant, in virtual time."""

import math
from collections.abc import Callable, Sequence
from random import Random
from typing import Any

import msgspec

from hil import messages
from hil.config.planner import Request, plan_from, read_launch
from hil.config.sources import apply_settings
from hil.config.vehicles import FLIGHT_SECTIONS, device_alone
from hil.config.warnings import gathering
from hil.device_api.actuators import floats_in
from hil.device_api.driver import Driver, Rejected
from hil.device_api.kinds import KINDS, Kind, load_node
from hil.engine.conversion import converted
from hil.errors import InputError, describe_exception
from hil.geometry import Vector3, add, compose, from_rotation_vector, length, scale
from hil.messages import Bytes, Message
from hil.plan import registry
from hil.plan.specs import PLANT
from hil.supervision.finite import is_finite
from hil.testing.stepper import Stepper
from hil.transports.address import parse_address

TICK = 0.02  # s between commands
READY_LIMIT = 10.0  # s
EFFORT = 0.2  # of an actuator's limit
DISTURBANCES = {
    "rate": (0.2, -0.3, 0.4),
    "acceleration": (1.0, -2.0, 3.0),
    "field": (5e-6, -7e-6, 9e-6),
    "position": (0.2, -0.3, 0.0),  # a floor's sensor may give no height
    "velocity": (0.2, -0.3, 0.4),
}


class BreachError(Exception):
    pass


class Contract:
    def __init__(
        self,
        launch: str,
        device: str,
        settings: Sequence[str],
        tolerance: float,
        example: Message | None = None,
    ) -> None:
        with gathering():
            name, tree = read_launch(Request(launch, ("duration=60", *settings)))
            tree, local = device_alone(tree, device, launch)
            if local != device:  # Its nodes may read other vehicles, which are left out.
                tree = apply_settings(tree, [f"{key}=null" for key in FLIGHT_SECTIONS])
            device = local
            request = Request(launch, device_modes={device: "emulated"}, clock="lockstep")
            self._plan, self._device, self._tolerance = plan_from(name, tree, request), device, tolerance
        self._kind = self._plan.launch["devices"][device]["kind"]
        # With no controller, the test itself commands the device.
        self._specs = [
            node for node in self._plan.nodes if node.name == PLANT or node.name.partition(".")[0] == device
        ]
        self._spec = next(spec for spec in self._specs if spec.name == device)
        self._spec.inputs["~/command"] = f"{device}/command"
        driver = load_node(self._spec.type, self._spec.kind)
        assert issubclass(driver, Driver)
        self._driver, self._params = driver, msgspec.convert(self._spec.params, driver.Params)
        self._settings: Any = msgspec.convert(self._spec.settings, Kind.of(self._kind).settings)
        self._example = converted(example) if isinstance(example, Message) else example
        self._check_example()
        self._driven: list[Message] | None = None  # what the emulator gives its model for the example

    def _check_example(self) -> None:
        """Only its user knows which values suit a lab's own kind."""
        kind = Kind.of(self._kind)
        wanted = kind.command or kind.reading
        if self._kind in KINDS and self._example is not None:
            raise InputError("`example` is only for a kind of your own", "Leave it out.")
        if self._kind not in KINDS and not registry.is_subtype(type(self._example), wanted):
            what = "a command that moves the device" if kind.command else "a reading that is far from zero"
            hint = f"Pass example={wanted.__name__}(...), {what}."
            raise InputError("the contract needs an example for a kind of your own", hint)

    def breaches(self) -> list[str]:
        clauses: list[Callable[[], None]] = [
            self._repeats,
            self._takes_reads_of_any_size,
            self._survives_noise,
            self._decodes,
        ]
        if Kind.of(self._kind).command is None:
            clauses += [self._reads_true]
        else:
            clauses += [
                self._waits_for_the_start,
                self._stops,
                self._lets_commands_expire,
                self._has_safe_bytes,
            ]
        found = []
        for clause in clauses:
            try:
                clause()
            except BreachError as error:
                found.append(f"- {clause.__doc__} But {error}.")
        return found

    def _repeats(self) -> None:
        """It uses no clock and no randomness but the runtime's, so that it replays."""
        first, second = (self._working() for _ in range(2))
        if any(first.log[topic] != second.log[topic] for topic in (self._device, f"{self._device}/tx")):
            raise BreachError("two runs differ")

    def _takes_reads_of_any_size(self) -> None:
        """A serial port or a stream may cut its bytes anywhere."""
        if not parse_address(self._params.port).datagrams:
            whole, cut = (
                self._working(),
                self._working(lambda data: [data[i : i + 1] for i in range(len(data))]),
            )
            if whole[self._device] != cut[self._device]:
                raise BreachError("its readings change when the bytes come one at a time")

    def _survives_noise(self) -> None:
        """Noise on the line raises nothing, and every reading stays finite. A sensor then reads on."""
        random, is_noisy = Random(0), False

        def damage(data: bytes) -> list[bytes]:
            if not is_noisy:
                return [data]
            flipped = bytes(random.randrange(256) if random.random() < 0.1 else byte for byte in data)
            return [
                random.choice(
                    (flipped, data[random.randrange(len(data)) :], random.randbytes(len(data) + 40))
                )
            ]

        stepper, is_noisy = self._ready(damage), True
        stepper.advance(3)
        is_noisy, count = False, len(stepper[self._device])
        stepper.advance(3)
        has_raised = any(map(stepper.engine.has_failed, stepper.engine.nodes.values()))
        may_give_up = Kind.of(self._kind).command is not None  # An actuator may abort, but not raise.
        if (faults := stepper.events("fault")) and (has_raised or not may_give_up):
            raise BreachError(f"it aborted: {'; '.join(faults)}")
        if not all(map(is_finite, stepper[self._device])):
            raise BreachError("a reading is not finite")
        if len(stepper[self._device]) == count and not stepper.events("fault"):
            raise BreachError("it gave no more readings")

    def _decodes(self) -> None:
        """`decode` reads a capture of its port."""
        capture = [read.data for read in self._working()[f"{self._device}/rx"]]
        try:
            items = list(self._driver.decode(self._params, capture))
            list(self._driver.decode(self._params, [Random(0).randbytes(20_000)]))
        except Exception as error:
            raise BreachError(f"it raised {describe_exception(error, None)}") from None
        if all(isinstance(item, Rejected) for item in items):
            raise BreachError("it found nothing")

    def _reads_true(self) -> None:
        """Its readings are the model's, in SI and in the body's axes, to within `tolerance` of their size."""
        stepper, model = self._working(), next(s for s in self._specs if s.name == f"{self._device}.model")
        at_rest, topic = stepper[f"{self._device}/model"][-1], self._spec.outputs["~"]
        stepper.engine.cut_off(model.name)
        for sign in (1, -1):
            sensed = self._example or _disturbed(at_rest, sign, model.params.get("axis"))
            for _ in range(50):
                stepper.send(f"{self._device}/model", sensed)
                stepper.advance(min(model.periods.values(), default=TICK))
            for field, wanted in msgspec.structs.asdict(sensed).items():
                given = getattr(stepper[topic][-1], field, None)
                if self._example is not None:
                    self._compare(field, given, wanted)
                if self._example is not None or not isinstance(wanted, tuple) or given is None:
                    continue
                alike = [wanted, tuple(-part for part in wanted)] if field == "attitude" else [wanted]
                if min(math.dist(given, own) for own in alike) > self._tolerance * math.hypot(*wanted):
                    raise BreachError(f"it gave the {field} {given} where the model gave {wanted}")

    def _compare(self, field: str, given: Any, wanted: Any) -> None:
        """Compare the floats in one field of a lab's own kind, at any depth."""
        ours, theirs = (list(floats_in(msgspec.to_builtins(value))) for value in (given, wanted))
        if len(ours) != len(theirs) or math.dist(ours, theirs) > self._tolerance * math.hypot(*theirs):
            raise BreachError(f"it gave the {field} {given} where the model gave {wanted}")

    def _waits_for_the_start(self) -> None:
        """It obeys no command before t = 0."""
        stepper = self._ready()
        if self._command_for(stepper, 0.5):
            raise BreachError("the device moved")

    def _stops(self) -> None:
        """The run's stop leaves the device safe, whatever is commanded after it."""
        stepper = self._moving()
        stepper.stop()
        self._command_for(stepper, 0.1)
        if self._command_for(stepper, 0.5):
            raise BreachError("the device went on")

    def _lets_commands_expire(self) -> None:
        """With no more commands, the device comes to rest."""
        stepper = self._moving()
        stepper.advance(self._settings.expiry + 0.2)
        if self._is_active(stepper):
            raise BreachError("it went on")

    def _has_safe_bytes(self) -> None:
        """Its `safe_bytes` alone make the device safe, if the driver dies."""
        stepper = self._moving()
        stepper.engine.cut_off(self._device)
        if safe := self._driver.safe_bytes(self._params, self._settings):
            stepper.send(f"{self._device}/tx", Bytes(safe))
        stepper.advance(0.1)
        if not safe or self._is_active(stepper):
            raise BreachError("the device went on" if safe else "it has none")

    def _ready(self, wire: Callable[[bytes], list[bytes]] = lambda data: [data]) -> Stepper:
        """`wire` turns each of the emulator's writes into the driver's reads."""
        heard = f"{self._device}/heard"
        own = msgspec.structs.replace(self._spec, inputs={**self._spec.inputs, "~/rx": heard})
        stepper = Stepper([own if spec is self._spec else spec for spec in self._specs])

        def carry(_topic: str, _sequence: int, _sent: int, written: Bytes) -> None:
            for data in wire(written.data):
                stepper.engine.outlet(heard).send(Bytes(data))

        stepper.engine.outlet(f"{self._device}/rx").tap(carry)
        for _ in range(round(READY_LIMIT / 0.1)):
            stepper.advance(0.1)
            if faults := stepper.events("fault"):
                raise BreachError(f"it aborted before it was ready: {faults[0]}")
            if (status := stepper[f"{self._device}/status"][-1]).ready:
                return stepper
        raise BreachError(f"it was not ready after {READY_LIMIT:g} s: {status.problem}")

    def _working(self, wire: Callable[[bytes], list[bytes]] = lambda data: [data]) -> Stepper:
        stepper = self._ready(wire)
        stepper.start()
        stepper.advance(1)
        if faults := stepper.events("fault"):
            raise BreachError(f"it aborted: {faults[0]}")
        return stepper

    def _moving(self) -> Stepper:
        stepper = self._ready()
        stepper.start()
        self._command_for(stepper, 0.2)
        if not self._is_active(stepper):
            raise BreachError("a command moved nothing")
        return stepper

    def _command_for(self, stepper: Stepper, seconds: float) -> bool:
        """Command the device, and return whether it was active at any time."""
        was_active = False
        for _ in range(round(seconds / TICK)):
            stepper.send(f"{self._device}/command", self._command(stepper))
            stepper.advance(TICK / 4)
            was_active = self._is_active(stepper) or was_active
            stepper.advance(3 * TICK / 4)
        stepper.send(f"{self._device}/command", self._command(stepper))
        stepper.advance(TICK)
        return was_active

    def _command(self, stepper: Stepper) -> Message:
        if self._example is not None:
            return self._example
        settings, command = self._settings, Kind.of(self._kind).command
        if self._kind == "valves":
            return messages.ValveCommand(dict.fromkeys(settings.pulsed, settings.expiry))
        if self._kind == "gimbals" and settings.control == "rate":
            return messages.GimbalCommand(rate=(EFFORT * settings.max_rate,) * settings.count)
        if self._kind == "gimbals":  # from one side to the other, so that it never arrives
            side = 1 if stepper.engine.now // 100_000_000 % 2 else -1
            return messages.GimbalCommand(angle=(side * 0.9 * settings.travel,) * settings.count)
        levels: Any = tuple(EFFORT * high for _, high in settings.bounds)
        assert command is not None
        return command(*((levels,) if Kind.of(self._kind).measured else levels))

    def _driven_by_example(self) -> list[Message]:
        """Return what the emulator gives its model while the example is commanded, but not at rest."""
        if self._driven is None:
            self._driven = []  # `_command_for` asks for it too.
            stepper, topic = self._ready(), f"{self._device}/drive"
            stepper.start()
            stepper.advance(TICK)
            at_rest = list(stepper[topic])
            self._command_for(stepper, 0.2)
            self._driven = [drive for drive in stepper[topic] if drive not in at_rest]
        return self._driven

    def _is_active(self, stepper: Stepper) -> bool:
        if self._example is not None:
            return any(drive in self._driven_by_example() for drive in stepper[f"{self._device}/drive"][-1:])
        states = stepper[f"{self._device}/{'motor' if self._kind == 'wheels' else 'actual'}"]
        if not states:
            return False
        if self._kind == "valves":
            return any(states[-1].open[name] for name in self._settings.pulsed)
        if self._kind == "gimbals":
            return bool(max(map(abs, states[-1].rate)) > 0.02 * self._settings.max_rate)
        fields = msgspec.structs.astuple(states[-1])
        return any(fields[0] if len(fields) == 1 else fields)


def _disturbed(reading: Message, sign: int, axis: Vector3 | None) -> Message:
    """Return a reading with every part well away from rest.

    A sensor with an `axis` reads only along that axis.
    """
    changes: dict[str, Any] = {}
    for field, value in msgspec.structs.asdict(reading).items():
        if field == "attitude" and value is not None:
            changes[field] = compose(value, from_rotation_vector(scale(DISTURBANCES["rate"], sign)))
        elif field in DISTURBANCES and value is not None:
            push = scale(axis, length(DISTURBANCES[field])) if axis else DISTURBANCES[field]
            changes[field] = add(value, push, sign)
    return msgspec.structs.replace(reading, **changes)
