"""Checks the ports of real devices, and gathers the devices that share one."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from hil.config.devices import DeviceSetup
from hil.device_api.driver import Driver, DriverParams
from hil.device_api.emulator import EmulatorParams
from hil.errors import InputError
from hil.plan.specs import Mode
from hil.transports.address import parse_address
from hil.transports.serial import Serial
from hil.transports.sockets import SocketTransport
from hil.transports.udp import Udp

_OWN_PORT = "Give each device a port of its own."


class _Port:
    """The port of one real device."""

    def __init__(self, device: DeviceSetup) -> None:
        self.device, part = device, device.sections["driver"]
        assert issubclass(part.node, Driver) and isinstance(part.params, DriverParams)
        self.driver: type[Driver] = part.node
        self.params: DriverParams = part.params
        self.transport = parse_address(self.driver.address(self.params))

    def error(self, problem: str, hint: str) -> InputError:
        where = self.device.entry.child("driver").child("port").where
        return InputError(problem, hint, where, f"{self.device.full_key}.driver.port")

    def check(self) -> None:
        if self.device.is_actuator and (hazard := self.transport.actuator_hazard):
            hint = "Give the actuator a port that the guardian can write to."
            raise self.error(f"nothing could make it safe if its driver died: {hazard}", hint)
        if self.device.resolved["host"] is None:
            try:
                self.transport.check_installation()
            except InputError as error:
                raise self.error(error.problem, error.hint) from None

    @property
    def only_listens(self) -> bool:
        """Whether it picks one body out of a stream of datagrams, which other drivers can read as well."""
        return self.transport.datagrams and bool(self.driver.followed_body(self.params))

    def ids(self) -> set[int] | None:
        """Return the ids that the device uses on its bus, or None if it cannot share one."""
        if self.transport.carries_can:
            found = self.driver.can_identifiers(self.params)
        else:
            found = self.driver.bus_ids(self.params) if isinstance(self.transport, Serial) else None
        return None if found is None else set(found)


def share_buses(devices: Mapping[str, DeviceSetup], modes: Mapping[str, Mode]) -> dict[str, str]:
    """Map each real device that shares a port to the first device on that port, by their full names.

    Only one process can read a port, so the drivers on it are moved into one process.
    """
    real = [devices[name] for name, mode in modes.items() if mode == "real"]
    for index, device in enumerate(real):
        for earlier in (earlier for earlier in real[:index] if earlier.vehicle != device.vehicle):
            _check_distinct(_Port(device), _Port(earlier))
    by_port: dict[tuple[object, str], list[_Port]] = defaultdict(list)
    for port in (_Port(device) for device in real if not device.mqtt_topic):
        port.check()
        if port.transport.address and (name := port.transport.exclusive_name()):
            by_port[port.device.resolved["host"], name].append(port)
    buses = [ports for ports in by_port.values() if len(ports) > 1]
    for ports in buses:
        for index, port in enumerate(ports):
            for other in ports[:index]:
                _check_pair(port, other)
        _join_processes([port.device for port in ports])
    buses += _served_buses([devices[name] for name, mode in modes.items() if mode == "served"])
    return {port.device.full_name: ports[0].device.full_name for ports in buses for port in ports}


def _served_buses(devices: list[DeviceSetup]) -> list[list[_Port]]:
    """Gather the served devices that answer on one port. Any number can stream to one `udp://` address."""
    by_port: dict[str, list[_Port]] = defaultdict(list)
    for port in map(_Port, devices):
        if port.transport.address and type(port.transport) is not Udp:
            ports = by_port[port.transport.exclusive_name() or port.transport.address]
            for other in ports:
                if port.only_listens:
                    problem = f"{other.device.full_name} is served at {port.transport.address} too"
                    raise port.error(problem, _OWN_PORT)
                _check_pair(port, other)
            ports.append(port)
    buses = [ports for ports in by_port.values() if len(ports) > 1]
    for ports in buses:
        for port in ports:
            emulator = port.device.sections["emulator"]
            if isinstance(emulator.params, EmulatorParams):
                others = sorted(n for other in ports if other is not port for n in other.ids() or ())
                emulator.params = replace(emulator.params, neighbours=tuple(others))
    return buses


def _check_distinct(port: _Port, other: _Port) -> None:
    """Refuse one real device in two vehicles, as when both include a rig and change nothing."""
    transport, name = port.transport, other.device.full_name
    is_on_network = isinstance(transport, SocketTransport) and not transport.is_local
    is_in_reach = is_on_network or port.device.resolved["host"] == other.device.resolved["host"]
    if port.driver is not other.driver or transport.address != other.transport.address or not is_in_reach:
        return
    ours, theirs = port.driver.followed_body(port.params), other.driver.followed_body(other.params)
    if ours is not None and (ours == theirs or not (ours and theirs)):
        problem = f"{name} reads this stream too, and nothing tells the two vehicles apart"
        hint = "Give each vehicle's driver the `body` that it is to follow."
    elif port.params == other.params:
        problem = f"{name} has the same driver, so the two vehicles would share one device"
        hint = "Give each vehicle's device its own port, or its own `host`."
    else:
        return
    raise InputError(problem, hint, port.device.entry.child("driver").where, f"{port.device.full_key}.driver")


def _check_pair(port: _Port, other: _Port) -> None:
    if port.only_listens and other.only_listens and port.driver is other.driver:
        return
    shared = f"{other.device.full_name} uses {other.transport.address} too"
    ours, theirs = port.ids(), other.ids()
    if ours is None or theirs is None:
        alone = port if ours is None else other
        raise port.error(f"{shared}, and the driver of {alone.device.full_name} cannot share it", _OWN_PORT)
    is_can = port.transport.carries_can
    if is_can != other.transport.carries_can or not (
        is_can or port.driver.reply_length is other.driver.reply_length
    ):
        raise port.error(f"{shared}, with another protocol", _OWN_PORT)
    if is_can and _options(port) != _options(other):
        raise port.error(f"{shared}, with other options", "Write the same address for both.")
    if not is_can and port.params.baud != other.params.baud:
        raise port.error(f"{shared}, at {other.params.baud} baud", "Give both devices the same `baud`.")
    if common := ours & theirs:
        which = f"CAN identifier {min(common):#x}" if is_can else f"id {min(common)}"
        raise port.error(
            f"{shared}, and both use the {which}", "Give different ids to the devices on one bus."
        )


def _options(port: _Port) -> set[str]:
    return set(port.transport.address.partition("?")[2].split("&"))


def _join_processes(devices: list[DeviceSetup]) -> None:
    chosen = [device for device in devices if device.entry.child("process").value is not None] or devices[:1]
    first = chosen[0]
    for device in chosen:
        if (device.process, device.vehicle) != (first.process, first.vehicle):
            problem = f"it shares its port with {first.full_name}, which is in the process '{first.process}'"
            hint = "The drivers on one port run in one process. Remove this key."
            raise InputError(problem, hint, device.entry.child("process").where, f"{device.full_key}.process")
    process = first.process
    for device in devices:
        device.process = process if device.vehicle == first.vehicle else f"{first.vehicle}/{process}"
        device.resolved["process"] = process
