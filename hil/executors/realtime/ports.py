"""Opens a plan's ports on one computer, before any process starts."""

import contextlib
import os
from pathlib import Path

from hil.errors import InputError
from hil.executors.realtime.protocol import LIFELINE, OpenPort
from hil.plan.specs import GUARDIAN, LAUNCHER, LinkSpec, Plan, ServedSpec, adapter_processes
from hil.transports import served, terminal
from hil.transports.adapter import ADDRESS, open_adapter_link
from hil.transports.address import parse_address
from hil.transports.base import open_port
from hil.transports.emulated import open_emulated


class Ports:
    """The open ports, by the process that is to hold each and then by device."""

    def __init__(self, plan: Plan, folder: Path, host: str | None = None) -> None:
        self.held_by: dict[str, dict[str, OpenPort]] = {
            process: {} for process in (*plan.processes, *plan.adapters, GUARDIAN)
        }
        self._descriptors: set[int] = set()
        links = [link for link in plan.links if plan.placement.get(link.driver_end.process) == host]
        self._adapted = {node.name for node in plan.adapters.values()}
        self._buses: dict[str, int] = {}  # the descriptor of each real port, by the first device on it
        # Sensors are opened first, so that a run that cannot start resets no actuator's board.
        with_actuators = {link.bus or link.driver_end.device for link in links if link.is_actuator}
        links.sort(key=lambda link: (link.bus or link.driver_end.device) in with_actuators)
        self._paths: list[tuple[Path, Path]] = []  # of served pseudo-terminals, each with what it links to
        for index, spec in enumerate(plan.served):
            if plan.placement.get(spec.end.process) == host and spec.bus in (None, spec.end.device):
                self._serve(spec, folder, index)
        for index, link in enumerate(links):
            try:
                port = self._open(link, folder / f"tty{index}")
            except InputError as error:
                self.close()
                raise InputError(f"{link.origin}: {error.problem}", error.hint) from None
            # A pseudo-terminal stays locked when its driver is killed, so others must be able to unlock it.
            is_guarded = link.is_actuator or (
                link.emulator_end is None and terminal.is_pseudo_terminal(port.descriptor)
            )
            for process in (link.driver_end.process, *((GUARDIAN, LAUNCHER) if is_guarded else ())):
                self._give(process, link.driver_end.device, port)

    def close_all_but_launchers(self) -> None:
        """Call this once the children have their ports.

        A sensor's port cannot be reopened while a copy holds its lock.
        """
        self._close(self._descriptors - {port.descriptor for port in self.held_by[LAUNCHER].values()})

    def hand_over(self, process: str) -> dict[str, OpenPort]:
        """Give the ports to a node runner in this process, which will close them itself."""
        self._descriptors -= {port.descriptor for port in self.held_by[process].values()}
        return self.held_by[process]

    def close(self) -> None:
        for descriptor in self._descriptors:
            terminal.unlock(descriptor)
        self._close(set(self._descriptors))
        for path, link in self._paths:
            served.withdraw(path, link)

    def _serve(self, spec: ServedSpec, folder: Path, index: int) -> None:
        try:
            descriptor, link = served.open_served(spec.address, spec.baud, folder, index)
        except InputError as error:
            self.close()
            raise InputError(f"{spec.origin}: {error.problem}", error.hint) from None
        self._give(spec.end.process, spec.end.device, OpenPort(descriptor, str(link or spec.address)))
        if link is not None and (path := served.terminal_path(parse_address(spec.address))):
            self._paths.append((path, link))

    def _open(self, link: LinkSpec, terminal_name: Path) -> OpenPort:
        device, transport = link.driver_end.device, parse_address(link.address)
        if link.emulator_end is not None:
            descriptor, far_end, address = open_emulated(transport, link.baud, terminal_name)
            self._give(link.emulator_end.process, device, OpenPort(far_end, address))
            transport = parse_address(address)
        elif device in self._adapted:
            descriptor = self._link_adapter(device, link.is_actuator)
        elif (bus := link.bus or device) in self._buses:
            descriptor = self._buses[bus]
        else:
            descriptor = self._buses[bus] = open_port(transport, link.baud)
        self._descriptors.add(descriptor)
        transport.attach(descriptor)
        safe_writes = transport.safe_writes(link.safe_bytes) if link.is_actuator else []
        return OpenPort(
            descriptor, transport.address, terminal.settings_of(descriptor), safe_writes, transport.peer
        )

    def _link_adapter(self, device: str, is_actuator: bool) -> int:
        """Return the driver's end of the link.

        An actuator's standby also gets the adapter's end, and a pipe.
        """
        descriptor, far_end = open_adapter_link()
        processes = adapter_processes(device, is_actuator)
        for process in processes:
            self._give(process, device, OpenPort(far_end, ADDRESS))
        if is_actuator:
            for process, end in zip(processes, reversed(os.pipe()), strict=True):
                self._give(process, LIFELINE, OpenPort(end, ""))
        return descriptor

    def _give(self, process: str, device: str, port: OpenPort) -> None:
        self.held_by[process][device] = port
        self._descriptors.add(port.descriptor)

    def _close(self, descriptors: set[int]) -> None:
        self._descriptors -= descriptors
        for descriptor in descriptors:
            with contextlib.suppress(OSError):
                os.close(descriptor)
