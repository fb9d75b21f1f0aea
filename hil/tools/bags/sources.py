"""Reads the `--map` of a bag, and makes the function that turns each ROS message into one of hil's."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace

from hil import messages as m
from hil.bridges.ros import types
from hil.bridges.ros.store import Frames, RosMessage
from hil.device_api.kinds import Kind
from hil.errors import InputError, Where
from hil.geometry import scale
from hil.tools.bags.parts import TF_TYPES, Selector, selector, whole_message
from hil.tools.bags.reading import Bag, BagTopic
from hil.tools.importing.fields import LONGEST_LIST, fields_of, name_of, named_type
from hil.tools.importing.headings import Heading
from hil.tools.importing.log import Log
from hil.tools.importing.mapping import Mapping, map_topics
from hil.tools.importing.topics import turned_message
from hil.tools.importing.units import factor_of

_USUAL: dict[str, type[m.Message]] = {
    types.ODOMETRY: m.Estimate,
    types.IMU: m.ImuReading,
    types.MAGNETIC_FIELD: m.MagneticField,
    types.POINT_STAMPED: m.PositionFix,
    types.WRENCH_STAMPED: m.Force,
    **dict.fromkeys((types.POSE_STAMPED, types.POSE_WITH_COVARIANCE, types.TRANSFORM_STAMPED), m.PoseFix),
}
_OF_ONE_QUANTITY = (m.MagneticField, m.AngularRate, m.Acceleration, m.PositionFix, m.PoseFix)

Steps = tuple[str | int, ...]  # the attributes and indices that lead to one value of a ROS message


@dataclass
class Source:
    """Fills `name` from one topic of the bag. `convert` raises `UnusableError` for a gap in the readings."""

    name: str
    message_type: type[m.Message]
    topic: BagTopic
    convert: Callable[[RosMessage], m.Message]
    parts: Selector = whole_message
    is_field: bool = False  # It gives the magnetic field of the IMU `name`.
    units: dict[str, str] = dataclasses.field(default_factory=dict)
    notes: Sequence[str] = ()


def usual_type(bag: Bag, topic: BagTopic) -> type[m.Message] | None:
    """What a topic most likely holds. An `Imu` may have only one of its sensors."""
    if topic.type == types.JOINT_STATE:
        return m.GimbalState if len(bag.first_message(topic).position) else m.WheelState
    if topic.type == types.IMU:
        first = bag.first_message(topic)
        if first.angular_velocity_covariance[0] == -1:
            return m.AttitudeFix if first.linear_acceleration_covariance[0] == -1 else m.Acceleration
        if first.linear_acceleration_covariance[0] == -1:
            return m.AngularRate
    return m.PoseFix if topic.type in TF_TYPES else _USUAL.get(topic.type)


def chosen_type(bag: Bag, name: str, topic: BagTopic) -> type[m.Message] | None:
    """The kind that `name` stands for, or else the usual one. A position with an attitude is a pose."""
    named, usual = named_type(name), usual_type(bag, topic)
    return usual if named is None or (named is m.PositionFix and usual is m.PoseFix) else named


def fits(topic: BagTopic, message_type: type[m.Message]) -> bool:
    """A tracker's pose may serve as the truth, though it has no velocity."""
    allowed = types.source_types(m.PoseFix if message_type is m.Truth else message_type)
    return (types.TRANSFORM_STAMPED if topic.type in TF_TYPES else topic.type) in allowed


def values_in(value: Any, name: str, steps: Steps = ()) -> Iterator[tuple[str, Steps, Any]]:
    """Each number, flag and text in a message, after a name such as `/odom.twist.twist.linear.x`."""
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            # Constants are in capitals.
            if field.name[0].islower() and field.name != "header":
                yield from values_in(getattr(value, field.name), f"{name}.{field.name}", (*steps, field.name))
    elif isinstance(value, list | np.ndarray):
        for index, item in enumerate(value[:LONGEST_LIST]):
            yield from values_in(item, f"{name}[{index}]", (*steps, index))
    else:
        yield name, steps, value


def first_number(bag: Bag, topic: BagTopic) -> str | None:
    """The name of one, for an example."""
    values = values_in(bag.first_message(topic), topic.name)
    return next((name for name, _, value in values if not isinstance(value, str)), None)


def sources_of(bag: Bag, mappings: Sequence[Mapping], kinds: dict[str, Kind], up: str) -> list[Source]:
    sources: list[Source] = []
    for name in dict.fromkeys(mapping.topic for mapping in mappings):
        own = sorted((own for own in mappings if own.topic == name), key=lambda own: own.field is not None)
        try:
            if own[0].field is not None:
                sources.append(_by_fields(bag, own, kinds.get(name), up))
                continue
            sources.append(whole := _whole(bag, own[0], kinds[name].reading if name in kinds else None, up))
            if own[1:]:
                if own[2:] or own[1].field != "field" or whole.message_type is not m.ImuReading:
                    hint = f"Keep one. Only an IMU takes a second topic, as {name}.field=/TOPIC."
                    raise InputError(f"{name} is given twice", hint, own[-1].where)
                sources.append(dataclasses.replace(_whole(bag, own[1], m.MagneticField, up), is_field=True))
        except InputError as error:
            raise error.at(own[-1].where, "") from None
    for name in sorted(kinds.keys() - {source.name for source in sources}):
        raise InputError(f"no topic is mapped to {name}", f"Add --map {name}=/TOPIC.", Where("--kind"))
    return sources


def _whole(bag: Bag, mapping: Mapping, wanted: type[m.Message] | None, up: str) -> Source:
    """`TOPIC=/ROS_TOPIC [UNIT]`, with `:FRAME` or `:JOINT,JOINT` after the topic if it has those."""
    name, _, part = ",".join(column.name for column in mapping.columns).partition(":")
    if (topic := bag.find(name)) is None:
        raise bag.no_topic(name)
    wanted = wanted or chosen_type(bag, mapping.topic, topic)
    if wanted is None or not fits(topic, wanted):
        example = first_number(bag, topic) or f"{topic.name}.FIELD"
        hint = f"Give another name or --kind, or map its fields one by one: {mapping.topic}.FIELD={example}."
        what = f"no {name_of(wanted)}" if wanted else "no standard reading"
        raise InputError(f"{topic.name} is a {topic.type}, which is {what}", hint)
    notes = []
    if topic.type == types.JOINT_STATE and not part and (joints := bag.first_message(topic).name):
        part = ",".join(joints)
        notes.append(f"{mapping.topic} has the joints {', '.join(joints)}. For others, write {name}:A,B")
    parts = selector(bag, topic, part)
    chosen, unit, factor = wanted, mapping.columns[-1].unit, 1.0
    measured = next(iter(fields_of(chosen).values()))
    if unit:
        if chosen not in _OF_ONE_QUANTITY:
            hint = f"Map each with its own, as {mapping.topic}.FIELD={first_number(bag, topic)} [{unit}]."
            raise InputError(f"one unit does not fit all the fields of {mapping.topic}", hint)
        factor = factor_of(unit, measured.unit)

    def convert(message: RosMessage) -> m.Message:
        # A bag names its frames as its lab does, so a wrench's frame says nothing about its axes.
        own = message.header.frame_id.lstrip("/")
        made = types.from_ros(message, chosen, Frames(own, own))
        if unit:
            made = replace(made, **{measured.name: scale(getattr(made, measured.name), factor)})
        return turned_message(made, up)

    return Source(
        mapping.topic, chosen, topic, convert, parts, units={name: unit} if unit else {}, notes=notes
    )


def _by_fields(bag: Bag, mappings: Sequence[Mapping], kind: Kind | None, up: str) -> Source:
    """`TOPIC.FIELD=/ROS_TOPIC.FIELD [UNIT]`. A message's values stand for the columns of a table's row."""
    name = mappings[0].topic
    names = {column.name.lstrip("-").partition(".")[0] for own in mappings for column in own.columns}
    for missing in sorted(own for own in names if bag.find(own) is None):
        raise bag.no_topic(missing)
    topic, *others = {found for own in names if (found := bag.find(own))}
    if others:
        hint = f"Put them on separate topics. An IMU may take --map {name}=/TOPIC --map {name}.field=/OTHER."
        raise InputError(f"the fields of {name} come from several topics", hint)
    values = list(values_in(bag.first_message(topic), topic.name))
    headings, paths = [Heading(own, own, None) for own, _, _ in values], [steps for _, steps, _ in values]
    log = Log(bag, headings, None, "", iter(()), bag.format)
    (built,) = map_topics(log, mappings, {name: kind} if kind else {}, up)
    cells, units = [cell for own in built.cells.values() for cell in own], {}
    for cell in cells:
        if isinstance(values[cell.index][2], str) and built.fields[cell.field].item is not str:
            raise InputError(f"{headings[cell.index].name} is text", "Choose a number.", cell.where)
        units[headings[cell.index].name] = cell.unit or ""
        if built.fields[cell.field].item is float:
            cell.factor *= factor_of(cell.unit, built.unit_of(cell))

    def convert(message: RosMessage) -> m.Message:
        given: dict[str, dict[str, Any]] = {}
        for cell in cells:
            value = _value_at(message, paths[cell.index], built.fields[cell.field].item or str)
            given.setdefault(cell.field, {})[cell.part] = (
                value * cell.factor if type(value) is float else value
            )
        if (made := built.build(given)) is None:
            raise types.UnusableError("its quaternion is all zeros")
        return made

    return Source(name, built.message_type, topic, convert, units=units)


def _value_at(value: Any, steps: Steps, wanted: type) -> Any:
    try:
        for step in steps:
            value = value[step] if isinstance(step, int) else getattr(value, step)
    except IndexError:
        raise types.UnusableError("one of its lists is too short") from None
    if wanted is not str and not math.isfinite(value):
        raise types.UnusableError("it has a number that is not finite")
    return wanted(value)
