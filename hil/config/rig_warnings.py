"""Shows a controller's parameters the simulated rig, so that they can warn of it before the run."""

from collections.abc import Mapping, Sequence

from hil.config.devices import DeviceSetup
from hil.config.parts import Part
from hil.config.timing import NodeTiming
from hil.config.warnings import suspect
from hil.plan.specs import Mode


def warn_of_rig(
    controls: Sequence[Part],
    devices: Mapping[str, DeviceSetup],
    modes: Mapping[str, Mode],
    plant: Part | None,
    timings: Mapping[str, NodeTiming],
) -> None:
    """Call `rig_warnings(rig, latency)` on the parameters that have it.

    `rig` holds parameters: each model's under its kind, the plant's under `plant`, and those of the node's
    guidance under `guidance`. `latency` is the time from the node's call until its actuator obeys.
    Nothing is known of a real device, so a rig that has one is not checked.
    """
    if plant is None or "real" in modes.values():
        return
    models = {name: d.sections["model"].params for name, d in devices.items() if "model" in d.sections}
    for part in controls:
        if (warnings_of := getattr(part.params, "rig_warnings", None)) is None:
            continue
        rig = {devices[name].kind: params for name, params in models.items()} | {"plant": plant.params}
        for other in controls:
            if part.topic("reference") in _sent(other):
                rig["guidance"] = other.params
        lags = [getattr(own, "latency", 0.0) for n, own in models.items() if f"{n}/command" in _sent(part)]
        computing = timings.get(part.name, NodeTiming()).delay
        for doubt in warnings_of(rig, max(lags, default=0.0) + computing):
            suspect(doubt.problem, doubt.hint, part.where, f"{part.key}.{doubt.key}")


def _sent(part: Part) -> set[str]:
    return {part.topic(declared) for declared in part.publishes()}
