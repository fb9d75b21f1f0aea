"""Expands a served device into its nodes and its port."""

from dataclasses import replace
from typing import TYPE_CHECKING

from hil.config.parts import Part, runtime_part
from hil.device_api.driver import Driver
from hil.device_api.emulator import EmulatorParams
from hil.errors import InputError
from hil.plan.specs import WORLD, PortSpec, ServedSpec
from hil.supervision.served import Readout, ReadoutParams

if TYPE_CHECKING:
    from hil.config.devices import DeviceSetup

READOUT_PERIOD = 0.02  # s, if the model has no rate


def served_parts(device: "DeviceSetup") -> list[Part]:
    """The last of them publishes the device's readings, as the model gives them."""
    model, emulator = device.sections["model"], device.sections["emulator"]
    if isinstance(emulator.params, EmulatorParams):  # The flight computer's speed is not known here.
        emulator.params = replace(emulator.params, host_baud=emulator.params.baud)
    if not device.is_actuator:
        emulator.topics = {"~/model": "~/raw" if "calibration" in device.resolved else "~"}
        return [emulator, replace(model, name=device.name)]
    if getattr(model.node, "electronics", None) is None:
        model.topics = {"~": "~/model", "~/command": "~/drive"}
    published = {model.topics.get(declared, declared): declared for declared in model.publishes()}
    is_sampled = "~/model" in published and device.kind != "valves"
    if (source := "~/model" if is_sampled else "~/actual") not in published:
        problem = f"its model publishes no {device.name}/actual, so hil could not watch it"
        raise InputError(problem, "Use the bundled model.", model.where, model.key)
    params = ReadoutParams(
        source=source,
        message=model.message_reference(published[source]),
        period=None if is_sampled else device.periods("sim").get(device.name, READOUT_PERIOD),
        has_gauges=device.kind == "valves" and "~/model" in published,
    )
    return [model, emulator, runtime_part(device.name, Readout, params, device.entry.where, WORLD)]


def served_port(device: "DeviceSetup", bus: str | None = None) -> ServedSpec:
    """The device answers at the address that its driver would open."""
    driver, name = device.sections["driver"], device.name
    assert issubclass(driver.node, Driver)
    where, key = device.entry.child("driver").child("port").where, f"{device.full_key}.driver.port"
    if not (address := driver.node.address(driver.params)):
        hint = f"For a pseudo-terminal: --set {key}=/tmp/{name}"
        raise InputError("a served device needs a port", hint, where, f"{device.key}.driver.port")
    baud = getattr(device.sections["emulator"].params, "baud", None) or getattr(driver.params, "baud", 0)
    end = PortSpec(name, WORLD, f"{name}/emulator/rx", f"{name}/emulator/tx")
    return ServedSpec(address, baud, f"{where}: {key}", device.is_actuator, end, bus)
