"""The `faults:` section. A fault that cannot take effect in this run is refused, never ignored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hil.config.convert import ChannelUse, Converter
from hil.config.devices import DeviceSetup
from hil.config.fault_types import FAULT_TYPES, Site
from hil.config.parts import Part, plain, runtime_part
from hil.config.tree import Entry
from hil.config.wiring import inputs_of
from hil.device_api.settings import ActuatorSettings, CountedSettings, GimbalSettings, ValveSettings
from hil.errors import InputError, suggest
from hil.messages import Fault
from hil.node import Node
from hil.params import ParamInfo, Params
from hil.plan import registry
from hil.plan.specs import (
    FAULTS,
    GUARDIAN,
    LAUNCHER,
    LEAST_PATIENCE,
    LIMITS,
    PLANT,
    RECORDER,
    WORLD,
    Clock,
    Mode,
)
from hil.supervision.faults.mechanisms import JammedGimbals, JamParams, StuckParams, StuckValves
from hil.supervision.faults.readings import ReadingFaults, ReadingParams
from hil.supervision.faults.schedule import FaultSchedule, ScheduleParams, TimedFault
from hil.supervision.faults.wire import TO_DEVICE, WireFaults, WireParams

MOST_FAULTS = 1000

_MODES: dict[Site, tuple[Mode, ...]] = {
    **dict.fromkeys(("valve", "gimbal", "board", "motor"), ("sim", "emulated", "served")),
    **dict.fromkeys(("cable", "emulator"), ("emulated", "served")),
    "bytes": ("emulated", "real", "served"),
}
# For each fault that weakens a part of the plant, these are the kinds of channel that drive such parts.
_WEAKENED: dict[Site, tuple[str, ...]] = {
    "thruster": ("valves", "throttles"),
    "motor": ("wheels", "torquers"),
}


@dataclass
class FaultSetup:
    devices: Mapping[str, DeviceSetup]
    modes: Mapping[str, Mode]
    clock: Clock
    parts: list[Part]
    channel_uses: list[ChannelUse]
    timed: list[TimedFault] = field(default_factory=list)
    resolved: list[dict[str, Any]] = field(default_factory=list)

    def read(self, section: Entry) -> list[Part]:
        """Insert injectors in the paths of the affected topics, and return them with the schedule."""
        if not section.value:
            return []
        if not isinstance(section.value, list) or len(section.value) > MOST_FAULTS:
            hint = "For example: [{type: dropout, target: igps, at: 5 s, duration: 0.5 s}]."
            raise InputError(f"expected a list of up to {MOST_FAULTS} faults", hint, section.where, "faults")
        for index, entry in enumerate(section.value):
            self._read_fault(index, entry, f"faults.{index}")
        schedule = runtime_part(
            FAULTS, FaultSchedule, ScheduleParams(faults=tuple(self.timed)), section.where
        )
        return [schedule, *(part for device in self.devices.values() for part in self._injectors(device))]

    def notes(self, duration: float) -> list[str]:
        late = (timed for timed in self.timed if timed.at >= duration)
        return [
            f"faults.{timed.fault.index} is due at {timed.at:g} s, after the experiment" for timed in late
        ]

    def _read_fault(self, index: int, entry: Entry, key: str) -> None:
        entry.mapping(key)
        name = entry.child("type").value
        if not isinstance(name, str) or name not in FAULT_TYPES:
            problem = f"unknown fault '{name}'" if isinstance(name, str) else "a value is required"
            raise InputError(
                problem, suggest(str(name), FAULT_TYPES), entry.child("type").where, f"{key}.type"
            )
        kind = FAULT_TYPES[name]
        values = plain(
            Converter().params(
                kind.params, entry, key, beside=("type", "size") if kind.has_size else ("type",)
            )
        )
        try:
            self._check_target(kind.site, values["target"], values.get("direction"))
        except InputError as error:
            raise error.at(entry.child("target").where, f"{key}.target") from None
        if kind.has_size:
            values["size"] = _read_size(entry.child("size"), f"{key}.size", self.devices[values["target"]])
        self.resolved.append({"type": name, **values})
        at, duration = values.pop("at"), values.pop("duration", None)
        if name == "hang" and self.clock == "lockstep":  # A hang ends when it is noticed.
            duration = LEAST_PATIENCE
        self.timed.append(TimedFault(at=at, duration=duration, fault=Fault(index, name, **values)))

    def _check_target(self, site: Site, target: str, direction: str | None) -> None:
        if target in (LAUNCHER, GUARDIAN, RECORDER) and site == "node" and self.clock == "lockstep":
            raise InputError(f"a lockstep run has no {target} process to break", "Use --clock realtime.")
        if target not in (targets := self._targets(site)):
            hint = (
                suggest(target, targets) if targets else "This run has nothing that such a fault can act on."
            )
            raise InputError(f"this fault cannot act on '{target}'", hint)
        name = target.partition(".")[0]
        if site in ("reading", "numbers") and self.modes[name] == "served":
            self._sensed_by_emulator(self.devices[name])
        if site not in _MODES:
            return
        device, mode = self.devices[name], self.modes[name]
        if device.adapter_processes(mode):
            raise InputError("this fault cannot act on an adapter", "Use one of its readings or its process.")
        if mode not in _MODES[site] or (direction == TO_DEVICE and mode == "real" and device.is_actuator):
            word = "simulated" if mode == "sim" else mode
            raise InputError(
                f"this fault cannot act on a {word} device", f"Pass --device {device.full_name}=emulated."
            )

    def _targets(self, site: Site) -> list[str]:
        if site == "node":
            own = (LAUNCHER, GUARDIAN, RECORDER) if self.clock == "realtime" else ()
            adapters = [n for d in self.devices.values() for n in d.adapter_processes(self.modes[d.name])]
            return [*(part.name for part in self.parts), LIMITS, *own, *adapters]
        if site in _WEAKENED:
            mounted = (
                use
                for use in self.channel_uses
                if use.key.startswith("plant.") and use.kind in _WEAKENED[site]
            )
            channels = [use.text for use in mounted if not use.key.endswith(".air_valve")]
            return channels if any(part.name == PLANT for part in self.parts) else []
        if site in ("valve", "gimbal"):
            return [
                f"{name}.{channel}"
                for name, device in self.devices.items()
                if isinstance(device.settings, ActuatorSettings) and device.kind == f"{site}s"
                for channel in device.settings.channel_names
            ]
        return [
            name
            for name, device in self.devices.items()
            if (site != "numbers" or device.definition.measured)
            and (site != "board" or getattr(device.settings, "stop_button", False))
        ]

    def _injectors(self, device: DeviceSetup) -> list[Part]:
        def indices(*sites: str) -> tuple[int, ...]:
            faults = (
                timed.fault for timed in self.timed if timed.fault.target.partition(".")[0] == device.name
            )
            return tuple(fault.index for fault in faults if FAULT_TYPES[fault.type].site in sites)

        injectors, settings, in_memory = [], device.settings, self.clock == "lockstep"
        is_served = self.modes[device.name] == "served"
        if (own := indices("reading", "numbers")) and is_served:
            injectors.append(self._before_emulator(device, own))
        elif own:
            params = ReadingParams(indices=own, kind=device.kind, message=self._specific_reading(device))
            injectors.append(self._insert(device, "~", ReadingFaults, params))
            # A real actuator's telemetry moves the plant, which no such fault touches.
            for plant in (part for part in self.parts if part.name == PLANT):
                for declared in (
                    declared for declared, topic in plant.topics.items() if topic == device.name
                ):
                    plant.rename(declared, f"{device.name}/intact")
        if (own := indices("valve")) and isinstance(settings, ValveSettings):
            stuck = StuckParams(indices=own, channels=settings.channels)
            injectors.append(self._insert(device, "~/drive", StuckValves, stuck))
        if (own := indices("gimbal")) and isinstance(settings, GimbalSettings):
            jam = JamParams(indices=own, max_rate=settings.max_rate)
            injectors.append(self._insert(device, "~/drive", JammedGimbals, jam))
        if own := (indices("bytes", "cable") if in_memory else indices("bytes")):
            wire = WireParams(indices=own, reports_link=in_memory, reconnects=not device.is_actuator)
            if is_served:
                return [*injectors, self._on_served_wire(device, wire)]
            injectors.append(self._insert(device, "~/tx", WireFaults, wire))
            next(part for part in self.parts if part.name == device.name).rename("~/rx", "~/rx/faulty")
        return injectors

    def _sensed_by_emulator(self, device: DeviceSetup) -> Part:
        """Return a served device's emulator, if its model gives it whole readings."""
        emulator = next(part for part in self.parts if part.name == f"{device.name}.emulator")
        for wanted in inputs_of(emulator):
            if wanted.topic == "~/model" and registry.is_subtype(
                wanted.message_type, device.definition.reading
            ):
                return emulator
        hint = "Use a fault of its bytes or of its mechanism."
        raise InputError(f"this fault cannot act on a served device of the kind {device.kind}", hint)

    def _before_emulator(self, device: DeviceSetup, indices: tuple[int, ...]) -> Part:
        """The flight computer gets the faulty readings, while the limits here keep the sound ones."""
        emulator = self._sensed_by_emulator(device)
        params = ReadingParams(indices=indices, kind=device.kind, message=self._specific_reading(device))
        injector = runtime_part(f"{device.name}.model-faults", ReadingFaults, params, emulator.where, WORLD)
        injector.topics = {"~/intact": emulator.topic("~/model"), "~": "~/faulty"}
        emulator.rename("~/model", "~/faulty")
        return injector

    def _on_served_wire(self, device: DeviceSetup, params: WireParams) -> Part:
        emulator = next(part for part in self.parts if part.name == f"{device.name}.emulator")
        emulator.rename("~/emulator/rx", heard := "~/emulator/rx/faulty")
        emulator.rename("~/emulator/tx", sent := "~/emulator/tx/intact")
        injector = runtime_part(f"{device.name}.wire-faults", WireFaults, params, emulator.where, WORLD)
        injector.topics = {
            "~/tx/intact": "~/emulator/rx",
            "~/tx": heard,
            "~/rx": sent,
            "~/rx/faulty": "~/emulator/tx",
        }
        return injector

    def _publisher(self, device: DeviceSetup, declared: str) -> Part:
        topic = device.name + declared[1:]
        return next(p for p in self.parts if declared in p.publishes() and p.topic(declared) == topic)

    def _specific_reading(self, device: DeviceSetup) -> str | None:
        """Name the type of a device's readings, if it is bundled and is not simply that of its kind."""
        part = self._publisher(device, "~")
        published = part.node._hil_outputs(part.params)[part.publishes()["~"]].message_type
        return None if published is device.definition.reading else registry.message_name(published)

    def _insert(self, device: DeviceSetup, declared: str, injector: type[Node], params: Params) -> Part:
        """The injector takes over a topic, in the process of its publisher."""
        topic = device.name + declared[1:]
        publisher = self._publisher(device, declared)
        publisher.rename(declared, f"{topic}/intact")
        name = f"{device.name}.{declared[2:] or 'reading'}-faults"
        return runtime_part(name, injector, params, publisher.where, publisher.process)


def _read_size(entry: Entry, key: str, device: DeviceSetup) -> tuple[float, ...]:
    """A single number applies to every component of the reading."""
    count = 3 if device.kind == "attitude" else device.definition.size  # An attitude turns about three axes.
    if isinstance(device.settings, CountedSettings):
        count = device.settings.count
    info = ParamInfo(device.definition.unit)
    if isinstance(entry.value, str):
        return (Converter().value(float, entry, key, info),) * (count or 1)
    size: tuple[float, ...] = Converter().value(tuple[float, ...], entry, key, info) if entry.value else ()
    if not size or count not in (None, len(size)):
        raise InputError(
            f"expected one value or {count or 'one for each part'}",
            f"Give what to add, in {info.unit}.",
            entry.where,
            key,
        )
    return size
