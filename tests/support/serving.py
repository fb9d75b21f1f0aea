"""What the tests of served devices share."""

from pathlib import Path

from support.graphs import Bench, plan_of
from support.programs import free_port

FLOATER_SERIAL = ("gyro", "magnetometer", "nozzles", "cmg", "valves")


def at_paths(*devices):
    return [f"devices.{name}.driver.port={Path(name).absolute()}" for name in devices]


def floater_ports():
    return [*at_paths(*FLOATER_SERIAL), f"devices.igps.driver.port=udp://127.0.0.1:{free_port()}"]


class Served(Bench):
    """A served run on virtual time. The test plays the flight computer."""

    def __init__(self, launch, *settings, only=None, **options):
        plan = plan_of(launch, *settings, **(options or {"devices": "served"}))
        names = [node.name for node in plan.nodes if only and node.name.partition(".")[0] in only]
        super().__init__(plan, *names)

    def ask(self, device, data, seconds=0.02):
        """Write to a device, and return what it sends in that time."""
        self.log[f"{device}/emulator/tx"].clear()
        if data:
            self.send(f"{device}/emulator/rx", data)
        return self.advance(seconds).written(f"{device}/emulator/tx")
