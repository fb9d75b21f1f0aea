"""A Kalman filter for attitude from a gyro, gravity and the magnetic field. Times are in seconds.

The accelerometer is not taken to point up. It is integrated in world axes, and the filter is told that the
vehicle's velocity stays near zero, the more loosely the more it is shaken. Vibration and handling then
average out. Laidig and Seel (2023) also filter the specific force in a frame that does not turn, and judge
the field by its strength and dip.
"""

import math

import numpy as np

from hil.geometry import (
    AXES,
    ZERO,
    Direction,
    Quaternion,
    Vector3,
    add,
    compose,
    cross,
    from_axes,
    from_rotation_vector,
    inverse,
    length,
    normalised,
    rotate,
    scale,
    unit,
    wrap,
)
from hil.nodes.estimation.disturbances import GRAVITY, FieldWatch, Shaking, share
from hil.nodes.estimation.kalman import OUTLIER_GATE, Array, vector
from hil.nodes.estimation.mekf import GyroBelief
from hil.nodes.estimation.trust import Refusals
from hil.params import param

UP = AXES[2]
BLOCK = 0.0495  # readings are averaged for this long before they correct the estimate
STRONGEST_FORCE = 50 * GRAVITY
LONG_PATIENCE = 10  # times `outlier_patience`, where the evidence is against the sensor
ACCELEROMETER, MAGNETOMETER = "the accelerometer", "the magnetometer"

# What a real unit adds while it is carried about, as noise densities squared. They were fitted to recordings
# of a hand-held unit, and each is scaled by the shaking, so that a smooth vehicle has only the stated noises.
SPEED_NOISE = 0.02  # of the velocity about zero, for each m/s² of shaking
SCALE_NOISE = 3e-3**2  # of the gyro, for each (rad/s)²
BIAS_WALK = 6.7e-5**2
HEADING_WALK = 2.4e-5  # north differs from place to place indoors
HEADING_SPREAD = 0.02**2  # and so it did where the filter started
FIELD_NOISE, FIELD_LAG_NOISE = 4e-3, 1e-4  # the second is for each (rad/s)²
DISTURBANCE_TIME = 0.1  # turns the variance of a changed field into a density


class VectorBelief(GyroBelief):
    field: Direction = param(
        (0.4061384660534476, 0.0, -0.9138115486202572), "", "the local field's, in world axes"
    )
    gravity_noise: float = param(0.01, "rad", "of the accelerometer's direction, in one reading", above=0)
    field_noise: float = param(0.01, "rad", "of the magnetometer's direction, in one reading", above=0)


class _Block:
    """Sums of the readings since the last correction. The vectors are in world axes."""

    def __init__(self) -> None:
        self.span = self.spin = self.blind = 0.0
        self.force = self.field = ZERO
        self.forces = self.fields = 0


class VectorFilter:
    """The errors are a small turn in world axes, the gyro's bias, and the horizontal velocity."""

    def __init__(
        self, belief: VectorBelief, rate: Vector3, force: Vector3, field: Vector3, time: float
    ) -> None:
        """It starts from the two vectors alone (Black 1964)."""
        self.attitude = compose(_triad(UP, belief.field), inverse(_triad(force, field)))
        self.bias, self.time = ZERO, time
        self.refusals, self.shaking, self._watch = Refusals(), Shaking(), FieldWatch()
        self._belief, self._gyro, self._interval = belief, rate, math.inf
        self._north, self._dip = _angles(belief.field)
        spread = (belief.gravity_noise + belief.field_noise) / math.cos(self._dip)
        self._covariance = np.diag([spread**2] * 3 + [belief.bias_spread**2] * 3 + [0.0] * 2)
        self._transition, self._velocity, self._block = np.eye(8), np.zeros(2), _Block()
        self._level_for = 0.0  # how long gravity has agreed with the estimate
        self._roughest = self._dip_error = self._dip_age = 0.0
        self._field_miss, self._may_be_tilted = math.inf, False

    @property
    def rate(self) -> Vector3:
        return add(self._gyro, self.bias, -1.0)

    @property
    def covariance(self) -> Array:
        """Of a small turn in body axes, and then of the bias."""
        to_body = np.eye(6, 8)
        to_body[:3, :3] = [rotate(self.attitude, axis) for axis in AXES]
        return np.asarray(to_body @ self._covariance @ to_body.T)

    def take(self, rate: Vector3, force: Vector3, field: Vector3, time: float) -> None:
        """The rate is taken to have changed steadily since the last reading."""
        block, span = self._block, max(time - self.time, 0.0)
        mean = add(scale(add(rate, self._gyro), 0.5), self.bias, -1.0)
        self.attitude = attitude = compose(self.attitude, from_rotation_vector(scale(mean, span)))
        if (overdue := span - 1.5 * self._interval) > 0:
            unseen = math.dist(rate, self._gyro) * self.shaking.roughness
            block.blind += (self._belief.agility * overdue**2 / 2) ** 2 + (unseen * overdue) ** 2 / 12
        if span:  # a gap is no guide to the usual interval
            self._interval = min(span, 1.1 * self._interval)
        self._gyro, self.time = rate, self.time + span
        block.span += span
        block.spin += length(mean) ** 2 * span
        if length(force) < STRONGEST_FORCE:
            block.force, block.forces = add(block.force, rotate(attitude, force)), block.forces + 1
        if 0 < length(field) < math.inf:
            block.field, block.fields = add(block.field, rotate(attitude, field)), block.fields + 1
        if block.span >= BLOCK:
            self._predict(block)
            self._take_force(block)
            self._take_field(block)
            self._covariance = (self._covariance + self._covariance.T) / 2
            self._block = _Block()

    def _predict(self, block: _Block) -> None:
        belief, span, transition = self._belief, block.span, self._transition
        if block.forces:
            self.shaking.take(scale(block.force, 1 / block.forces), span, self._force_noise(block))
        rough = self.shaking.roughness
        transition[:3, 3:6] = np.array([rotate(self.attitude, axis) for axis in AXES]).T * -span
        transition[6, 1], transition[7, 0] = GRAVITY * span, -GRAVITY * span
        turn = belief.gyro_noise**2 * span + rough * SCALE_NOISE * block.spin + block.blind
        heading = rough * HEADING_WALK * span + HEADING_SPREAD * max(rough - self._roughest, 0.0)
        self._roughest = max(self._roughest, rough)
        if self._level_for < 1:  # the first guess was made under the same shaking
            unsure = self.shaking.power / GRAVITY**2 * span
            turn, heading = turn + unsure, heading + unsure * math.tan(self._dip) ** 2
        walk = (belief.bias_walk**2 + rough * BIAS_WALK) * span
        push = (belief.gravity_noise * GRAVITY * span) ** 2 / (block.forces or 1)
        self._covariance = transition @ self._covariance @ transition.T
        self._covariance.flat[::9] += (turn, turn, turn + heading, walk, walk, walk, push, push)

    def _take_force(self, block: _Block) -> None:
        shaking, span = self.shaking, block.span
        is_level = block.forces > 0 and not shaking.is_off_vertical(self._force_noise(block))
        self._may_be_tilted = not is_level and shaking.is_weight
        if is_level:
            self.refusals.accept(ACCELEROMETER)
            self._level_for += span
            self._velocity += scale(block.force, span / block.forces)[:2]
            noise = 1e-14 + SPEED_NOISE * math.sqrt(shaking.power) / span
            self._correct(np.eye(2, 8, 6), -self._velocity, (noise, noise))
            return
        self._forget(6, 7, variance=1.0)
        self._velocity[:] = 0.0
        lasted = self.refusals.refuse(ACCELEROMETER, self.time, "it does not give gravity alone")
        axis = cross(shaking.steady, UP)
        tilt = math.atan2(length(axis), shaking.steady[2])
        patience = self._belief.outlier_patience
        if self._level_for < 2:  # nothing has confirmed the first guess
            patience = min(patience, Refusals.NOTICED_AFTER)
        elif self._field_miss < tilt / 5 and self._watch.steady_for > lasted + 1:
            patience *= LONG_PATIENCE  # the field has not tilted, so the vehicle is accelerating
        if lasted >= patience and block.forces and shaking.is_weight:
            self._start_again(ACCELEROMETER, scale(unit(axis) if length(axis) else AXES[0], tilt), 0, 1, 2)
            if block.fields:
                self._turn(scale(UP, wrap(self._north - _angles(block.field)[0])))
            self.shaking, self._watch, self._level_for = Shaking(), FieldWatch(), 0.0
            self._dip_age = 0.0

    def _take_field(self, block: _Block) -> None:
        if not block.fields:
            self._field_miss = math.inf
            self.refusals.refuse(MAGNETOMETER, self.time, "it gives no field")
            return
        watch, span, level = self._watch, block.span, math.cos(self._dip)
        bearing, dip = _angles(block.field)
        miss, noise = wrap(self._north - bearing), self._belief.field_noise**2 / block.fields
        rate = math.sqrt(block.spin / span)
        watch.take(length(block.field) / block.fields or 1e-30, dip, span, rate, noise, self._tilt_variance)
        self._field_miss = math.hypot(miss * level, dip - watch.dip)
        rough = self.shaking.roughness
        density = DISTURBANCE_TIME * watch.disturbance + rough * (FIELD_NOISE + FIELD_LAG_NOISE * rate**2)
        noise = max(noise, watch.scatter) + density / span
        cos, sin, slope = math.cos(self._north), math.sin(self._north), math.tan(self._dip)
        sensitivity = np.zeros((2, 8))
        sensitivity[:, :3] = (-slope * cos, -slope * sin, 1.0), (sin, -cos, 0.0)
        doubt = float(sensitivity[0] @ self._covariance @ sensitivity[0])
        is_outlier = miss**2 > min(OUTLIER_GATE * (noise / level**2 + doubt), 1 + OUTLIER_GATE * doubt)
        is_tilted = self._may_be_tilted and self._field_miss > 0.1
        if watch.is_foreign or is_outlier or is_tilted:
            self._refuse_field(miss, dip)
            return
        if watch.disturbance > (0.03 + 0.07 * rough) ** 2:
            self._refuse_field(miss, dip)  # it still counts, but for little
        else:
            self.refusals.accept(MAGNETOMETER)
        if watch is self._watch:
            noises = (noise / level**2, noise + self._wrong_dip_noise(dip, span, noise) + rough / span)
            self._correct(sensitivity, np.array([miss, self._dip - dip]), noises)

    def _wrong_dip_noise(self, dip: float, span: float, noise: float) -> float:
        """The dip corrects the tilt only while it is as `field` gives it."""
        self._dip_age += span
        weight = max(share(span, 2.0), span / self._dip_age)
        self._dip_error += (self._dip - dip - self._dip_error) * weight
        return 1e3 * max(self._dip_error**2 - 9 * (noise * weight + self._tilt_variance), 0.0) / span

    def _refuse_field(self, miss: float, dip: float) -> None:
        """Take north from this field after all, if there is reason to think that it is the Earth's."""
        watch, patience = self._watch, self._belief.outlier_patience
        reason = "the field is disturbed" if watch.disturbance else "it disagrees with the estimate"
        lasted = min(self.refusals.refuse(MAGNETOMETER, self.time, reason), watch.steady_for)
        is_unchanged = watch.disturbance < (0.003 + 0.04 * self.shaking.roughness) ** 2
        fits_better = abs(dip - self._dip) < 0.01 and abs(watch.dip - self._dip) > 0.05
        # A magnet on the vehicle gives a field that changes as the vehicle turns.
        is_uniform = lasted >= LONG_PATIENCE * patience and watch.turned > math.tau
        if not self._may_be_tilted and (is_uniform or (lasted >= patience and (is_unchanged or fits_better))):
            self._start_again(MAGNETOMETER, scale(UP, miss), 2)
            self._watch, self._dip_age = FieldWatch(), 0.0

    def _start_again(self, source: str, turn: Vector3, *axes: int) -> None:
        self._turn(turn)
        self._forget(*axes, variance=length(turn) ** 2 + float(self._covariance[:3, :3].trace()))
        self._covariance[3:6, 3:6] += np.eye(3) * self._belief.bias_spread**2
        self.refusals.accept(source)
        self.refusals.note_restart(source, self.time)

    def _forget(self, *states: int, variance: float) -> None:
        for state in states:
            self._covariance[state] = self._covariance[:, state] = 0.0
            self._covariance[state, state] = variance

    def _correct(self, sensitivity: Array, residual: Array, noises: tuple[float, float]) -> None:
        spread = self._covariance @ sensitivity.T
        (a, b), (_, d) = (sensitivity @ spread).tolist()
        a, d = a + noises[0], d + noises[1]
        gain = spread @ (np.array([[d, -b], [-b, a]]) / (a * d - b * b))
        self._covariance -= gain @ spread.T
        correction = gain @ residual
        self._turn(vector(correction[:3]))
        self.bias = add(self.bias, vector(correction[3:6]))
        self._velocity += correction[6:]

    def _turn(self, turn: Vector3) -> None:
        rotation = from_rotation_vector(turn)
        self.attitude = normalised(compose(rotation, self.attitude))
        self._block.field = rotate(rotation, self._block.field)
        self.shaking.steady = rotate(rotation, self.shaking.steady)

    @property
    def _tilt_variance(self) -> float:
        return float(self._covariance[0, 0] + self._covariance[1, 1])

    def _force_noise(self, block: _Block) -> float:
        return GRAVITY**2 * (2 * self._belief.gravity_noise**2 / block.forces + self._tilt_variance)


def _angles(field: Vector3) -> tuple[float, float]:
    """Its bearing from world x, and its angle above the horizontal."""
    return math.atan2(field[1], field[0]), math.atan2(field[2], math.hypot(*field[:2]))


def _triad(first: Vector3, second: Vector3) -> Quaternion:
    return from_axes(unit(first), unit(cross(first, second)))
