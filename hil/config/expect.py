"""The `expect:` section: bounds on metrics."""

from collections import Counter
from typing import Any

import msgspec

from hil.config.angles import warn_if_bound_in_degrees
from hil.config.convert import Converter
from hil.config.parts import Part
from hil.config.sources import is_bundled
from hil.config.tree import Entry
from hil.device_api.actuators import ValveActuator
from hil.device_api.settings import ValveSettings
from hil.errors import InputError, suggest
from hil.params import ParamInfo
from hil.plan.specs import SCORER, SUPERVISOR, Bound

CONDITIONS = ("emulated", "realtime")


def name_metrics(parts: list[Part]) -> dict[str, dict[str, str]]:
    """Give the name `NODE/METRIC` to each metric that several nodes declare. The result is keyed by node and
    attribute.

    A metric of the runtime's own always keeps its plain name.
    """
    counts = Counter(name for part in parts for name in part.node._hil_metrics(part.params))
    return {
        part.name: {n: f"{part.name}/{n}" for n in part.node._hil_metrics(part.params) if counts[n] > 1}
        for part in parts
        if part.name.partition(".")[0] not in (SCORER, SUPERVISOR)
    }


def metric_units(parts: list[Part], left_out: list[Part]) -> tuple[dict[str, str], dict[str, str]]:
    """Each metric's unit, and a hint for each one that this run cannot measure."""
    units: dict[str, str] = {}
    hints: dict[str, str] = {}
    names = name_metrics([*parts, *left_out])
    for part in (*sorted(parts, key=lambda part: part.is_listed), *left_out):
        own, unavailable = names.get(part.name, {}), part.node._hil_unavailable_metrics(part.params)
        if isinstance(part.settings, ValveSettings) and not part.settings.has_timing:
            hint = "Give the valves `min_on`, `max_on` or `min_off`."
            unavailable |= dict.fromkeys(ValveActuator._hil_metrics(None), hint)
        hints |= unavailable
        for attribute, metric in part.node._hil_metrics(part.params).items():
            name = own.get(attribute, attribute)
            if part in left_out:
                hints[name] = f"The observer {part.name} needs a simulated plant. Set this bound to null."
            elif attribute not in unavailable:
                units[name] = metric.unit
            if name != attribute:
                shared = ", ".join(other[attribute] for other in names.values() if attribute in other)
                hints.setdefault(attribute, f"Several nodes declare it. Choose from: {shared}.")
    return units, hints


def read_expectations(
    section: Entry, units: dict[str, str], unavailable: dict[str, str], conditions: list[str]
) -> tuple[dict[str, Bound], dict[str, Any]]:
    """The bounds in force under these conditions, and the whole section in SI."""
    in_force, resolved = {}, {}
    for metric, entry in section.mapping("expect").items():
        key = f"expect.{metric}"
        if entry.value is None:
            continue
        if metric not in units:
            hint = unavailable.get(metric) or suggest(metric, units)
            raise InputError("no node reports this metric", hint, entry.where, key)
        if not isinstance(entry.value, dict):
            raise InputError(
                f"{entry.describe()} is not a bound",
                "Write {max: ...}, {min: ...} or both.",
                entry.where,
                key,
            )
        given = entry.mapping(key, ("min", "max", *CONDITIONS))
        general = read_bound(entry, key, units[metric], metric)
        special = {}
        for condition in CONDITIONS:
            if entry.child(condition).value is not None:
                given[condition].mapping(f"{key}.{condition}", ("min", "max"))
                special[condition] = read_bound(given[condition], f"{key}.{condition}", units[metric], metric)
        in_force[metric] = next((special[c] for c in reversed(conditions) if c in special), general)
        resolved[metric] = {**msgspec.to_builtins(general), **msgspec.to_builtins(special)}
    return in_force, resolved


def read_bound(entry: Entry, key: str, unit: str, name: str) -> Bound:
    """`name` is that of the field or the metric."""
    low, high = (
        Converter().value(float | None, entry.child(side), f"{key}.{side}", ParamInfo(unit))
        for side in ("min", "max")
    )
    if low is None and high is None:
        raise InputError("there is no bound", "Give min, max or both.", entry.where, key)
    if low is not None and high is not None and low > high:
        own = [side for side in ("min", "max") if not is_bundled(entry.child(side).where)]
        if len(own) != 1:
            raise InputError("min is above max", "Swap them.", entry.child("min").where, key)
        # A bundled file may gain a bound, and the user's own then overrules it.
        low, high = (low, None) if own == ["min"] else (None, high)
    warn_if_bound_in_degrees(entry, key, (low, high), unit, name)
    return Bound(low, high)
