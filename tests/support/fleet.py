"""Launch files of several vehicles."""

from support.graphs import write

ATMOS = "include: [rigs/atmos, graphs/fixed-thrusters]"


def two_vehicles(shared="", graph=ATMOS):
    """A chaser at (1, 1) and a target at (3, 1). `shared` starts on line 5."""
    return write(
        "two.yaml",
        f"duration: 4 s\nvehicles:\n"
        f"  chaser: {{{graph}, plant: {{initial: {{position: [1, 1]}}}}}}\n"
        f"  target: {{{graph}, plant: {{initial: {{position: [3, 1]}}}}}}\n{shared}\n",
    )


def each(*settings, vehicles=("chaser", "target")):
    return [f"vehicles.{vehicle}.{setting}" for vehicle in vehicles for setting in settings]
