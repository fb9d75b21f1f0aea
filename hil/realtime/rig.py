"""Opens a plan's ports on one computer, before any process starts."""

import contextlib
import os
from pathlib import Path

from hil.errors import InputError
from hil.plan import GUARDIAN, LAUNCHER, Plan
from hil.realtime import serial_line
from hil.realtime.control import OpenPort
from hil.realtime.ports import open_emulated, open_port


class Ports:
    """The open ports, by the process that is to hold each and then by device."""

    def __init__(self, plan: Plan, folder: Path, host: str | None = None) -> None:
        self.held_by: dict[str, dict[str, OpenPort]] = {
            process: {} for process in (*plan.processes, GUARDIAN)
        }
        self._descriptors: set[int] = set()
        links = [link for link in plan.links if plan.placement.get(link.driver_end.process) == host]
        # Sensors first, so that a run that cannot start resets no actuator's board.
        for index, link in enumerate(sorted(links, key=lambda link: link.is_actuator)):
            device, address = link.driver_end.device, link.address
            try:
                if link.emulator_end is None:
                    descriptor = open_port(address, link.baud)
                else:
                    descriptor, far_end, address = open_emulated(address, link.baud, folder / f"tty{index}")
                    self._give(link.emulator_end.process, device, OpenPort(far_end, address))
            except InputError as error:
                self.close()
                raise InputError(f"{link.origin}: {error.problem}", error.hint) from None
            # A pseudo-terminal stays locked when its driver is killed, so others must be able to unlock it.
            is_shared = link.is_actuator or (
                link.emulator_end is None and serial_line.is_pseudo_terminal(descriptor)
            )
            port = OpenPort(descriptor, address, serial_line.settings_of(descriptor))
            for process in (link.driver_end.process, *((GUARDIAN, LAUNCHER) if is_shared else ())):
                self._give(process, device, port)

    def close_all_but_launchers(self) -> None:
        """Once the children have theirs. A sensor's port cannot be reopened while a copy holds its lock."""
        self._close(self._descriptors - {port.descriptor for port in self.held_by[LAUNCHER].values()})

    def hand_over(self, process: str) -> dict[str, OpenPort]:
        """For a host in this very process, which closes its ports itself."""
        self._descriptors -= {port.descriptor for port in self.held_by[process].values()}
        return self.held_by[process]

    def close(self) -> None:
        for descriptor in self._descriptors:
            serial_line.unlock(descriptor)
        self._close(set(self._descriptors))

    def _give(self, process: str, device: str, port: OpenPort) -> None:
        self.held_by[process][device] = port
        self._descriptors.add(port.descriptor)

    def _close(self, descriptors: set[int]) -> None:
        self._descriptors -= descriptors
        for descriptor in descriptors:
            with contextlib.suppress(OSError):
                os.close(descriptor)
