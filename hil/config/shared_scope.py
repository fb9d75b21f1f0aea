"""Plans what several vehicles share: their contact, their limits, their supervisor and any shared nodes."""

from collections.abc import Collection, Mapping
from typing import Any

from hil.config import proximity
from hil.config.convert import Converter, placed
from hil.config.limits import BY_DEVICE
from hil.config.parts import Part, plain, runtime_part
from hil.config.scope import Scope
from hil.config.tree import Entry
from hil.config.warnings import suspect
from hil.config.wiring import Source
from hil.device_api.model import Plant
from hil.errors import InputError
from hil.params import ParamError, fields_of
from hil.plan.specs import (
    LIMITS,
    PLANT,
    SCORER,
    SUPERVISOR,
    WORLD,
    Bound,
    Plan,
)
from hil.plan.vehicles import Prefixer
from hil.supervision.fleet import FLEET_STEPS, FleetParams, FleetSupervisor
from hil.supervision.limits import LimitsParams
from hil.supervision.metrics.separation import FleetScoring, SeparationParams, SeparationScorer
from hil.supervision.motion import MotionLimits
from hil.supervision.proximity import Proximity
from hil.supervision.steps import Step

_LIMITS_OF_A_VEHICLE = (*fields_of(MotionLimits), *BY_DEVICE)
_SHARED_LIMITS = (*proximity.KEYS, "fields", "stale")


class SharedScope(Scope):
    """The keys beside `vehicles:`. It knows every vehicle's topics and metrics by their full names."""

    def __init__(self, tree: Entry, vehicles: Mapping[str, Scope]) -> None:
        super().__init__(tree)
        self._vehicles = vehicles
        self.plans: dict[str, Plan] = {}  # of the vehicles, with their prefixes
        self.notes: list[str] = []
        for part in (part for part in self._listed if part.name in vehicles):
            raise InputError("a vehicle has this name too", "Rename one of them.", part.where, part.key)

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(f"{name}/{device}" for name, own in self._vehicles.items() for device in own.drivers)

    def processes(self, *, in_any_mode: bool = False) -> list[str]:
        theirs = [
            Prefixer(name, self._vehicles, self.plans[name]).process(process)
            for name, own in self._vehicles.items()
            for process in own.processes(in_any_mode=in_any_mode)
        ]
        placed = [process for plan in self.plans.values() for process in plan.placement]
        return [*super().processes(in_any_mode=in_any_mode), *theirs, *placed]

    def _world(self) -> list[Part]:
        """The nodes by which the plants act on each other. They need those plants in one process."""
        by_class: dict[type[Plant], dict[str, Scope]] = {}
        for name, own in self._vehicles.items():
            if own.world and issubclass(node := own.world[0].node, Plant):
                by_class.setdefault(node, {})[name] = own
        parts: list[Part] = []
        for node, scopes in by_class.items():
            trees = Entry({name: own.tree for name, own in scopes.items()}, self.tree.where)
            try:
                found = node.interaction({name: own.world[0].params for name, own in scopes.items()})
            except ParamError as error:
                raise placed(error, trees, "vehicles") from None
            for doubt in getattr(found[1], "launch_warnings", list)() if found else ():
                warning = placed(doubt, trees, "vehicles")
                suspect(doubt.problem, doubt.hint, warning.where, warning.key)
            away = [name for name, own in scopes.items() if WORLD in own.hosts.placement]
            if found is not None and away:
                problem = "its plant runs on another computer, so the vehicles will pass through each other"
                hint = "To simulate contact, leave out `host:` for the devices that are not real."
                suspect(problem, hint, scopes[away[0]].tree.where, f"vehicles.{away[0]}")
            elif found is not None:
                name = f"{PLANT}.{len(parts)}.model" if parts else PLANT
                parts.append(runtime_part(name, *found, self.tree.where, WORLD))
        return parts

    def _limiters(
        self, observable: Mapping[str, Source], section: Entry | None = None, needed: Collection[str] = ()
    ) -> tuple[list[Part], LimitsParams, dict[str, Any]]:
        section = self.tree.child("limits")
        given = section.mapping("limits")
        for key in (key for key in given if key in _LIMITS_OF_A_VEHICLE and given[key].value is not None):
            hint = f"Write it under a vehicle, as in vehicles.{next(iter(self._vehicles))}.limits.{key}."
            raise InputError(
                "with `vehicles:`, each vehicle has its own", hint, given[key].where, f"limits.{key}"
            )
        section.mapping("limits", (*_SHARED_LIMITS, *_LIMITS_OF_A_VEHICLE))
        params, resolved, notes = proximity.read_proximity(section, self._vehicles)
        self.notes += notes
        topics = [own.topic for own in params.vehicles.values()] if params else []
        others = Entry(
            {key: entry for key, entry in given.items() if key not in proximity.KEYS}, section.where
        )
        parts, limits, own = super()._limiters(observable, others, topics)
        if params is not None:
            parts.append(runtime_part(f"{LIMITS}.proximity", Proximity, params, section.where, self.monitor))
        return parts, limits, resolved | {key: own[key] for key in ("fields", "stale")}

    def _scorers(self) -> tuple[list[Part], dict[str, Any]]:
        section = self.tree.child("metrics")
        scoring = Converter().params(FleetScoring, section, "metrics")
        topics = [
            f"{name}/{topic}"
            for name, own in self._vehicles.items()
            if (topic := "truth" if own.world else proximity.motion_topic(own))
        ]
        if len(topics) < 2:
            return [], plain(scoring)
        periods = (
            node.params["period"]
            for own in self.plans.values()
            for node in own.nodes
            if node.local_name == SCORER
        )
        params = SeparationParams(after=scoring.after, topics=tuple(topics), period=min(periods))
        return [runtime_part(SCORER, SeparationScorer, params, section.where, self.monitor)], plain(scoring)

    def _supervisor(
        self, steps: tuple[Step, ...], parts: list[Part], observable: Mapping[str, Source]
    ) -> Part:
        theirs = [node.name for plan in self.plans.values() for node in plan.nodes]
        every_part = [*parts, *(part for own in self._vehicles.values() for part in own.parts)]
        sequence = self._sequence(FLEET_STEPS, every_part, observable)
        if any(plan.served for plan in self.plans.values()):
            sequence["duration"] = 1e8  # A served vehicle's end can move, so the vehicles alone end the run.
        params = FleetParams(
            **sequence,
            nodes=(SUPERVISOR, *theirs, *(part.name for part in parts)),
            vehicles=tuple(self._vehicles),
        )
        return runtime_part(SUPERVISOR, FleetSupervisor, params, self.tree.where)

    def _expectations(self, units: dict[str, str]) -> tuple[dict[str, Bound], dict[str, Any]]:
        for name, own in self._vehicles.items():
            self.unavailable |= {f"{name}/{metric}": hint for metric, hint in own.unavailable.items()}
        theirs = {metric: unit for plan in self.plans.values() for metric, unit in plan.metric_units.items()}
        return super()._expectations(theirs | units)
