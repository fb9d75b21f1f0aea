"""Passive stability, against the closed forms. Frequencies and growth rates are per radian of orbit."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.graphs import Bench, fly, plan_of
from support.plants import GM, RADIUS, column, times

SLENDER = [150, 2700, 2650]


def orbit_rate(kilometres=300):
    return math.sqrt(GM / (RADIUS + kilometres * 1e3) ** 3)


def librations(launch, *settings, orbits=20, kilometres=300):
    """The orbit's angle, and the body's turn from the orbital frame, which is built here afresh."""
    rate = orbit_rate(kilometres)
    bench = Bench(plan_of(launch, *settings), "plant").start().advance(orbits * math.tau / rate)
    position, velocity = column(bench, "truth", "position"), column(bench, "truth", "velocity")
    x, y = (v / np.linalg.norm(v, axis=1)[:, None] for v in (velocity, np.cross(position, velocity)))
    frame = Rotation.from_matrix(np.stack([x, y, np.cross(x, y)], axis=2))
    return times(bench) * rate, (
        frame.inv() * Rotation.from_quat(column(bench, "truth", "attitude"))
    ).as_rotvec()


def tones(angle, signal, count=1):
    size = np.abs(np.fft.rfft((signal - signal.mean()) * np.hanning(len(signal)), 1 << 20))
    peaks = np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] > size[2:])) + 1
    strongest = []
    for peak in peaks[np.argsort(-size[peaks])] * math.tau / (1 << 20) / (angle[1] - angle[0]):
        if len(strongest) < count and all(abs(peak - other) > 0.3 for other in strongest):
            strongest.append(peak)
    return sorted(strongest)


def growth(angle, signal, least=1e-4, most=1e-2):
    """Between the first times at which its size passes these."""
    first, last = (np.argmax(np.abs(signal) > level) for level in (least, most))
    return math.log(abs(signal[last] / signal[first])) / (angle[last] - angle[first])


def tilted(size):
    return f"plant.initial.attitude={{roll: {size}, pitch: {size}, yaw: {size}}}"


@pytest.mark.parametrize(
    ("inertia", "pitch", "roll_yaw"),
    [([80, 100, 40], 1.095, [0.690, 1.774]), ([150, 100, 105], 1.162, [0.275, 0.916])],
)
def test_the_two_stable_regions_of_the_gravity_gradient(inertia, pitch, roll_yaw):
    angle, turns = librations("gravity-gradient", f"plant.inertia={inertia}")
    assert tones(angle, turns[:, 1]) == pytest.approx([pitch], rel=0.01)
    assert tones(angle, turns[:, 2], 2) == pytest.approx(roll_yaw, rel=0.01)
    assert np.abs(turns).max() < 5e-3


def test_a_body_just_outside_the_second_region_slowly_diverges():
    angle, turns = librations("gravity-gradient", "plant.inertia=[150, 100, 120]", tilted(1e-6), orbits=5)
    size = np.abs(turns[:, 2])
    crests = np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] > size[2:])) + 1
    assert np.polyfit(angle[crests], np.log(size[crests]), 1)[0] == pytest.approx(0.268, rel=0.05)


def test_the_gravity_gradient_upends_a_slender_body():
    angle, turns = librations("gravity-gradient", f"plant.inertia={SLENDER}", tilted(1e-6), orbits=2)
    assert growth(angle, turns[:, 1]) == pytest.approx(1.667, rel=0.02)


def test_drag_steadies_it_only_with_its_mass_far_enough_forward():
    angle, turns = librations("aero-stability", kilometres=250)
    assert tones(angle, turns[:, 1]) == pytest.approx([0.685], rel=0.02)
    plates = plan_of("aero-stability").launch["plant"]["plates"]
    back = [f"plant.plates.{name}.position.0={plate['position'][0] + 0.5}" for name, plate in plates.items()]
    angle, turns = librations("aero-stability", *back, kilometres=250, orbits=3)
    assert growth(angle, turns[:, 1], 1e-5, 1e-3) == pytest.approx(0.783, rel=0.02)


def with_fins(volume, pitch):
    fin = f"{{area: 1, normal: [0, 0, 1], position: [{volume}, 0, 0], two_sided: true}}"
    air = "plant.orbit={elements: {altitude: 300 km}, drag: {density: 1e-10}}"
    start = f"plant.initial.attitude.pitch={pitch} deg"
    angle, turns = librations(
        "aero-stability", "plant.plates=null", f"plant.plates={{fin: {fin}}}", air, start, orbits=10
    )
    return angle, np.degrees(turns[:, 1])


@pytest.mark.parametrize(("volume", "trim"), [(-1.682, 45.0), (-1.85, 42.3)])
def test_tail_fins_give_a_trim(volume, trim):
    angle, pitch = with_fins(volume, trim + 1)
    assert (pitch.max() + pitch.min()) / 2 == pytest.approx(trim, abs=0.3)
    assert tones(angle, pitch) == pytest.approx([1.667], rel=0.02)


def test_fins_ahead_give_none():
    assert with_fins(1.85, 45)[1].max() > 120


def spinning(rate, seconds):
    plan = plan_of("spin-stability", "plant={damper: null, step: 0.1}", f"plant.initial.rate={rate}")
    bench = Bench(plan, "plant").start().advance(seconds)
    return times(bench), column(bench, "truth", "rate")


def test_a_rigid_spin_nutates_about_its_least_and_greatest_axes_and_leaves_the_middle_one():
    for rate, nutation in (([1, 1e-3, 0], 0.4082), ([0, 1e-3, 1], 0.5774)):
        time, rates = spinning(rate, 300)
        assert tones(time, rates[:, 1]) == pytest.approx([nutation], rel=0.01)
    time, rates = spinning([1e-6, 1, 0], 40)
    assert growth(time, rates[:, 0]) == pytest.approx(0.3536, rel=0.01)


def test_a_damper_leaves_only_the_greatest_axis_stable():
    bench = fly("spin-stability")
    momentum = (
        Rotation.from_quat(column(bench, "truth", "attitude")).inv().apply(bench["truth/loads"][-1].momentum)
    )
    astray = np.arccos(momentum[:, 0] / np.linalg.norm(momentum, axis=1)) > math.pi / 4
    assert times(bench)[np.argmax(astray[5:]) + 5] == pytest.approx(306, rel=0.1)
    assert np.abs(bench["truth"][-1].rate) == pytest.approx([0, 0, 0.524], abs=0.00524)
