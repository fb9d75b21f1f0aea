"""Turns an agent's action, a list of numbers from -1 to 1, into messages."""

import math
from collections.abc import Iterator, Mapping, Sequence

import msgspec

from hil.bridges.layout import Layout, NoShapeError, shape_of
from hil.bridges.script.seats import Seat
from hil.device_api.kinds import Device, Kind, load_node
from hil.device_api.settings import GimbalSettings, ValveSettings
from hil.errors import InputError, suggest
from hil.messages import Message
from hil.plan.specs import Plan

Range = tuple[float, float]

UNLIMITED = 1e9  # An ideal actuator's limit, unless the launch file gives one.


class Actions:
    def __init__(
        self,
        plan: Plan,
        seats: Mapping[str, Seat],
        chosen: Mapping[str, float | Range] | None,
        interval: float,
    ) -> None:
        """`interval` is the time between messages, for which a valve can be open."""
        handled = {topic for node in plan.nodes for topic in node.inputs.values()}
        self._layouts: dict[str, Layout] = {}
        usual: dict[str, Range] = {}
        for topic, seat in seats.items():
            settings = _settings_behind(plan, topic)
            try:
                layout = Layout(
                    seat.message_type, shape_of(seat.message_type, settings, is_command=True), is_sent=True
                )
            except (NoShapeError, TypeError):  # An agent cannot make such a message.
                continue
            if topic in handled or chosen is not None:
                self._layouts[topic] = layout
                ranges = _ranges(settings, len(layout.paths), interval)
                usual |= {f"{topic}.{path}": own for path, own in zip(layout.paths, ranges, strict=True)}
        self.ranges = usual if chosen is None else _chosen_ranges(chosen, usual)
        self._idle = {
            topic: dict(zip((f"{topic}.{path}" for path in layout.paths), _defaults(layout), strict=True))
            for topic, layout in self._layouts.items()
            if any(f"{topic}.{path}" in self.ranges for path in layout.paths)
        }

    def messages(self, action: Sequence[float]) -> Iterator[tuple[str, Message]]:
        given = {
            name: (low + high) / 2 + share * (high - low) / 2
            for (name, (low, high)), share in zip(self.ranges.items(), action, strict=True)
        }
        for topic, idle in self._idle.items():
            yield topic, self._layouts[topic].message(given.get(name, value) for name, value in idle.items())


def _settings_behind(plan: Plan, topic: str) -> object:
    """The settings of the device that takes this command, which may pass through a mode's switch."""
    for spec in plan.nodes:
        if spec.inputs.get("~/command", "?") in _forms(topic, spec.prefix) and spec.settings is not None:
            node = load_node(spec.type, spec.kind)
            assert issubclass(node, Device)
            return msgspec.convert(spec.settings, Kind.of(node.kind).settings)
    return None


def _forms(topic: str, prefix: str) -> tuple[str, str]:
    return topic, prefix + topic.removeprefix(prefix).partition("/")[2]


def _ranges(settings: object, count: int, interval: float) -> list[Range]:
    if isinstance(settings, ValveSettings):
        return [(0.0, interval)] * count
    if isinstance(settings, GimbalSettings):
        most = settings.travel if settings.control == "angle" else settings.max_rate
        return [(-most, most)] * count
    bounds: Sequence[Range] = getattr(settings, "bounds", ())
    if len(bounds) != count:
        return [(-1.0, 1.0)] * count
    return [(low, high) if high < UNLIMITED else (-1.0, 1.0) for low, high in bounds]


def _chosen_ranges(chosen: Mapping[str, float | Range], known: Mapping[str, Range]) -> dict[str, Range]:
    ranges: dict[str, Range] = {}
    for name, given in chosen.items():
        if not (members := [own for own in known if own == name or own.startswith(f"{name}.")]):
            hint = suggest(name, known) if known else "Name a node in `without`, to send its topics."
            raise InputError(f"the agent cannot send '{name}'", hint, key="actions")
        low, high = given if isinstance(given, Sequence) else (-given, given)
        if not -math.inf < low < high < math.inf:
            hint = "Give its greatest size in SI, or its least and greatest values."
            raise InputError(f"{given} is no range", hint, key=f"actions.{name}")
        ranges |= dict.fromkeys(members, (float(low), float(high)))
    return ranges


def _defaults(layout: Layout) -> list[float]:
    """A number that the agent does not give has its field's default, or else is zero."""
    try:
        numbers = layout.numbers(layout.message_type())
    except TypeError:
        return [0.0] * len(layout.paths)
    return [0.0 if math.isnan(number) else number for number in numbers]
