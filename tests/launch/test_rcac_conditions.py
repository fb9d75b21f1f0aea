"""The adaptive launches with latency, noise, other rates and a wrong inertia; and the other forms of law."""

import math

import numpy as np
import pytest

from support.graphs import metrics_of_flight, plan_of

long = pytest.mark.long
J0 = np.array([[5, -0.1, -0.5], [-0.1, 2, 1], [-0.5, 1, 3.5]])
FAR = "nodes.guidance.attitude={axis: [-1, 2, 0.5], angle: 170 deg}"
NOISE = "devices={gyro: {model: {noise_density: 1e-4}}, tracker: {model: {noise: 0.01 deg}}}"
NEARLY_SATURATED = "nodes.guidance.attitude={axis: [2.07, 1.32, 0.96], angle: 156.5 deg}"
UNLIMITED = "nodes.control={limit: null, order: 3}"


def late(seconds, told=None):
    sensors = (f"devices.{name}.model.latency={seconds}" for name in ("gyro", "tracker"))
    return (*sensors, f"nodes.control.sensor_latency={seconds if told is None else told}")


def at(rate, *devices):
    models = (f"devices.{name}.model.rate={rate}" for name in ("gyro", "tracker", *devices))
    return (*models, *(f"{key}={1 / rate}" for key in ("plant.step", "nodes.control.period")))


def flown(launch, duration, *settings):
    """Return the run's warnings, and its greatest error in degrees over the last tenth."""
    plan = plan_of(launch, f"duration={duration}", f"metrics.after={0.9 * duration}", *settings)
    return plan.warnings, math.degrees(metrics_of_flight(plan)["attitude_error_max"])


@pytest.mark.parametrize(("sensors", "actuator"), [(0.05, 0), (0, 0.05), (0.035, 0.03), (0.15, 0.02)])
def test_a_delay_that_ends_within_a_sample(sensors, actuator):
    slow = (f"devices.actuator.model.latency={actuator}", f"nodes.control.latency={actuator}")
    warnings, error = flown("rcac-thrusters", 60, UNLIMITED, *late(sensors), *slow)
    assert not warnings and error < 0.1


def test_an_untold_delay_is_warned_of_and_the_limited_law_bears_it():
    (warning,), error = flown("rcac-thrusters", 60, *late(0.05, told=0))
    assert "delay this loop by 0.05 s" in warning and "`sensor_latency`" in warning
    assert error < 1


@pytest.mark.parametrize(
    ("launch", "settings", "text"),
    [
        ("rcac-thrusters", late(0, told=0.05), "is told of 0.05 s"),
        ("rcac-thrusters", ["timing.control.delay=0.04"], "loop by 0.04 s"),
        ("rcac-wheels", ["devices.wheels.model.latency=0.07"], "loop by 0.07 s"),
        ("rcac-cmg", ["devices.gyro.model.rate=4"], "`period: 0.25`"),
        (
            "rcac-cmg",
            ["nodes.guidance.attitude={roll: 0, yaw: -45 deg}", "devices.cmg.model.initial=[0, 90 deg, 0]"],
            "unreachable",
        ),
        ("rcac-cmg", ["nodes.guidance.attitude=null", NEARLY_SATURATED], "within 2% of saturation"),
        ("rcac-linkage", ["nodes.control.order=10"], "reach only 1 s"),
        ("rcac-linkage", [*at(50), "nodes.control.stride=1"], "reach only 0.6 s"),
    ],
)
def test_what_will_not_converge_is_warned_of(launch, settings, text):
    (warning,) = plan_of(launch, *settings).warnings
    assert text in warning


def test_the_linkage_converges_at_50_hz():
    warnings, error = flown("rcac-linkage", 90, *at(50))
    assert not warnings and error < 1


ROUGH = {
    "rcac-thrusters": (80, (), lambda share: (FAR, f"plant.inertia={(share * J0).tolist()}")),
    "rcac-wheels": (200, ("wheels",), lambda share: (FAR, f"plant.inertia={(share * J0).tolist()}")),
    "rcac-cmg": (
        60,
        ("cmg",),
        lambda share: ("nodes.guidance.attitude.roll=170 deg", f"plant.inertia={[10 * share] * 3}"),
    ),
    "rcac-linkage": (130, (), lambda share: (f"plant.inertias={[share] * 2}",)),
}


@long
@pytest.mark.parametrize(("rate", "share", "latency"), [(5, 1.1, 0.05), (20, 0.9, 0.035)])
@pytest.mark.parametrize("launch", ROUGH)
def test_all_at_once(launch, rate, share, latency):
    duration, devices, plant = ROUGH[launch]
    warnings, error = flown(launch, duration, NOISE, *plant(share), *at(rate, *devices), *late(latency))
    assert not warnings and error < 0.5


@long
def test_the_torquers_at_half_their_rate():
    slower = at(0.05, "magnetometer", "torquers")
    assert flown("rcac-magnetic", 45000, FAR, "nodes.guidance.period=20", *slower, *late(0.05))[1] < 1


def test_the_integrator_removes_a_steady_torque():
    steady = (
        "plant.disturbances.steady.torque=[0.05, -0.02, 0.03]",
        "nodes.control={order: 0, proper: true}",
    )
    without, summed = (
        flown("rcac-thrusters", 200, *steady, f"nodes.control.integrator={on}")[1] for on in (False, True)
    )
    assert without > 0.3 and summed < 0.001


@long
@pytest.mark.parametrize(
    ("launch", "form"),
    [
        ("rcac-thrusters", "{fir: true}"),
        ("rcac-wheels", "{proper: true, forgetting: 0.99}"),
        ("rcac-cmg", "{filter: {denominator: [-0.9]}}"),
        ("rcac-linkage", "{filter: {denominator: [-0.5], form: two-fir}}"),
    ],
)
def test_other_forms_converge(launch, form):
    assert flown(launch, 100, f"nodes.control={form}")[1] < 0.5
