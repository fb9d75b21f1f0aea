"""Plans for one device of a rig alone: those of `hil probe` and `hil jog`."""

import json
import math
from dataclasses import replace

import msgspec

from hil.config.convert import Converter
from hil.config.devices import DeviceSetup
from hil.config.parts import named_entries
from hil.config.planner import Request, plan_from, read_launch
from hil.config.sources import apply_settings
from hil.config.tree import Entry
from hil.config.vehicles import FLIGHT_SECTIONS, device_alone
from hil.device_api.driver import Driver
from hil.device_api.settings import ActuatorSettings, GimbalSettings, ValveSettings, WheelSettings
from hil.errors import InputError, Where, suggest
from hil.params import ParamInfo
from hil.plan import registry
from hil.plan.specs import LAUNCHER, LIMITS, SCORER, SUPERVISOR, Plan
from hil.plan.views import device_key
from hil.tools.jog import LEAD, Pulse, Push

DEFAULT_TURN, LARGEST_TURN, TURN_SPEED = math.radians(5), math.radians(15), math.radians(20)
DEFAULT_PULSE, LONGEST_PULSE = 0.1, 0.5  # s
PUSH_SHARE = 0.1


def probe_plan(request: Request, name: str) -> Plan:
    """Return a plan of one process with no supervisor, so that the run never starts or takes a command."""
    tree, device = _find(request, name)
    driver = device.sections.get("driver")
    if request.devices == "real" and (host := device.resolved["host"]) is not None:
        hint = f"Run hil probe there, with --set {device_key(name)}.host=null."
        raise InputError(f"the port of {name} is on the computer '{host}'", hint)
    if request.devices == "real" and device.mqtt_topic is not None:
        raise InputError(f"{name} has no port: its readings come by MQTT", f"In a run, use hil echo {name}.")
    if device.is_actuator and request.devices != "sim" and driver and issubclass(driver.node, Driver):
        hazard = driver.node.probing_hazard(driver.params, device.settings)
        if hazard is not None:
            raise InputError(f"{name} cannot be probed: {hazard}", "Clear the table, and use hil jog.")
    plan = _plan_alone(request, tree, device, f"probe-{name.replace('/', '-')}", {"duration": 1})
    plan.nodes = [
        msgspec.structs.replace(node, process=LAUNCHER, passive=True)
        for node in plan.nodes
        if node.name not in (SUPERVISOR, LIMITS, SCORER)
    ]
    for topic in plan.topics.values():
        topic.process = LAUNCHER
    for link in plan.links:
        link.driver_end.process = LAUNCHER
    return plan


def jog_plan(request: Request, target: str, amount: str | None) -> Plan:
    """A whole run, with its guardian and its recording, in which the vehicle is never released."""
    full_name, _, channel = target.partition(".")
    tree, device = _find(request, full_name)
    name, settings, run = device.name, device.settings, f"jog-{full_name.replace('/', '-')}"
    if not isinstance(settings, ActuatorSettings):
        raise InputError(f"{full_name} is a sensor", f"To see its readings: hil probe {full_name}")
    if not isinstance(settings, GimbalSettings | ValveSettings | WheelSettings):
        raise InputError(
            f"a device of the kind {device.kind} cannot be jogged", "Only gimbals, valves and wheels can."
        )
    channels = list(settings.channel_names)
    if isinstance(settings, ValveSettings):
        channels = [*settings.pulsed, *(n for n in [settings.bearing] if n and not settings.safe_state[n])]
    if (channel := channel or next(iter(channels), "")) not in channels:
        raise InputError(
            f"{full_name} has no channel '{channel}' that can be jogged", suggest(channel, channels)
        )
    if isinstance(settings, GimbalSettings):
        turn = _amount(amount, DEFAULT_TURN, ParamInfo("rad"))
        if not 0 < abs(turn) <= LARGEST_TURN * (1 + 1e-9):
            hint = f"Give up to {math.degrees(LARGEST_TURN):.0f} deg either way, with its unit: --by=-5deg."
            raise InputError(f"{math.degrees(turn):.4g} deg is out of range", hint, Where("--by"))
        speed = min(TURN_SPEED, settings.max_rate)
        step = {
            "name": "jog",
            "move": {name: [turn * (other == channel) for other in channels]},
            "relative": True,
            "speed": speed,
            "tolerance": max(abs(turn) / 20, math.radians(0.2)),
            "timeout": abs(turn) / speed + 1,
        }
        return _plan_alone(request, tree, device, run, {"duration": 0.01, "procedure.prepare": step})
    if isinstance(settings, WheelSettings):
        return _plan_alone(request, tree, device, run, _wheel_jog(settings, name, int(channel), amount))
    length = _amount(amount, DEFAULT_PULSE, ParamInfo("s", above=0, at_most=LONGEST_PULSE))
    pulse = {"type": registry.reference_to(Pulse), "valve": channel, "length": length}
    changes = {
        "duration": LEAD + length + 0.1,
        f"devices.{name}": {"bearing": None, "expiry": LONGEST_PULSE},
        "nodes.jog": {**pulse, "topics": {"command": f"{name}/command"}},
    }
    return _plan_alone(request, tree, device, run, changes)


def _wheel_jog(settings: WheelSettings, name: str, wheel: int, amount: str | None) -> dict[str, object]:
    """A short push of a tenth of the motor's torque, after which the wheel coasts."""
    length = _amount(amount, LONGEST_PULSE, ParamInfo("s", above=0, at_most=LONGEST_PULSE))
    torque = [settings.max_torque * PUSH_SHARE * (index == wheel) for index in range(settings.count)]
    push = {"type": registry.reference_to(Push), "torque": torque, "topics": {"command": f"{name}/command"}}
    return {"duration": LEAD + length + 0.1, f"devices.{name}.expiry": length, "nodes.jog": push}


def _amount(text: str | None, default: float, info: ParamInfo) -> float:
    return default if text is None else float(Converter().value(float, Entry(text, Where("--by")), "", info))


def _find(request: Request, name: str) -> tuple[Entry, DeviceSetup]:
    full_name = name
    tree, name = device_alone(read_launch(request)[1], full_name, request.launch)
    entries = named_entries(tree.child("devices"), "devices", "kind")
    entries = {known: entry for known, entry in entries.items() if entry.child("kind").value}
    if name not in entries:
        hint = f"{suggest(name, entries) if entries else ''} --launch names the rig.".strip()
        raise InputError(f"{request.launch} has no device '{full_name}'", hint)
    return tree, DeviceSetup(name, entries[name], Converter())


def _plan_alone(
    request: Request, tree: Entry, device: DeviceSetup, name: str, changes: dict[str, object]
) -> Plan:
    """Plan a run of one device.

    If it is not real, the other devices stay, simulated and idle, because the plant needs them.
    """
    removed = [*FLIGHT_SECTIONS, "mqtt", "scheduling"]
    removed += [f"ros.{key}" for key in ("publish", "names") if tree.child("ros").child(key).value]
    if request.devices == "real":
        others = tree.child("devices").mapping("devices").keys() - {device.name}
        removed += ["plant", *(f"devices.{other}" for other in others)]
    for step in (dict.fromkeys(removed), {"release": 1e8, **changes}):
        tree = apply_settings(tree, [f"{key}={json.dumps(value)}" for key, value in step.items()])
    return plan_from(name, tree, replace(request, devices="sim", device_modes={device.name: request.devices}))
