"""Whether feedback on a double integrator is stable, once it is sampled and delayed."""

import math

from hil.params import ParamError

MOST_SAMPLES = 50  # in the delay. Beyond this the sampling hardly matters, and a longer period stands in.


def is_stable(stiffness: float, damping: float, period: float, delay: float) -> bool:
    """The gains are over the inertia, in 1/s^2 and 1/s. Each command is held for a period."""
    import numpy as np

    period = max(period, delay / MOST_SAMPLES)
    samples, late = divmod(delay / period, 1.0)
    # In a period, the older command acts for the share `late`, and the newer one for the rest.
    on_rate = np.array([1 - late, late])
    on_angle = np.array([(1 - late) ** 2 / 2, late * (1 - late / 2)])
    angle = np.polyadd(np.polymul([1, -1], on_angle), on_rate)
    feedback = np.polyadd(stiffness * period**2 * angle, damping * period * np.polymul([1, -1], on_rate))
    poles = np.roots(np.polyadd([1, -2, 1, *[0] * (int(samples) + 1)], feedback))
    return bool(np.abs(poles).max() < 1 + 1e-6)


def delay_warnings(stiffness: float, damping: float, period: float, delay: float) -> list[ParamError]:
    if not 0 < damping < 1e9 or not stiffness < 1e18 or is_stable(stiffness, damping, period, delay):
        return []
    crossover = math.sqrt((damping**2 + math.hypot(damping**2, 2 * stiffness)) / 2)
    problem = (
        f"the attitude loop is unstable: it crosses over at {crossover:.3g} rad/s, which is too fast for a "
        f"sample every {period:.3g} s and {delay:.3g} s of latency"
    )
    return [ParamError("", problem, "Lower its gains, sample faster, or shorten the latency.")]


def least_moment(plant: object) -> float | None:
    """Return the least moment of inertia about any axis that the plant can turn about, if it has one."""
    import numpy as np

    if np.shape(inertia := getattr(plant, "inertia", ())) != (3, 3):
        return None
    is_planar = getattr(plant, "support", "") == "table"
    return float(inertia[2][2] if is_planar else np.linalg.eigvalsh(inertia)[0])  # type: ignore[misc]
