"""Finds the numbers in messages of any type, for the devices and observers that have no chart of their own.

It reads only the recording, and loads none of the user's code.
"""

from collections.abc import Collection, Iterator

from hil.device_api.kinds import KINDS
from hil.plan.specs import Plan

MOST_LINES = 32  # of one topic
DEEPEST = 8  # levels of nested fields
_VECTOR_PARTS = "xyzw"


def own_topics(plan: Plan) -> set[str]:
    """Return the readings and commands of a lab's own kinds, whose classes may be named like hil's."""
    devices = plan.launch.get("devices") or {}
    own = [name for name, entry in devices.items() if entry.get("kind") not in KINDS]
    return {f"{name}{role}" for name in own for role in ("", "/command", "/model", "/drive", "/intact")}


def uncharted_topics(plan: Plan, charted: Collection[str], whole: Plan) -> dict[str, str]:
    """Map each topic that still needs a chart to its device or observer.

    `whole` is the run's plan, whose observers may publish for a vehicle.
    """
    owners: dict[str, str] = {}
    for device in plan.modes:
        if device not in charted and f"{device}/actual" not in charted:
            owners |= {topic: device for topic in (device, f"{device}/command") if topic in plan.topics}
    observers = {name for own in (plan, whole) for name in own.launch.get("observers") or ()}
    for name, topic in plan.topics.items():
        if topic.node is not None and topic.node in observers and name not in charted:
            owners[name] = topic.node
    return owners


def numbers_in(
    value: object, field: str = "", is_vector: bool = False, depth: int = 0
) -> Iterator[tuple[str, str, float]]:
    """Yield each number with its dotted field, and its place if it is in a list. A flag counts as 0 or 1."""
    if isinstance(value, int | float):
        yield field, "", float(value)
    elif isinstance(value, dict) and depth < DEEPEST:
        for key, item in value.items():
            yield from numbers_in(item, f"{field}.{key}", False, depth + 1)
    elif isinstance(value, list) and depth < DEEPEST:
        for index, item in enumerate(value[: MOST_LINES + 1]):
            place = _VECTOR_PARTS[index] if is_vector and len(value) <= len(_VECTOR_PARTS) else str(index)
            for inner, rest, number in numbers_in(item, field, False, depth + 1):
                yield inner, f"{place}.{rest}" if rest else place, number
