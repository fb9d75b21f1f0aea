"""The entries of `nodes:` that stand for other programs, over ZeroMQ, DDS or a serial line."""

from collections.abc import Collection

from hil.bridges.compiled.sampled import SampledParams
from hil.bridges.outside.node import OutsideParams, ProgramParams
from hil.config.parts import Part
from hil.config.wiring import Source
from hil.errors import InputError
from hil.messages import Bytes
from hil.plan.specs import LAUNCHER, ROS, BridgeName, Clock


class OutsideSetup:
    def __init__(self, nodes: list[Part], driver_processes: Collection[str], clock: Clock) -> None:
        self.processes: dict[str, BridgeName] = {}
        self.sources: dict[str, Source] = {}
        self.periods: dict[str, float] = {}  # of the topics that the programs write
        in_use = [*(part.process for part in nodes), *driver_processes]
        for part in (part for part in nodes if part.program is not None):
            if part.program == "ros":
                _join_ros_bridge(part, clock)
            elif clock == "realtime":
                if in_use.count(part.process) > 1:
                    problem = "it needs a process to itself"
                    raise InputError(problem, "Remove `process:`.", part.where, part.key)
                self.processes[part.process] = part.program or "outside"
            self.sources[f"{part.name}/rx"] = Source(Bytes, part.process if clock == "realtime" else LAUNCHER)
            params = part.params
            assert isinstance(params, ProgramParams | SampledParams)
            self.periods |= {part.topic(topic): params.period for topic in params.writes}
            if clock == "lockstep" and isinstance(params, OutsideParams) and params.answered_topic is None:
                hint = "Add `answers:` with one of its `reads`, or pass --clock realtime."
                raise InputError("lockstep must know which topic it answers", hint, part.where, part.key)


def _join_ros_bridge(part: Part, clock: Clock) -> None:
    """All ROS nodes share one process, so that a topic that several read is published only once."""
    if clock == "lockstep":
        raise InputError(
            "a ROS node cannot follow a lockstep clock", "Leave out --clock.", part.where, part.key
        )
    if part.host is not None or part.process != part.name:
        hint = "Remove `process:` and `host:`. To reach another computer, give `ros.interface`."
        raise InputError("it runs in the process of the ROS bridge", hint, part.where, part.key)
    part.process = ROS
