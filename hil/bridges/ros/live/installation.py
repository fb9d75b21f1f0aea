"""Checks, before any process starts, that this computer can join ROS."""

import msgspec

from hil.bridges.ros.live.network import check_interface
from hil.bridges.ros.live.settings import Ros
from hil.errors import require_extra
from hil.plan.specs import ROS, ROS_ADAPTER, Plan


def check_ros(plan: Plan) -> None:
    adapters = [name for name, node in plan.adapters.items() if node.adapter == ROS_ADAPTER]
    if ROS in plan.gateways or any(name not in plan.placement for name in adapters):
        for module in ("cyclonedds", "rosbags"):
            require_extra(module, "ros", "joining ROS")
        check_interface(msgspec.convert(plan.launch["ros"], Ros))
