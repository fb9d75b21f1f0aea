"""The entries of `nodes:` that have the type `outside`."""

from collections.abc import Collection

from hil.bridges.outside.node import OutsideParams
from hil.config.parts import Part
from hil.config.wiring import Source
from hil.errors import InputError
from hil.messages import Bytes
from hil.plan.specs import BridgeName, Clock


class OutsideSetup:
    def __init__(self, nodes: list[Part], driver_processes: Collection[str], clock: Clock) -> None:
        self.processes: dict[str, BridgeName] = {}
        self.sources: dict[str, Source] = {}
        self.periods: dict[str, float] = {}  # of the topics that the programs write
        in_use = [*(part.process for part in nodes), *driver_processes]
        for part in nodes:
            if not isinstance(params := part.params, OutsideParams):
                continue
            if clock == "lockstep":
                problem = "another program cannot follow virtual time"
                raise InputError(problem, "Pass --clock realtime.", part.where, part.key)
            if in_use.count(part.process) > 1:
                raise InputError("it needs a process to itself", "Remove `process:`.", part.where, part.key)
            self.processes[part.process] = "outside"
            self.sources[f"{part.name}/rx"] = Source(Bytes, part.process)
            self.periods |= {part.topic(topic): params.period for topic in params.writes}
