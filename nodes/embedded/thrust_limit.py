"""The quickest attitude loop that a limited torque can serve (lecture notes of 2012, section 1.6.5.5)."""

import math

from hil.params import Params, param

# In one time constant, noise moves the angle by 1/√3 and the rate by 1, and the rate's gain is doubled.
NOISE_FACTOR = 2 + 1 / math.sqrt(3)
HALVINGS = 60


class ThrustLimit(Params):
    error: float = param(unit="rad", doc="the greatest attitude error that must not saturate", above=0)
    disturbance: float = param(unit="N*m", doc="the greatest about any axis", at_least=0)
    orbit_rate: float = param(0.0, "rad/s", "at which that error swings", at_least=0)
    rate_error: float = param(0.0, "rad/s", "the greatest at the start of a transient", at_least=0)
    torque_noise: float = param(0.0, "N*m", "its standard deviation over one step", at_least=0)

    def eigenvalue(self, max_torque: float, moment: float, period: float) -> float:
        """Return the greatest double eigenvalue for which the torque covers a swing and a transient."""
        per_torque = period**2 / moment  # All the terms are accelerations per step.
        margin, noise = (max_torque - self.disturbance) * per_torque, self.torque_noise * per_torque
        low, high = 0.0, 1.0
        for _ in range(HALVINGS):
            gamma = (low + high) / 2
            swing = 2 * gamma * self.orbit_rate * period * self.error
            transient = 3 * gamma * self.rate_error * period + NOISE_FACTOR * noise * math.sqrt(gamma)
            is_enough = gamma**2 * self.error + max(swing, transient) <= margin
            low, high = (gamma, high) if is_enough else (low, gamma)
        return low
