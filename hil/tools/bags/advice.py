"""For a bag that has no mapping: its topics, and a command to start from."""

import re
import shlex

from hil import messages as m
from hil.bridges.ros.definitions import distinct
from hil.errors import InputError, Where
from hil.tools.bags.parts import TF_TYPES, names_in
from hil.tools.bags.reading import Bag, BagTopic
from hil.tools.bags.sources import chosen_type, first_number, fits, usual_type
from hil.tools.importing.fields import name_of, named_type
from hil.tools.importing.headings import plain_name
from hil.tools.importing.mapping import RESERVED

MOST_FRAMES = 8
_NAMES = {"pose": "mocap", "position": "igps"}  # what the bundled graphs call these kinds


def ask_for_mapping(bag: Bag) -> InputError:
    topics = [topic for topic in bag.topics.values() if topic.count]
    if not topics:
        return InputError("this bag has no messages", "", Where(str(bag.path)))
    widths = max(len(topic.name) for topic in topics), max(len(topic.type) for topic in topics)
    lines = [f"  {own.name:{widths[0]}}  {own.type:{widths[1]}}  {own.count:>7} messages" for own in topics]
    command = shlex.join(["hil", "import", str(bag.path), *(_proposal(bag, topics) or _example(bag, topics))])
    hint = "\n  ".join(["Its topics are:", *lines, "Start from this, and keep what you need:", command])
    return InputError(f"say with --map what this {bag.format}'s topics hold", hint, Where(str(bag.path)))


def _proposal(bag: Bag, topics: list[BagTopic]) -> list[str]:
    found: dict[str, type[m.Message]] = {}  # by the right side of a mapping
    for topic in topics:
        if topic.type not in TF_TYPES and (usual := usual_type(bag, topic)):
            named = named_type(last := topic.name.rpartition("/")[2])
            if named and fits(topic, named) and chosen_type(bag, last, topic) is named:
                found[topic.name] = named
            elif usual is not m.Force:  # A wrench may be a force or a torque, and in any axes.
                found[topic.name] = usual
    if m.PoseFix not in found.values():
        for topic in (own for own in topics if own.type in TF_TYPES and not own.name.endswith("_static")):
            frames = list(dict.fromkeys(names_in(bag, topic)))[:MOST_FRAMES]
            found |= {f"{topic.name}:{frame}": m.PoseFix for frame in frames}
    words: list[str] = []
    taken, kinds = list(RESERVED), list(found.values())
    for source, own in found.items():
        kind, last = name_of(own), source.rpartition("/")[2]
        name = last if named_type(last) is own and last != kind else _NAMES.get(kind, kind)
        if kinds.count(own) > 1:
            name = re.sub(r"^(?![^\W\d])", "topic_", plain_name(source)[-30:])
        taken.append(name := distinct(name, taken))
        words += ["--map", f"{name}={source}"]
        words += (
            []
            if chosen_type(bag, name, bag.topics[source.partition(":")[0]]) is own
            else ["--kind", f"{name}={kind}"]
        )
        if own is m.ImuReading and kinds.count(own) == kinds.count(m.MagneticField) == 1:
            words += ["--map", f"{name}.field={list(found)[kinds.index(m.MagneticField)]}"]
    return words


def _example(bag: Bag, topics: list[BagTopic]) -> list[str]:
    """Where no topic has a standard reading, one number of the busiest shows how fields are mapped."""
    for topic in sorted(topics, key=lambda topic: -topic.count):
        try:
            if name := first_number(bag, topic):
                return ["--map", f"gauges.value={name}"]
        except InputError:  # The bag does not define this topic's type.
            continue
    return ["--map", "imu=/TOPIC"]
