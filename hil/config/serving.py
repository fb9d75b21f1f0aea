"""A vehicle's served devices, and what they change in the rest of its plan."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from hil.config.devices import DeviceSetup
from hil.config.parts import Part, runtime_part
from hil.config.served_device import served_port
from hil.config.served_graph import flight_software, served_steps
from hil.config.tree import Entry
from hil.plan.specs import WORLD, Mode
from hil.supervision.served import Listener, ListenerParams
from hil.supervision.steps import Step

LEAST_LINGER = 2.0  # s for which a flight computer may go on after the experiment, beside its shutdown


class Serving:
    """With no served device, it changes nothing."""

    def __init__(
        self,
        devices: Mapping[str, DeviceSetup],
        modes: Mapping[str, Mode],
        listed: Sequence[Part],
        buses: Mapping[str, str],
    ) -> None:
        self._devices = [devices[name] for name, mode in modes.items() if mode == "served"]
        self.ports = [served_port(device, buses.get(device.full_name)) for device in self._devices]
        self.left_out = flight_software(listed, [f"{name}/command" for name in devices]) if self.ports else []
        self.left_out_names = [part.name for part in self.left_out]
        self.notes = []
        if self.left_out:
            names = ", ".join(self.left_out_names)
            self.notes.append(f"a device is served, so the flight computer takes the place of: {names}")

    def listeners(self, shutdown_time: float) -> list[Part]:
        linger = LEAST_LINGER + shutdown_time
        return [
            runtime_part(
                f"{device.name}.port",
                Listener,
                ListenerParams(address=port.address, is_actuator=port.is_actuator, linger=linger),
                device.entry.where,
                WORLD,
            )
            for device, port in zip(self._devices, self.ports, strict=True)
        ]

    def steps(self, steps: tuple[Step, ...], duration: float, release: float) -> tuple[Step, ...]:
        actuators = {device.name: device.settings for device in self._devices if device.is_actuator}
        return served_steps(steps, actuators, duration, release) if actuators else steps

    def timing(self, section: Entry) -> Entry:
        return _without(section, self.left_out_names)

    def expectations(self, section: Entry, measured: Collection[str]) -> Entry:
        """Leave out the bounds on metrics that only the flight software and the drivers would report."""
        absent = [(part.name, part) for part in self.left_out]
        absent += [(device.name, device.sections["driver"]) for device in self._devices]
        theirs = {
            name
            for owner, part in absent
            for metric in part.node._hil_metrics(part.params)
            for name in (metric, f"{owner}/{metric}")
            if name not in measured and section.child(name).value is not None
        }
        if theirs:
            self.notes.append(f"only the flight computer could measure these: {', '.join(sorted(theirs))}")
        return _without(section, theirs)


def _without(section: Entry, names: Collection[str]) -> Entry:
    if not (names and isinstance(section.value, dict)):
        return section
    return replace(section, value={name: entry for name, entry in section.value.items() if name not in names})
