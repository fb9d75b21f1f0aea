"""Describes ROS's types to cyclonedds. rosbags does the encoding, since it is several times faster."""

import functools
from dataclasses import dataclass
from typing import Any

from cyclonedds.idl import make_idl_struct
from cyclonedds.idl import types as idl
from rosbags.interfaces import Nodetype

from hil.bridges.ros.store import store


@dataclass
class Encoded:
    """A sample as DDS carries it."""

    data: bytes


def dds_type(ros_type: str) -> str:
    package, _, name = ros_type.split("/")
    return f"{package}::msg::dds_::{name}_"


@functools.cache
def sample_class(ros_type: str) -> Any:
    """A reader of this class gives `Encoded` samples, and a writer takes those that `sample` makes."""
    fields = {name: _field(*field) for name, field in store().fielddefs[ros_type][1]}
    made: Any = make_idl_struct(ros_type.replace("/", "_"), dds_type(ros_type), fields)
    made.serialize = lambda self, **_: self.encoded
    made.deserialize = staticmethod(lambda data, **_: Encoded(data))
    return made


def sample(ros_type: str, data: bytes) -> Any:
    made = object.__new__(sample_class(ros_type))
    made.encoded = data
    return made


def _field(form: Nodetype, detail: Any) -> Any:
    if form == Nodetype.NAME:
        return sample_class(detail)
    if form == Nodetype.BASE:
        return str if detail[0] == "string" else getattr(idl, detail[0])
    item, length = _field(*detail[0]), detail[1]
    containers: Any = idl
    return containers.array[item, length] if form == Nodetype.ARRAY else containers.sequence[item]
