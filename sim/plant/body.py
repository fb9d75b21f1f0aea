"""The vehicle's true state, moved by the compiled dynamics."""

import math

import numpy as np

from hil.geometry import ZERO, Vector3
from hil.messages import Truth
from hil.sim.plant import dynamics as d
from hil.sim.plant.params import PlantParams


class RigidBody:
    """Effectors are numbered: the thrusters in their order, then the CMGs. Times are in seconds."""

    def __init__(self, params: PlantParams) -> None:
        self.time = 0.0
        self.held = True
        self._step = params.step
        self._thrusts = [thruster.thrust for thruster in params.thrusters.values()]
        self._strengths, self._open = [1.0] * len(self._thrusts), [False] * len(self._thrusts)
        self._offsets = [t.misalignment for t in params.thrusters.values()] + [0.0] * len(params.cmgs)
        self._state = np.zeros(d.STATE_SIZE)
        self._state[d.POSITION : d.POSITION + 3] = params.initial.position
        self._state[d.ATTITUDE : d.ATTITUDE + 4] = params.initial.attitude
        self._work = np.zeros((5, d.STATE_SIZE))
        self._constants = _constants(params)
        self._effectors = _effectors(params)
        self._effectors[:, d.ANGLE] = self._offsets
        # Compile now, not in the first step of a run.
        d.advance(self._state.copy(), self._constants, self._effectors, self._work, 0.0, 0.0, 1)
        self.clamp()

    def advance_to(self, time: float) -> None:
        span = time - self.time
        if span <= 0:
            return
        if self.held:
            d.hold(self._state, self._constants, self._effectors, self.time, span)
        else:
            steps = math.ceil(span / self._step - 1e-6) or 1
            d.advance(self._state, self._constants, self._effectors, self._work, self.time, span, steps)
        self.time = time

    def clamp(self) -> None:
        self._set_motion(ZERO, ZERO)
        self.held = True

    def release(self, velocity: Vector3, rate: Vector3) -> None:
        self._set_motion(velocity, rate)
        self.held = False

    def set_valve(self, thruster: int, is_open: bool) -> None:
        self._open[thruster] = is_open
        self._effectors[thruster, d.SIZE] = self._thrusts[thruster] * self._strengths[thruster] * is_open

    def set_strength(self, thruster: int, share: float) -> None:
        self._strengths[thruster] = share
        self.set_valve(thruster, self._open[thruster])

    def set_gimbal(self, effector: int, angle: float, rate: float, time: float) -> None:
        self._effectors[effector, d.ANGLE :] = (angle + self._offsets[effector], rate, time)

    def truth(self) -> Truth:
        x, y, z, vx, vy, vz, qx, qy, qz, qw, _, _, _, delta_v, wx, wy, wz = self._state.tolist()
        return Truth((x, y, z), (vx, vy, vz), (qx, qy, qz, qw), (wx, wy, wz), delta_v)

    def _set_motion(self, velocity: Vector3, rate: Vector3) -> None:
        self._state[d.VELOCITY : d.VELOCITY + 3] = velocity
        self._state[d.RATE :] = rate
        d.hold(self._state, self._constants, self._effectors, self.time, 0.0)


def _constants(params: PlantParams) -> d.Array:
    on_table, inertia = params.support == "table", np.array(params.inertia)
    inverse = np.diag([0, 0, 1 / inertia[2, 2]]) if on_table else np.linalg.inv(inertia)
    constants = np.zeros(d.CONSTANTS_SIZE)
    constants[d.MASS], constants[d.ON_TABLE] = params.mass, on_table
    constants[d.SLOPE : d.SLOPE + 2] = params.table.slope[:2]
    constants[d.RIPPLE], constants[d.RIPPLE_LENGTH] = params.table.ripple, params.table.ripple_length
    constants[d.INERTIA : d.INERTIA + 9] = inertia.ravel()
    constants[d.INVERSE_INERTIA : d.INVERSE_INERTIA + 9] = inverse.ravel()
    return constants


def _effectors(params: PlantParams) -> d.Array:
    rows = [(False, 0.0, *t.direction, *t.gimbal_axis, *t.position) for t in params.thrusters.values()]
    rows += [(True, cmg.momentum, *cmg.spin_axis, *cmg.gimbal_axis, *ZERO) for cmg in params.cmgs.values()]
    effectors = np.zeros((len(rows), d.EFFECTOR_SIZE))
    effectors[:, : d.ANGLE] = np.reshape(rows, (len(rows), d.ANGLE))
    return effectors
