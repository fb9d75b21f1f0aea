"""The node that stands in the graph for a ROS node, and the one that watches what the bridge publishes."""

from hil.bridges.answering import message_named
from hil.bridges.outside.node import Outside, ProgramParams
from hil.bridges.ros.live.carriers import incoming_types
from hil.bridges.ros.live.settings import Ros, check_names, choose_type
from hil.errors import suggest
from hil.params import ParamError, Params, param
from hil.supervision.conditions import Watcher, WatcherParams


class RosNodeParams(ProgramParams):
    names: dict[str, str] = param(
        {}, "", "the ROS name of a topic that it reads or writes; by default /TOPIC"
    )
    types: dict[str, str] = param({}, "", "the ROS type of a topic that it writes, if not the usual one")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_names(self.names, [*self.reads, *self.writes], "`reads` or `writes`")
        for topic in self.types:
            if topic not in self.writes:
                raise ParamError(f"types.{topic}", "it is not under `writes`", suggest(topic, self.writes))
            self.ros_type(topic)

    def ros_type(self, topic: str) -> str:
        choices = incoming_types(message_named(self.writes[topic]))
        return choose_type(f"types.{topic}", self.types.get(topic), choices)


class RosNode(Outside):
    """A ROS 2 node, which joins over DDS."""

    Params = RosNodeParams
    _advice_on_time = "; copy the stamp of the message that it answers, or synchronise the computers' clocks"


class Outgoing(Params):
    name: str  # in ROS
    ros_type: str
    topic: str
    vehicle: str
    period: float = 0.0  # the least time between its messages, in s
    node: str | None = None  # a node that reads it, and for whose subscription the start waits


class Incoming(Params):
    name: str
    ros_type: str
    topic: str  # as under the node's `writes`
    message: str
    vehicle: str
    node: str


class BridgeParams(WatcherParams):
    ros: Ros
    outgoing: tuple[Outgoing, ...]
    incoming: tuple[Incoming, ...]
    poses: dict[str, str]  # by vehicle: the topic that places it


class Bridge(Watcher):
    Params = BridgeParams
    params: BridgeParams
