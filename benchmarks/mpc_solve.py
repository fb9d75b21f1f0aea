"""How long the MPC takes to build and solve one step's QP, beside one dense solve of the same size."""

import statistics
import sys
import time

import numpy as np

from hil.config.planner import Request, make_plan
from hil.engine.engine import Engine

TARGET = 1e-3  # s, at the median
STEP = "nodes.guidance={type: hold, attitude: {yaw: 10 deg}, smooth: false}"


def solve_times(*settings: str) -> tuple[list[float], list[float]]:
    engine = Engine(make_plan(Request("sphere-mpc", settings)).nodes, 0, journalled=False)
    engine.set_up()
    problem, matrix = engine.nodes["control"]._problem, np.random.default_rng(0).normal(size=(46, 46))
    solve, own, dense = problem.solve, [], []

    def timed(*arguments):
        began = time.perf_counter()
        answer = solve(*arguments)
        middle = time.perf_counter()
        np.linalg.solve(matrix, matrix[0])
        own.append(middle - began)
        dense.append(time.perf_counter() - middle)
        return answer

    problem.solve = timed
    engine.drain()
    while engine.nodes["supervisor"].state.state != "finished":
        engine.now = engine.next_deadline()
        engine.fire_next()
    return own, dense


def main() -> int:
    medians = []
    for name, settings in (
        ("sphere-mpc", ()),
        ("a 10 deg step, against the rate bounds", (STEP, "duration=2")),
    ):
        own, dense = solve_times(*settings)
        medians.append(median := statistics.median(own))
        print(
            f"{name}: median {median * 1e6:.0f} us, p99 {np.percentile(own, 99) * 1e6:.0f} us; "
            f"{median / statistics.median(dense):.1f} times a dense solve"
        )
    return int(max(medians) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
