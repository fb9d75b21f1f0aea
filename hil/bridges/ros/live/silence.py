"""The likely cause when nothing comes from a ROS topic, or nothing listens to one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from hil.bridges.ros.live.settings import Ros
from hil.errors import nearest, printable

if TYPE_CHECKING:
    from hil.bridges.ros.live.dds import Publisher, Subscription


class Endpoint(NamedTuple):
    topic: str
    ros_type: str


@dataclass(frozen=True)
class Graph:
    ros: Ros
    has_others: bool  # whether any participant is not one of hil's
    publishers: list[Endpoint]
    subscribers: list[Endpoint]

    def why_silent(self, own: "Subscription") -> str:
        if own.is_matched:
            return f"{own.name} has a publisher, which sends nothing or has just died"
        return self._why_unmatched(own, self.publishers, "publisher", "best-effort and volatile")

    def why_unheard(self, own: "Publisher") -> str:
        return self._why_unmatched(own, self.subscribers, "subscriber", "reliable and volatile")

    def _why_unmatched(
        self, own: "Publisher | Subscription", theirs: list[Endpoint], role: str, qos: str
    ) -> str:
        their_types = {other.ros_type for other in theirs if other.topic == own.name}
        if own.ros_type in their_types:
            if (policy := own.refused_policy) is None:
                return f"the {role} of {own.name} has not matched: it may be in another partition"
            return f"a wrong QoS: the {role} of {own.name} differs in its {policy}; hil's is {qos}"
        if their_types:
            found = printable(min(their_types)[:100])
            return f"a wrong type: the {role} of {own.name} has {found}, and hil has {own.ros_type}"
        domain = f"domain {self.ros.domain or 0}"
        if self.has_others:
            meant = nearest(own.name, {other.topic for other in theirs})
            guess = f"; did you mean {printable(meant[:200])}?" if meant else ", or its node has not started"
            return f"a wrong name or domain: {own.name} has no {role} in {domain}{guess}"
        elsewhere = (
            f"multicast does not reach it on {self.ros.interface} (see `ros.peers`)"
            if self.ros.interface
            else "it is on another computer (see `ros.interface`)"
        )
        return (
            f"a wrong domain: no ROS node is in {domain} (see ROS_DOMAIN_ID and `ros.domain`). "
            f"Or the {role} of {own.name} has not started, or {elsewhere}"
        )
