"""Mistakes in describing a spacecraft are refused, each at its own key."""

import pytest

from support.graphs import mistake

WHEEL = "{axis: [1, 0, 0], inertia: 0.1, motor: wheels.0}"
WHEELS = "devices: {wheels: {kind: wheels, count: 2, max_torque: 1, max_speed: 100}}"


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ("plant: {orbit: null}", "plant.orbit", "altitude: 500 km"),
        (
            "plant: {orbit: {elements: {altitude: 500}}}",
            "plant.orbit.elements.altitude",
            "set the other to null",
        ),
        ("plant: {orbit: {elements: {semi_major_axis: 6906}}}", "plant.orbit.elements", "7000 km"),
        (
            "plant: {orbit: {elements: {semi_major_axis: null, altitude: 500}}}",
            "plant.orbit.elements",
            "0.5 km",
        ),
        (
            "plant: {orbit: {elements: null, state: {position: [7e6, 0, 0], velocity: [0, 7.5, 0]}}}",
            "plant.orbit.state",
            "km/s",
        ),
        (
            "plant: {orbit: {state: {position: [7e6, 0, 0], velocity: [0, 7500, 0]}}}",
            "plant.orbit.elements",
            "Give one",
        ),
        ("plant: {orbit: {epoch: 20/03/2026}}", "plant.orbit.epoch", "not a date"),
        ("plant: {orbit: {epoch: 2040-01-01, magnetic_degree: 4}}", "plant.orbit.epoch", "1900 to 2030"),
        ("plant: {orbit: {relative: linear, zonal_degree: 2}}", "plant.orbit.relative", "two-body"),
        (
            "plant: {orbit: {relative: linear, elements: {eccentricity: 0.01}}}",
            "plant.orbit.relative",
            "circular",
        ),
        ("plant: {orbit: {relative: null}}", "plant.initial.position", "the orbit gives this"),
        ("plant: {orbit: {drag: {density: 1e-12}}}", "plant.orbit.drag", "plates"),
        ("plant: {orbit: {zonal_degree: 5}}", "plant.orbit.zonal_degree", "0, 2, 3, 4"),
        ("plant: {initial: {attitude: {angle: null}}}", "plant.initial.attitude.angle", "expected one value"),
        ("plant: {initial: {relative_to: orbital-frame}}", "plant.initial.relative_to", "no target"),
        ("plant: {thrusters: {a: {valve: valves.a}}}", "plant.thrusters.a.valve", "valve or a throttle"),
        ("plant: {thrusters: {a: {gimbal: null}}}", "plant.thrusters.a.swivel", "turns nothing"),
        ("plant: {thrusters: {a: {lag: 1e-9}}}", "plant.thrusters.a.lag", "too short"),
        ("plant: {ideal_torque: {device: rol}}", "plant.ideal_torque.device", "Did you mean 'roll'"),
        ("plant: {ideal_torque: null}", "devices.roll", "of the plant uses"),
        ("plant: {torquers: {x: {axis: [1, 0, 0], coil: coils.0}}}", "plant.torquers", "magnetic_degree"),
        (f"plant: {{wheels: {{a: {WHEEL}}}}}\n{WHEELS}", "devices.wheels", "wheels.1"),
        (f"plant: {{wheels: {{a: {WHEEL}, b: {WHEEL}}}}}\n{WHEELS}", "plant.wheels.b.motor", "its own motor"),
        ("devices: {compass: {kind: magnetometer}}", "devices.compass.model.field", "no magnetic field"),
        (
            "plant: {support: free}\ndevices: {gnss: {model: {frame: inertial}}}",
            "devices.gnss.model.frame",
            "not in orbit",
        ),
        ("metrics: null", "expect.settling_time", "what settled means"),
        ("metrics: {position: false}", "expect.position_error_max", "metrics.position"),
    ],
)
def test_a_mistake(text, key, words):
    message = mistake(text, "orbit-dock")
    assert f": {key}: " in message
    assert words in message
