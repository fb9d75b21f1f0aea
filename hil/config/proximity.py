"""The limits between vehicles: `separation` and `corridor`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from hil.config.convert import Converter
from hil.config.parts import plain
from hil.config.scope import Scope
from hil.config.tree import Entry
from hil.errors import InputError, suggest
from hil.messages import PositionFix, State
from hil.params import Params, param
from hil.supervision.motion import REACTION
from hil.supervision.proximity import Corridor, ProximityParams, Tracked

KEYS = ("separation", "corridor")


class Separation(Params):
    distance: float = param(unit="m", doc="between centres, once the vehicles have stopped", above=0)
    reaction: float | None = param(None, "s", "by default, that of each vehicle's `limits.edge`", at_least=0)
    deceleration: float | None = param(None, "m/s^2", "by default, likewise", above=0)


def read_proximity(
    section: Entry, vehicles: Mapping[str, Scope]
) -> tuple[ProximityParams | None, dict[str, Any], list[str]]:
    """Return the node's parameters if there is such a limit, the limits in SI, and notes for the user."""
    separation, corridors = _separation(section.child("separation")), _corridors(section, vehicles)
    resolved = {"separation": separation and plain(separation), "corridor": list(map(plain, corridors))}
    if separation is None and not corridors:
        return None, resolved, []
    names = list(vehicles) if separation else [n for own in corridors for n in (own.chaser, own.target)]
    where = section.child("separation" if separation else "corridor").where
    if len(vehicles) < 2:
        raise InputError("there is only one vehicle", "Set this to null.", where, "limits.separation")
    tracked = {}
    for name in names:
        needs_attitude = any(own.target == name for own in corridors)
        if (topic := motion_topic(vehicles[name], needs_attitude)) is None:
            hint = f"Give {name} a node that publishes `estimate`."
            key = "limits.corridor" if needs_attitude or not separation else "limits.separation"
            raise InputError(f"nothing measures the motion of {name}", hint, where, key)
        edge = vehicles[name].limits.motion.edge
        own = Tracked(
            topic=f"{name}/{topic}",
            reaction=edge.reaction if edge else REACTION,
            deceleration=edge.deceleration if edge else None,
        )
        given = {key: getattr(separation, key, None) for key in ("reaction", "deceleration")}
        tracked[name] = dataclasses.replace(own, **{k: v for k, v in given.items() if v is not None})
    notes = [
        f"nothing says how {name} stops, so the separation allows only for {own.reaction:g} s of its motion; "
        "if it does stop, give `limits.separation` a `distance` and a `deceleration`"
        for name, own in tracked.items()
        if separation and own.deceleration is None
    ]
    distance = separation.distance if separation else None
    return ProximityParams(vehicles=tracked, separation=distance, corridors=tuple(corridors)), resolved, notes


def motion_topic(vehicle: Scope, needs_attitude: bool = False) -> str | None:
    """A vehicle's estimate, or else its first position device."""
    sources = vehicle.wiring.observable()
    if "estimate" in sources and issubclass(sources["estimate"].message_type, State):
        return "estimate"
    fixes = (name for name in vehicle.devices if issubclass(sources[name].message_type, PositionFix))
    return None if needs_attitude else next(fixes, None)


def _separation(entry: Entry) -> Separation | None:
    if entry.value is None:
        return None
    mapping = entry if isinstance(entry.value, dict) else Entry({"distance": entry}, entry.where)
    return Converter().params(Separation, mapping, "limits.separation")


def _corridors(section: Entry, vehicles: Mapping[str, Scope]) -> list[Corridor]:
    entry, key = section.child("corridor"), "limits.corridor"
    written = {key: entry} if entry.value else {}
    if isinstance(entry.value, list):
        written = {f"{key}.{index}": own for index, own in enumerate(entry.value)}
    corridors = []
    for own_key, own in written.items():
        corridors.append(corridor := Converter().params(Corridor, own, own_key))
        for role in ("chaser", "target"):
            if (name := getattr(corridor, role)) not in vehicles:
                problem = f"there is no vehicle '{name}'"
                raise InputError(problem, suggest(name, vehicles), own.child(role).where, f"{own_key}.{role}")
        if corridor.chaser == corridor.target:
            raise InputError("it is the chaser too", "Name another vehicle.", own.where, f"{own_key}.target")
    return corridors
