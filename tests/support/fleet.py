"""Launch files of several vehicles."""

import contextlib

from support.graphs import write
from support.processes import sets, wait_for
from support.terminals import ServedEmulator

ATMOS = "include: [rigs/atmos, graphs/fixed-thrusters]"


def two_vehicles(shared=""):
    """A chaser at (1, 1) and a target at (3, 1). `shared` starts on line 5."""
    return write(
        "two.yaml",
        f"duration: 4 s\nvehicles:\n"
        f"  chaser: {{{ATMOS}, plant: {{initial: {{position: [1, 1]}}}}}}\n"
        f"  target: {{{ATMOS}, plant: {{initial: {{position: [3, 1]}}}}}}\n{shared}\n",
    )


def each(*settings, vehicles=("chaser", "target")):
    return [f"vehicles.{vehicle}.{setting}" for vehicle in vehicles for setting in settings]


class Boards(contextlib.ExitStack):
    """Each vehicle's valve board, played by this process on a pseudo-terminal, which a run takes for real."""

    def __init__(self):
        super().__init__()
        self.boards = {
            name: self.enter_context(
                ServedEmulator("valves", "devices.valves.emulator.boot_time=0", launch="atmos-course")
            )
            for name in ("chaser", "target")
        }

    @property
    def launch(self):
        """Both vehicles make for far goals, so their air is on and their thrusters are firing."""
        ports = [
            f"vehicles.{name}.devices.valves.driver.port={board.port}" for name, board in self.boards.items()
        ]
        goals = each("release=0", "nodes.guidance={type: hold, position: [2, 3], smooth: false}")
        graph = each(
            *(f"nodes.{name}.process=graph" for name in ("guidance", "navigation", "control", "allocation"))
        )
        return [
            two_vehicles(),
            "--device",
            "valves=real",
            "--arm",
            *sets("duration=60", *ports, *goals, *graph),
        ]

    def open_valves(self):
        return {
            name: [valve for valve, is_open in own.actual.open.items() if is_open]
            for name, own in self.boards.items()
        }

    def wait_until_busy(self):
        for name, board in self.boards.items():
            wait_for(lambda board=board: board.bench["valves/actual"], "the board")
            wait_for(lambda name=name: len(self.open_valves()[name]) > 1, "the air and a thruster to open")

    def are_safe(self):
        return not any(self.open_valves().values())
