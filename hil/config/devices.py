"""Expands each device into the nodes and the link that its mode needs."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from hil.bridges.mqtt.node import check_topic
from hil.config import adapters
from hil.config.convert import Converter, placed
from hil.config.parts import Part, load_type, plain, process_of, runtime_part, type_name
from hil.config.periods import Timing
from hil.config.served_device import served_parts
from hil.config.tree import Entry
from hil.config.wiring import inputs_of
from hil.device_api.actuators import ValveActuator
from hil.device_api.adapter import Adapter, AdapterDriver, AdapterDriverParams
from hil.device_api.any_kind import Electronics
from hil.device_api.calibration import CORRECTED, Correction, CorrectionParams
from hil.device_api.driver import Driver, DriverParams
from hil.device_api.kinds import KINDS, Device, Kind, kind_names
from hil.device_api.settings import ActuatorSettings
from hil.errors import InputError, suggest
from hil.node import Node
from hil.params import ANY_UNIT, NoParams, ParamError, Params
from hil.plan import registry
from hil.plan.specs import MQTT, WORLD, Clock, LinkSpec, Mode, PortSpec, adapter_processes
from hil.transports.address import parse_address

_SECTIONS = ("kind", "model", "driver", "emulator", "calibration", "process", "host")
_NEEDED = {"sim": ("model",), "emulated": ("driver", "emulator", "model"), "real": ("driver",)}
_NEEDED["served"] = _NEEDED["emulated"]


@dataclass
class DeviceSetup:
    """One entry of `devices:`. All of it is validated, whichever mode it will run in."""

    name: str
    entry: Entry
    converter: Converter
    vehicle: str = ""
    sections: dict[str, Part] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.key = f"devices.{self.name}"
        self.kind, self.definition = self._read_kind()  # its name or reference, and the kind itself
        self.settings = self.converter.params(
            self.definition.settings, self.entry, self.key, beside=_SECTIONS
        )
        self.process = process_of(self.entry, self.key, self.name)
        self.resolved: dict[str, Any] = {"kind": self.kind, "process": self.process, **plain(self.settings)}
        self.resolved["host"] = self.entry.child("host").value
        self.mqtt_topic: str | None = None
        self._adapter_cautions: list[str] | None = None
        default_model = self.kind if self.kind in registry.registered("models") else None
        if default_model or self.entry.child("model").value is not None:
            self._read_section("model", "models", default_model)
        self._correction = self._read_calibration()
        emulator = self.entry.child("emulator")
        if self.entry.child("driver").value is not None:
            driver = plain(self._read_section("driver", "drivers", None))
            self._read_mqtt_topic(self.sections["driver"])
            self._check_can_port(self.sections["driver"])
            name = self.resolved["driver"]["type"]
            if self._has_adapter and emulator.value is not None:
                hint = "To simulate the device, give it a `model:`."
                raise InputError("an adapter has no emulator", hint, emulator.where, f"{self.key}.emulator")
            if name in registry.registered("emulators") or emulator.value is not None:
                typed = {key: getattr(self.sections["driver"].params, key) for key in driver}
                self._read_section("emulator", "emulators", name, {**typed, "host_baud": driver["baud"]})
        elif emulator.value is not None:
            raise InputError(
                "an emulator needs a driver", "Add `driver:`.", emulator.where, f"{self.key}.emulator"
            )

    @property
    def full_name(self) -> str:
        """Its name among the devices of all vehicles."""
        return f"{self.vehicle}/{self.name}" if self.vehicle else self.name

    @property
    def full_key(self) -> str:
        return f"vehicles.{self.vehicle}.{self.key}" if self.vehicle else self.key

    @property
    def is_actuator(self) -> bool:
        return self.definition.command is not None

    @property
    def field_units(self) -> dict[str, str]:
        """The measured field's unit, if it is known. The kind `attitude` gives only that of its faults."""
        field, unit = self.definition.measured, self.definition.unit
        is_known = field is not None and unit not in ("", ANY_UNIT) and self.kind != "attitude"
        return {f"{self.name}.{field}": unit} if is_known else {}

    @property
    def needs_plant(self) -> bool:
        """Whether the device needs the plant when it is simulated. The model of a lab's own kind may not."""
        model = self.sections["model"]
        return self.kind in KINDS or any(i.topic == "truth" and not i.optional for i in inputs_of(model))

    @property
    def _has_adapter(self) -> bool:
        return "driver" in self.sections and isinstance(self.sections["driver"].params, AdapterDriverParams)

    def adapter_processes(self, mode: Mode) -> list[str]:
        return adapter_processes(self.name, self.is_actuator) if mode == "real" and self._has_adapter else []

    def choose_mode(self, asked: Mode, *, by_name: bool) -> Mode:
        """The mode to run in. One with no emulator stays simulated, unless it was named."""
        missing = [section for section in _NEEDED[asked] if section not in self.sections]
        if asked == "served" and self.mqtt_topic is not None:
            if not by_name:
                return self.choose_mode("sim", by_name=False)
            hint = "Give its driver a `port`."
            raise InputError("a device on MQTT cannot be served", hint, self.entry.where, self.full_key)
        if missing and asked in ("emulated", "served") and not by_name:
            return self.choose_mode("sim", by_name=False)
        if missing:
            other = "sim" if "model" in self.sections else "real"
            hint = f"Add `{missing[0]}:` with its type, or pass --device {self.full_name}={other}."
            problem = f"it has no {missing[0]}, so it cannot be {'simulated' if asked == 'sim' else asked}"
            raise InputError(problem, hint, self.entry.where, self.full_key)
        return asked

    def parts(self, mode: Mode, clock: Clock) -> list[Part]:
        parts = self._uncorrected_parts(mode, clock)
        if self._correction is None:
            return parts
        parts[-1].rename("~", "~/raw")
        name = f"{self.name}.calibration"
        return [*parts, runtime_part(name, Correction, self._correction, self.entry.where, parts[-1].process)]

    def _uncorrected_parts(self, mode: Mode, clock: Clock) -> list[Part]:
        if mode == "real":
            return [self._driver()]
        if mode == "served":
            return served_parts(self)
        model = self.sections["model"]
        if not self.is_actuator and mode == "sim":
            return [_renamed(model, self.name)]
        if getattr(model.node, "electronics", None) is None:
            model.topics = {"~": "~/model", "~/command": "~/drive"}
        if mode == "sim":
            return [model, self._electronics(model)]
        emulator = self.sections["emulator"]
        if clock == "lockstep":
            emulator.topics = {"~/emulator/rx": "~/tx", "~/emulator/tx": "~/rx"}
        return [model, emulator, self._driver()]

    def _driver(self) -> Part:
        return dataclasses.replace(self.sections["driver"], name=self.name, process=self.process)

    def periods(self, mode: Mode) -> dict[str, float]:
        """Return the period of each topic of readings.

        A driver that does not poll is assumed to have its model's rate.
        """
        if self.kind == "valves":
            return dict.fromkeys((self.name, f"{self.name}/gauges"), ValveActuator.REPORT_PERIOD)
        sections = ("model",) if mode in ("sim", "served") else ("driver", "model")
        periods = (getattr(self.sections[s].params, "period", None) for s in sections if s in self.sections)
        period = next(filter(None, periods), None)
        # Otherwise the period is inferred from its handlers.
        return {} if period is None else {self.name: period}

    def settle_expiry(self, timing: Timing, parts: list[Part]) -> None:
        """Check an actuator's `expiry` against the period of its commands, or derive it from that period."""
        if not isinstance(self.settings, ActuatorSettings):
            return
        topic, written = f"{self.name}/command", self.entry.child("expiry")
        if written.value is not None:
            timing.check_patience(self.settings.expiry, topic, written, f"{self.key}.expiry")
            return
        del self.resolved["expiry"]
        self.settings = dataclasses.replace(self.settings, expiry=timing.patience(topic))
        for part in parts:
            if part.device == self.name and part.settings is not None:
                part.settings = self.settings

    def cautions(self, simulated_sensors: list[str], *, is_real: bool) -> list[str]:
        driver = self.sections.get("driver")
        if driver is None or not issubclass(driver.node, Driver):
            return []
        own = self._adapter_cautions or driver.node.cautions(driver.params)
        if not self.is_actuator:
            advice = driver.node.mounting_advice
            is_unmounted = self.entry.child("driver").child("mounting").value is None
            return [
                *(own if is_real else []),
                *([advice] if advice and is_unmounted else []),
            ]
        unconfirmed = "its driver does not read it back, so nothing will confirm its safe state"
        unwatched = (
            f"it is real, but the limits watch simulated sensors ({', '.join(simulated_sensors)}): "
            "clamp the vehicle, or have the device on a bench"
        )
        cautions = list(own)
        if driver.node.safe is None:
            cautions.append(unconfirmed)
        if is_real and simulated_sensors:
            cautions.append(unwatched)
        return cautions

    def link(self, mode: Mode) -> LinkSpec:
        """The port of a device that is real, or emulated in realtime."""
        driver, name = self.sections["driver"], self.name
        assert issubclass(driver.node, Driver) and isinstance(driver.params, DriverParams)
        where, key = self.entry.child("driver").child("port").where, f"{self.key}.driver.port"
        if mode == "real" and not driver.params.port:
            hint = f"For example: --set {self.full_key}.driver.port=/dev/ttyUSB0"
            raise InputError("a real device needs a port", hint, where, key)
        safe_bytes = driver.node.safe_bytes(driver.params, self.settings)
        if self.is_actuator and not safe_bytes:
            hint = f"Give {driver.node.__name__} the class method safe_bytes(params, settings)."
            raise InputError("nothing could make it safe if its driver died", hint, driver.where, driver.key)
        return LinkSpec(
            address=driver.node.address(driver.params),
            baud=driver.params.baud,
            origin=f"{where}: {self.full_key}.driver.port",
            is_actuator=self.is_actuator,
            safe_bytes=safe_bytes,
            driver_end=PortSpec(name, self.process, f"{name}/rx", f"{name}/tx"),
            emulator_end=None
            if mode == "real"
            else PortSpec(name, WORLD, f"{name}/emulator/rx", f"{name}/emulator/tx"),
        )

    def _read_mqtt_topic(self, driver: Part) -> None:
        assert issubclass(driver.node, Driver)
        if (topic := driver.node.mqtt_topic(driver.params)) is None:
            return
        try:
            check_topic("driver.topic", topic)
            if self.resolved["host"] is not None:
                raise ParamError("host", "the MQTT bridge is on the launcher's computer", "Set it to null.")
        except ParamError as error:
            raise placed(error, self.entry, self.key) from None
        self.mqtt_topic, self.process = topic, MQTT

    def _check_can_port(self, driver: Part) -> None:
        assert issubclass(driver.node, Driver) and isinstance(driver.params, DriverParams)
        if (
            parse_address(driver.params.port).carries_can
            and driver.node.can_identifiers(driver.params) is None
        ):
            hint = "A driver that does has the class method can_identifiers(params)."
            raise placed(
                ParamError("driver.port", "this driver does not speak CAN", hint), self.entry, self.key
            )

    def _read_kind(self) -> tuple[str, Kind]:
        self.entry.mapping(self.key)
        written, key = self.entry.child("kind"), f"{self.key}.kind"
        try:
            if written.value is None:
                raise InputError("a value is required", f"Add `kind:`, one of {', '.join(kind_names())}.")
            if ":" not in (name := written.text(key)) and name not in kind_names():
                hint = f"{suggest(name, kind_names())} A kind of your own is written ./FILE.py:NAME."
                raise InputError(f"unknown kind '{name}'", hint)
            kind = Kind.of(name := registry.anchored(name, written.where.folder))
        except InputError as error:
            raise error.at(written.where, key) from None
        return name, kind

    def _read_calibration(self) -> CorrectionParams | None:
        entry, key = self.entry.child("calibration"), f"{self.key}.calibration"
        if not entry.value:
            return None
        if self.kind not in CORRECTED:
            raise InputError(
                "this kind takes no calibration", f"These do: {', '.join(CORRECTED)}.", entry.where, key
            )
        entry.mapping(key, CORRECTED[self.kind])
        params = self.converter.params(CorrectionParams, entry, key, inherited={"kind": self.kind})
        self.resolved["calibration"] = {name: plain(params)[name] for name in CORRECTED[self.kind]}
        return params

    def _read_section(
        self,
        section: str,
        group: registry.Group,
        default: str | None,
        inherited: dict[str, Any] | None = None,
    ) -> Params:
        entry, key = self.entry.child(section), f"{self.key}.{section}"
        named, reference = load_type(group, entry, key, default)
        try:
            node = self._fitted(named, section, group)
        except InputError as error:
            raise error.at(entry.child("type").where, f"{key}.type") from None
        params: Params = self.converter.params(
            named.Params, entry, key, beside=("type",), inherited=inherited
        )
        part = Part(f"{self.name}.{section}", node, reference, params, WORLD, entry.where, key, self.settings)
        part.device, part.kind = self.name, None if node is named else self.kind
        try:
            if issubclass(named, Adapter):
                adapter = named._hil_for_kind(self.definition)
                adapter._hil_check(params, self.settings)
                self._adapter_cautions = adapter._hil_cautions(params, self.settings)
                part.reference = registry.reference_to(AdapterDriver)
                part.params = adapters.driver_params(adapter, reference, params, self.definition)
            node.check(part.params, self.settings)
        except ParamError as error:
            raise placed(error, entry, key) from None
        self.sections[section] = part
        own = {
            name: value
            for name, value in plain(params).items()
            if name not in (inherited or {}) or name in entry.mapping(key)
        }
        self.resolved[section] = {"type": type_name(group, reference), **own}
        return params

    def _fitted(self, named: type[Any], section: str, group: registry.Group) -> type[Device]:
        """Return the node class to use for the class that a section names."""
        if self._serves(named) and (section != "driver" or issubclass(named, Driver | Adapter)):
            if issubclass(named, Device):
                return named.for_kind(self.definition)
            adapters.check_methods(named, self.definition)
            return AdapterDriver.for_kind(self.definition)
        known = registry.registered(group).items()
        fitting = [name for name, other in known if self._serves(registry.load_class(other, Node, Adapter))]
        hint = "Its class must name this kind in `kind`."
        if fitting:
            hint = f"For that kind, choose from: {', '.join(fitting)}. Or set `kind` in your own class."
        raise InputError(f"this {section} is not for the kind {self.kind}", hint)

    def _serves(self, named: type) -> bool:
        if issubclass(named, Device):
            named = named.for_kind(self.definition)
        elif issubclass(named, Adapter):
            named = named._hil_for_kind(self.definition)
        kind = getattr(named, "kind", None) if issubclass(named, Device | Adapter) else None
        return isinstance(kind, str | Kind) and Kind.of(kind).matches(self.definition)

    def _electronics(self, model: Part) -> Part:
        part = dataclasses.replace(model, name=self.name, topics={})
        if (node := getattr(model.node, "electronics", None)) is None:
            part.reference, part.kind = registry.reference_to(Electronics), self.kind
            part.node, part.params = Electronics.for_kind(self.definition), NoParams()
        else:
            part.node, part.reference = node, registry.type_reference(node)
        return part


def _renamed(part: Part, name: str) -> Part:
    return dataclasses.replace(part, name=name)
