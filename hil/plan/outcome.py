"""How a run ended, judged against its expectations."""

import math
from typing import Literal

from msgspec import Struct

from hil.plan.specs import Bound, Plan


class Outcome(Struct, omit_defaults=True):
    """What `hil run --json` prints, and the last thing in a whole recording."""

    status: Literal["passed", "failed", "aborted"]
    reason: str | None
    recording: str | None
    sim_seconds: float
    wall_seconds: float
    metrics: dict[str, float]
    metrics_source: str
    lost_messages: int
    missed_deadlines: int
    rejected_frames: dict[str, int]
    skipped_inputs: dict[str, int] = {}  # by each node that has `inputs: latest`
    metrics_sources: dict[str, str] = {}  # by vehicle. If they differ, `metrics_source` is "mixed".


def metrics_sources(plan: Plan) -> dict[str, str]:
    return {name: vehicle.metrics_source for name, vehicle in plan.vehicles.items()}


def metrics_source(plan: Plan) -> str:
    return "mixed" if len(set(metrics_sources(plan).values())) > 1 else plan.metrics_source


def is_unsettled(metric: str, metrics: dict[str, float]) -> bool:
    return metric.rpartition("/")[2] == "settling_time" and metric not in metrics


def breach(value: float | None, bound: Bound) -> str | None:
    """Say how a metric misses its bound, if it does."""
    if value is None or not math.isfinite(value):
        return "was not measured"
    if bound.max is not None and value > bound.max:
        return f"is {value:.4g}, above {bound.max:.4g}"
    if bound.min is not None and value < bound.min:
        return f"is {value:.4g}, below {bound.min:.4g}"
    return None


def failed_expectations(plan: Plan, metrics: dict[str, float]) -> list[str]:
    breaches = {name: breach(metrics.get(name), bound) for name, bound in plan.expect.items()}
    return [
        f"{name.rpartition('/')[0] or 'the run'} did not settle"
        if is_unsettled(name, metrics)
        else f"{name} {text} {plan.metric_units[name] if name in metrics else ''}".strip()
        for name, text in breaches.items()
        if text
    ]
