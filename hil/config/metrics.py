"""The `metrics:` section: how a run is scored."""

from collections.abc import Mapping, Sequence
from typing import Any

from hil.config.convert import Converter, placed
from hil.config.devices import DeviceSetup
from hil.config.parts import Part, plain, runtime_part
from hil.config.periods import Timing
from hil.config.tree import Entry
from hil.errors import suggest
from hil.params import ParamError, fields_of
from hil.plan.specs import SCORER
from hil.supervision.metrics.comparing import SHORTEST_PERIOD, Pointing, ScorerParams, Scoring
from hil.supervision.metrics.pointing import PointingParams, PointingScorer
from hil.supervision.metrics.scorer import Scorer

MOST_SAMPLES = 2**17  # in a window or a segment


def read_scoring(
    section: Entry,
    devices: Mapping[str, DeviceSetup],
    plant: Part | None,
    timing: Timing,
    modes: Sequence[str],
    duration: float,
    process: str,
) -> tuple[list[Part], dict[str, Any]]:
    """The nodes that score the run, and the section in SI. `plant` is None if none runs."""
    scoring = Converter().params(Scoring, section, "metrics")
    orbit = getattr(plant.params, "flown_orbit", None) if plant else None
    is_alone_in_orbit = orbit is not None and orbit.relative is None
    is_located = not is_alone_in_orbit and any(d.kind in ("position", "gnss") for d in devices.values())
    step = getattr(plant.params, "step", 0.0) if plant else timing.period("estimate") or 0.0
    params = ScorerParams(
        source="truth" if plant else "estimate",
        period=max(step, SHORTEST_PERIOD),
        scoring=scoring,
        has_position=is_located if scoring.position is None else scoring.position,
        in_orbit=orbit is not None,
    )
    parts = [runtime_part(SCORER, Scorer, params, section.where, process)]
    try:
        if scoring.target == "orbital-frame" and not is_alone_in_orbit:
            raise ParamError(
                "target",
                "this needs a simulated plant that is in orbit with no target",
                "Set it to `reference`.",
            )
        if scoring.pointing is not None:
            own = _pointing(scoring.pointing, params, modes, duration)
            parts.append(runtime_part(f"{SCORER}.pointing", PointingScorer, own, section.where, process))
    except ParamError as error:
        raise placed(error, section, "metrics") from None
    return parts, plain(scoring)


def _pointing(
    pointing: Pointing, scorer: ScorerParams, modes: Sequence[str], duration: float
) -> PointingParams:
    if pointing.mode is not None and pointing.mode not in modes:
        raise ParamError(
            "pointing.mode", f"there is no mode '{pointing.mode}'", suggest(pointing.mode, modes)
        )
    period = scorer.period
    quarter = min((duration - scorer.scoring.after) / 4, MOST_SAMPLES * period)
    spans = {"window": pointing.window, "segment": pointing.segment or quarter}
    for key, seconds in spans.items():
        if seconds > MOST_SAMPLES * period:
            hint = f"Give at most {MOST_SAMPLES * period:g} s."
            raise ParamError(f"pointing.{key}", f"it is over {MOST_SAMPLES} samples", hint)
    return PointingParams(
        **{name: getattr(scorer, name) for name in fields_of(ScorerParams)},
        window=max(round(spans["window"] / period), 1),
        segment=round(spans["segment"] / period),
        pointing=pointing,
    )
