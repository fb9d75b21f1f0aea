"""The `metrics:` section: how a run is scored."""

from collections.abc import Mapping
from typing import Any

from hil.config.convert import Converter
from hil.config.devices import DeviceSetup
from hil.config.parts import Part, plain
from hil.config.tree import Entry
from hil.runtime.scorer import SHORTEST_PERIOD, ScorerParams, Scoring


def read_scoring(
    section: Entry, source: str, devices: Mapping[str, DeviceSetup], plant: Part | None
) -> tuple[ScorerParams, dict[str, Any]]:
    """The scorer's parameters, and the section in SI."""
    scoring = Converter().params(Scoring, section, "metrics")
    is_located = any(device.kind in ("position", "gnss") for device in devices.values())
    step = getattr(plant.params, "step", 0.0) if plant and source == "truth" else 0.0
    params = ScorerParams(
        source=source,
        period=max(step, SHORTEST_PERIOD),
        scoring=scoring,
        has_position=is_located if scoring.position is None else scoring.position,
    )
    return params, plain(scoring)
