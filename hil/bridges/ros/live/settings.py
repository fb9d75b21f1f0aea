"""The parameters of the `ros:` section, and the checks of ROS's names."""

import os
import re
from collections.abc import Sequence

from hil.bridges.ros.store import Frames, ros_name
from hil.errors import suggest
from hil.params import ParamError, Params, param

HIGHEST_DOMAIN = 232
_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)


class Ros(Params):
    domain: int | None = param(
        None, "", "by default ROS_DOMAIN_ID, or else 0", at_least=0, at_most=HIGHEST_DOMAIN
    )
    interface: str | None = param(None, "", "a network interface, such as eth0; by default only loopback")
    peers: tuple[str, ...] = param((), "", "computers to ask by name, where multicast does not reach")
    publish: dict[str, float] = param(
        {}, "Hz", "topics, each with its greatest rate", at_least=1e-3, at_most=1000
    )
    names: dict[str, str] = param({}, "", "the ROS name of a topic under `publish`; by default /TOPIC")
    tf: float = param(50.0, "Hz", "the greatest rate of /tf, or 0 for none", at_least=0, at_most=1000)
    world_frame: str = param("map", "", "the name of the world's frame")
    body_frame: str = param("base_link", "", "the name of the body's, after its vehicle's if it has one")

    def __post_init__(self) -> None:
        if self.interface is not None and not re.fullmatch(r"[\w.:-]{1,15}", self.interface, re.ASCII):
            raise ParamError("interface", "this is not an interface's name", "See `ip link` for those.")
        if self.peers and self.interface is None:
            raise ParamError("peers", "loopback reaches no other computer", "Add `interface:`, such as eth0.")
        if not all(re.fullmatch(r"[\w.-]{1,253}", peer, re.ASCII) for peer in self.peers):
            raise ParamError("peers", "each must be a computer's name or its IPv4 address")
        for key in ("world_frame", "body_frame"):
            if not _TOPIC.fullmatch(f"/{getattr(self, key)}"):
                raise ParamError(key, "this is not a frame's name", "Use letters, digits, _ and inner /.")
        if self.world_frame == self.body_frame:
            raise ParamError("body_frame", "it is the world's frame too", "Rename one of them.")
        check_names(self.names, list(self.publish), "`publish`")

    def frames(self, vehicle: str) -> Frames:
        return Frames(self.world_frame, (vehicle and f"{ros_name(vehicle)}/") + self.body_frame)


def domain_of_environment() -> int:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip() or "0"
    if not (re.fullmatch(r"[0-9]{1,3}", text) and int(text) <= HIGHEST_DOMAIN):
        problem = f"ROS_DOMAIN_ID is {text[:20]!r}, and not a number from 0 to {HIGHEST_DOMAIN}"
        raise ParamError("domain", problem, "Correct it, or give `ros.domain`.")
    return int(text)


def default_name(topic: str) -> str:
    return f"/{ros_name(topic)}"


def check_topic(key: str, name: str) -> None:
    if len(name) > 200 or not _TOPIC.fullmatch(name):
        hint = "Give its whole name, as `ros2 topic list` shows it: for example /imu/data."
        raise ParamError(key, "this is not a ROS topic's name", hint)


def check_names(names: dict[str, str], topics: Sequence[str], listed: str) -> None:
    for topic, name in names.items():
        if topic not in topics:
            raise ParamError(f"names.{topic}", f"it is not under {listed}", suggest(topic, topics))
        check_topic(f"names.{topic}", name)


def choose_type(key: str, written: str | None, choices: Sequence[str]) -> str:
    """The whole name of a type, from `PoseStamped`, `geometry_msgs/PoseStamped` or the whole name itself."""
    for choice in choices:
        if written in (None, choice, choice.replace("/msg/", "/"), short(choice)):
            return choice
    hint = f"Choose from: {', '.join(map(short, choices))}."
    raise ParamError(key, f"hil cannot use the ROS type {str(written)[:60]!r} here", hint)


def short(ros_type: str) -> str:
    return ros_type.rpartition("/")[2]
