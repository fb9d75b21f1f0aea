"""Expands each device into the nodes and the link that its mode needs."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from hil import registry
from hil.config.convert import Converter, placed
from hil.config.parts import Part, load_type, plain, process_of, runtime_part, type_name
from hil.config.timing import Timing
from hil.config.tree import Entry
from hil.errors import InputError, suggest
from hil.hardware.actuators import ValveActuator
from hil.hardware.correction import CORRECTED, Correction, CorrectionParams
from hil.hardware.driver import Driver, DriverParams
from hil.hardware.kinds import KINDS, ActuatorSettings, Device
from hil.hardware.model import Model
from hil.node import Node
from hil.params import ParamError, Params
from hil.plan import MQTT, WORLD, Clock, LinkSpec, Mode, PortSpec
from hil.runtime.mqtt import check_topic
from hil.transports.address import parse_address

_SECTIONS = ("kind", "model", "driver", "emulator", "calibration", "process", "host")


@dataclass
class DeviceSetup:
    """One entry of `devices:`. All of it is validated, whichever mode it will run in."""

    name: str
    entry: Entry
    converter: Converter
    sections: dict[str, Part] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.key = f"devices.{self.name}"
        self.kind = self._read_kind()
        self.settings = self.converter.params(
            KINDS[self.kind].settings, self.entry, self.key, beside=_SECTIONS
        )
        self.process = process_of(self.entry, self.key, self.name)
        self.resolved: dict[str, Any] = {"kind": self.kind, "process": self.process, **plain(self.settings)}
        self.resolved["host"] = self.entry.child("host").value
        self.mqtt_topic: str | None = None
        self._read_section("model", "models", self.kind)
        self._correction = self._read_calibration()
        emulator = self.entry.child("emulator")
        if self.entry.child("driver").value is not None:
            driver = plain(self._read_section("driver", "drivers", None))
            self._read_mqtt_topic(self.sections["driver"])
            self._check_can_port(self.sections["driver"])
            name = self.resolved["driver"]["type"]
            if name in registry.registered("emulators") or emulator.value is not None:
                typed = {key: getattr(self.sections["driver"].params, key) for key in driver}
                self._read_section("emulator", "emulators", name, {**typed, "host_baud": driver["baud"]})
        elif emulator.value is not None:
            raise InputError(
                "an emulator needs a driver", "Add `driver:`.", emulator.where, f"{self.key}.emulator"
            )

    @property
    def is_actuator(self) -> bool:
        return KINDS[self.kind].command is not None

    def choose_mode(self, asked: Mode, *, by_name: bool) -> Mode:
        """The mode to run in. Under `--devices emulated`, one that cannot be emulated stays simulated."""
        missing = [
            s
            for s in {"sim": (), "emulated": ("driver", "emulator"), "real": ("driver",)}[asked]
            if s not in self.sections
        ]
        if missing and (by_name or asked == "real"):
            hint = f"Add `{missing[0]}:` with its type, or pass --device {self.name}=sim."
            raise InputError(
                f"it has no {missing[0]}, so it cannot be {asked}", hint, self.entry.where, self.key
            )
        return "sim" if missing else asked

    def parts(self, mode: Mode, clock: Clock) -> list[Part]:
        parts = self._uncorrected_parts(mode, clock)
        if self._correction is None:
            return parts
        parts[-1].rename("~", "~/raw")
        name = f"{self.name}.calibration"
        return [*parts, runtime_part(name, Correction, self._correction, self.entry.where, parts[-1].process)]

    def _uncorrected_parts(self, mode: Mode, clock: Clock) -> list[Part]:
        model = self.sections["model"]
        if mode == "sim":
            return [model, self._electronics(model)] if self.is_actuator else [_renamed(model, self.name)]
        driver = _renamed(self.sections["driver"], self.name)
        driver.process = self.process
        if mode == "real":
            return [driver]
        emulator = self.sections["emulator"]
        if not self.is_actuator:
            model.topics = {"~": "~/model"}
        if clock == "lockstep":
            emulator.topics = {"~/emulator/rx": "~/tx", "~/emulator/tx": "~/rx"}
        return [model, emulator, driver]

    def periods(self, mode: Mode) -> dict[str, float | None]:
        """Of the topics with its readings. A driver that does not poll is taken to keep its model's rate."""
        if self.kind == "valves":
            return dict.fromkeys((self.name, f"{self.name}/gauges"), ValveActuator.REPORT_PERIOD)
        period = getattr(self.sections["model"].params, "period", None)
        return {
            self.name: period if mode == "sim" else getattr(self.sections["driver"].params, "period", period)
        }

    def settle_expiry(self, timing: Timing, parts: list[Part]) -> None:
        """Check an actuator's `expiry` against its commander's period, or derive it from that."""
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
        if not self.is_actuator:
            return driver.node.cautions(driver.params) if is_real else []
        unconfirmed = "its driver does not read it back, so nothing will confirm its safe state"
        unwatched = (
            f"it is real, but the limits watch simulated sensors ({', '.join(simulated_sensors)}): "
            "clamp the vehicle, or have the device on a bench"
        )
        cautions = list(driver.node.cautions(driver.params))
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
            raise InputError(
                "a real device needs a port", f"For example: --set {key}=/dev/ttyUSB0", where, key
            )
        safe_bytes = driver.node.safe_bytes(driver.params, self.settings)
        if self.is_actuator and not safe_bytes:
            hint = f"Give {driver.node.__name__} the class method safe_bytes(params, settings)."
            raise InputError("nothing could make it safe if its driver died", hint, driver.where, driver.key)
        return LinkSpec(
            address=driver.node.address(driver.params),
            baud=driver.params.baud,
            origin=f"{where}: {key}",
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

    def _read_kind(self) -> str:
        self.entry.mapping(self.key)
        written, key = self.entry.child("kind"), f"{self.key}.kind"
        if written.value is None:
            raise InputError(
                "a value is required", f"Add `kind:`, one of {', '.join(KINDS)}.", written.where, key
            )
        if (kind := written.text(key)) not in KINDS:
            raise InputError(f"unknown kind '{kind}'", suggest(kind, KINDS), written.where, key)
        return kind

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
        node = named.for_kind(self.kind) if issubclass(named, Device) else named
        if not issubclass(node, Driver if section == "driver" else Device) or node.kind != self.kind:
            fitting = [
                name
                for name, other in registry.registered(group).items()
                if self._serves(registry.load(other))
            ]
            hint = f"For that kind, choose from: {', '.join(fitting)}."
            raise InputError(
                f"this is no {section} for the kind {self.kind}",
                hint,
                entry.child("type").where,
                f"{key}.type",
            )
        params: Params = self.converter.params(node.Params, entry, key, beside=("type",), inherited=inherited)
        try:
            node.check(params, self.settings)
        except ParamError as error:
            raise placed(error, entry, key) from None
        self.sections[section] = Part(
            f"{self.name}.{section}",
            node,
            reference if node is named else registry.reference_to(node),
            params,
            WORLD,
            entry.where,
            key,
            self.settings,
            self.name,
        )
        own = {
            name: value
            for name, value in plain(params).items()
            if name not in (inherited or {}) or name in entry.mapping(key)
        }
        self.resolved[section] = {"type": type_name(group, reference), **own}
        return params

    def _serves(self, node: type[Node]) -> bool:
        return issubclass(node, Device) and node.for_kind(self.kind).kind == self.kind

    def _electronics(self, model: Part) -> Part:
        assert issubclass(model.node, Model) and model.node.electronics is not None
        part = _renamed(model, self.name)
        part.node, part.reference = model.node.electronics, registry.reference_to(model.node.electronics)
        return part


def _renamed(part: Part, name: str) -> Part:
    return dataclasses.replace(part, name=name)
