"""Layouts of fixed thrusters, as a launch file gives them."""

import itertools
import math


def on_valves(mounts):
    return {f"t{n}": {**mount, "valve": f"valves.t{n}"} for n, mount in enumerate(mounts)}


def on_throttles(mounts):
    return {f"t{n}": {**mount, "throttle": f"throttles.{n}"} for n, mount in enumerate(mounts)}


def canted_ring(pairs, thrust):
    """Pairs of unequal thrusters, on a circle that is not centred on the centre of mass."""
    return [
        {
            "position": [0.15 * math.cos(angle) + 0.02, 0.15 * math.sin(angle) - 0.03, 0],
            "direction": [math.cos(angle + cant), math.sin(angle + cant), 0],
            "thrust": thrust * (1 + 0.2 * math.sin(3 * angle + cant)),
        }
        for angle in (0.3 + n * math.tau / pairs for n in range(pairs))
        for cant in (2.2, -2.2)
    ]


def cube(thrust, across=1):
    """Twelve thrusters: two for each way along each axis, on opposite sides of the centre."""
    return [
        {
            "position": [side * (n == (axis + across) % 3) for n in range(3)],
            "direction": [sign * (n == axis) for n in range(3)],
            "thrust": thrust,
        }
        for axis, sign, side in itertools.product(range(3), (1, -1), (0.4, -0.4))
    ]
