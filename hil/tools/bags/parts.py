"""Picks one frame's transforms from /tf, or some joints from a `JointState`."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator

from hil.bridges.ros.store import RosMessage
from hil.bridges.ros.types import JOINT_STATE, TF
from hil.errors import InputError, suggest
from hil.tools.bags.reading import Bag, BagTopic

TF_TYPES = (TF, "tf/msg/tfMessage")
SAMPLE = 5000  # messages that are read to list the frames or the joints

Selector = Callable[[RosMessage], list[RosMessage]]


def whole_message(message: RosMessage) -> list[RosMessage]:
    return [message]


def names_in(bag: Bag, topic: BagTopic, most: int | None = SAMPLE) -> Iterator[str]:
    """The child of each transform, or the name of each joint."""
    for _, _, message in itertools.islice(bag.messages([topic.name]), most):
        if topic.type == JOINT_STATE:
            yield from message.name
        else:
            yield from (own.child_frame_id.lstrip("/") for own in message.transforms)


def selector(bag: Bag, topic: BagTopic, text: str) -> Selector:
    """`text` is what follows the colon in a mapping."""
    is_tf = topic.type in TF_TYPES
    if not text:
        if is_tf:
            raise InputError(f"name a frame, as {topic.name}:FRAME", suggest("", names_in(bag, topic)))
        return whole_message
    if not is_tf and topic.type != JOINT_STATE:
        raise InputError(f"{topic.name} has no frames or joints", f"Leave out ':{text}'.")
    names = [text.lstrip("/")] if is_tf else text.split(",")
    for name in names:
        if name not in names_in(bag, topic, None):
            problem = f"{topic.name} has no {'frame' if is_tf else 'joint'} '{name}'"
            raise InputError(problem, suggest(name, names_in(bag, topic)))
    if is_tf:
        return lambda message: [own for own in message.transforms if own.child_frame_id.lstrip("/") in names]
    return lambda message: _joints(message, names)


def _joints(message: RosMessage, names: list[str]) -> list[RosMessage]:
    """Several nodes may share the topic, each with its own joints, and their order may change."""
    if not set(names) <= set(message.name):
        return []
    order, lists = list(map(message.name.index, names)), {}
    for field in ("position", "velocity", "effort"):
        values = getattr(message, field)
        lists[field] = values[order] if len(values) == len(message.name) else values[:0]
    return [dataclasses.replace(message, name=names, **lists)]
