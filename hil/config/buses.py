"""Checks the ports of real devices, and gathers the devices that share one."""

from collections import defaultdict
from collections.abc import Iterable

from hil.config.devices import DeviceSetup
from hil.device_api.driver import Driver, DriverParams
from hil.errors import InputError
from hil.transports.address import parse_address
from hil.transports.serial import Serial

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
        return InputError(problem, hint, where, f"{self.device.key}.driver.port")

    def check(self) -> None:
        if self.device.is_actuator and (hazard := self.transport.actuator_hazard):
            hint = "Give the actuator a port that the guardian can write to."
            raise self.error(f"nothing could make it safe if its driver died: {hazard}", hint)
        if self.device.resolved["host"] is None:
            try:
                self.transport.check_installation()
            except InputError as error:
                raise self.error(error.problem, error.hint) from None

    def ids(self) -> set[int] | None:
        """Return the ids that the device uses on its bus, or None if it cannot share one."""
        if self.transport.carries_can:
            found = self.driver.can_identifiers(self.params)
        else:
            found = self.driver.bus_ids(self.params) if isinstance(self.transport, Serial) else None
        return None if found is None else set(found)


def share_buses(real: Iterable[DeviceSetup]) -> dict[str, str]:
    """Map each device that shares a port to the first device on that port.

    Only one process can read a port, so the drivers on it are moved into one process.
    """
    by_port: dict[tuple[object, str], list[_Port]] = defaultdict(list)
    for port in map(_Port, real):
        port.check()
        if port.transport.address and (name := port.transport.exclusive_name()):
            by_port[port.device.resolved["host"], name].append(port)
    buses = [ports for ports in by_port.values() if len(ports) > 1]
    for ports in buses:
        for index, port in enumerate(ports):
            for other in ports[:index]:
                _check_pair(port, other)
        _join_processes([port.device for port in ports])
    return {port.device.name: ports[0].device.name for ports in buses for port in ports}


def _check_pair(port: _Port, other: _Port) -> None:
    shared = f"{other.device.name} uses {other.transport.address} too"
    ours, theirs = port.ids(), other.ids()
    if ours is None or theirs is None:
        alone = port if ours is None else other
        raise port.error(f"{shared}, and the driver of {alone.device.name} cannot share it", _OWN_PORT)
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
    for device in chosen:
        if device.process != chosen[0].process:
            problem = (
                f"it shares its port with {chosen[0].name}, which is in the process '{chosen[0].process}'"
            )
            hint = "The drivers on one port run in one process. Remove this key."
            raise InputError(problem, hint, device.entry.child("process").where, f"{device.key}.process")
    for device in devices:
        device.process = device.resolved["process"] = chosen[0].process
