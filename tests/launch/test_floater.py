"""The floater's scenarios, against the bounds of Hall (2009) and of an independent simulation of it."""

import itertools
import math
import statistics

import numpy as np
import pytest

from hil.config.sources import bundled_files
from hil.plan.outcome import failed_expectations
from support.graphs import flown_in_parallel, fly, plan_of

MM, DEG = 1e-3, math.pi / 180
THRUSTERS = "nodes.allocation.use_cmg=false"
UNIFORM = "nodes.guidance.ramp=0"

# The launch file, its overrides, the device mode; then bounds on each axis, on attitude and on delta-v.
CASES = {
    "circle-cmg": ("table-circle", [], "sim", 20 * MM, (0, 0.14), (0.26, 0.34)),
    "circle-thrusters": ("table-circle-thrusters", [], "sim", 23 * MM, (0.2, 0.6), (0.29, 0.37)),
    "circle-steep": (
        "table-circle",
        ["plant.table.slope=[1.559e-3, 0.9e-3]"],
        "sim",
        70 * MM,
        (0, 0.5),
        (0, 0.45),
    ),
    "circle-instant": (
        "table-circle",
        ["devices.nozzles.max_rate=1e6"],
        "sim",
        20 * MM,
        (0, 0.1),
        (0.55, 0.75),
    ),
    "smooth": ("table-circle-precise", [], "sim", 1 * MM, (0, 0.05), (0, 0.19)),
    "smooth-thrusters": ("table-circle-precise", [THRUSTERS], "sim", 1 * MM, (0, 0.05), (0, 0.205)),
    "uniform": ("table-circle-precise", [UNIFORM], "sim", 3 * MM, (0, 0.05), (0, 0.20)),
    "uniform-thrusters": ("table-circle-precise", [UNIFORM, THRUSTERS], "sim", 3 * MM, (0, 0.05), (0, 0.215)),
    "rough": ("table-circle-rough", [], "sim", 2 * MM, (0, 0.07), (0, 0.21)),
    "rough-thrusters": ("table-circle-rough", [THRUSTERS], "sim", 2 * MM, (0, 0.07), (0, 0.23)),
    "hop": ("table-hop", [], "sim", 2 * MM, (0, 0.05), (0, 0.035)),
    "hop-emulated": ("table-hop", [], "emulated", 3 * MM, (0, 0.05), (0, 0.035)),
}


# One scenario of each family is quick. The others are left to `make test-long`.
QUICK = (
    "table-hop",
    "table-circle",
    "atmos-course",
    "table-dock",
    "sphere-sda",
    "wheels-pd",
    "rcac-wheels",
    "orbit-dock",
)


@pytest.mark.parametrize(
    "launch",
    [
        pytest.param(name, marks=() if name in QUICK else pytest.mark.long)
        for name in bundled_files()
        if "/" not in name
    ],
)
def test_each_bundled_scenario_meets_its_own_expectations(launch):
    bench = fly(launch, logged=False)
    assert bench.supervisor.abort_reason is None
    assert bench.plan.expect
    assert failed_expectations(bench.plan, bench.engine.metrics()) == []


def test_the_metrics_are_what_the_topics_show():
    bench = fly("table-hop", devices="emulated")
    truth = dict(bench.since_start("truth"))
    pairs = [(truth[time], reference) for time, reference in bench.since_start("reference") if time >= 2]
    errors = np.array([[*np.subtract(a.position, b.position), a.heading - b.heading] for a, b in pairs])
    valves = bench.since_start("valves/actual")
    open_time = sum(
        (s.open["a"] + s.open["b"]) * (min(end, 20) - t)
        for (t, s), (end, _) in itertools.pairwise(valves)
        if t < 20
    )
    metrics = bench.engine.metrics()
    names = ("position_error_x_mean", "position_error_y_mean", "attitude_error_mean")
    assert [metrics[name] for name in names] == pytest.approx(np.abs(errors).mean(0)[[0, 1, 3]])
    assert metrics["position_error_max"] == pytest.approx(np.linalg.norm(errors[:, :3], axis=1).max())
    assert metrics["delta_v"] == pytest.approx(open_time * 0.159 / 26, rel=2e-3)
    assert failed_expectations(bench.plan, metrics) == []


@pytest.mark.parametrize("heading", [45, -100, 180])
def test_the_hop_turns_back_from_any_heading_within_its_bounds(heading):
    bench = fly("table-hop", f"plant.initial.attitude={heading} deg", logged=False)
    metrics = bench.engine.metrics()
    assert bench.supervisor.abort_reason is None and failed_expectations(bench.plan, metrics) == []
    assert metrics["attitude_error_max"] == pytest.approx(abs(heading) * DEG, rel=0.01)
    assert metrics["rate_max"] < 16 * DEG


def test_the_allocator_keeps_the_cmg_off_its_stop_whatever_is_asked():
    settings = ("plant.initial.attitude=60 deg", "nodes.control.turn_rate=null", "duration=8")
    bench = fly("table-hop", *settings, logged=False)
    assert bench.supervisor.abort_reason is None
    assert 80 * DEG < bench.engine.metrics()["cmg_angle_max"] < 84.1 * DEG


def test_a_heavier_plant_is_a_model_error():
    assert fly("table-hop", "plant.mass=40").engine.metrics()["position_error_x_mean"] > 2 * MM


@pytest.mark.long
@pytest.mark.parametrize(
    "case",
    [pytest.param(c, marks=() if c in ("circle-cmg", "hop") else pytest.mark.wide) for c in CASES],
)
def test_means_over_ten_seeds(case):
    launch, settings, devices, axis, attitude, delta_v = CASES[case]
    plans = [plan_of(launch, *settings, devices=devices, seed=seed) for seed in range(1, 11)]
    results = flown_in_parallel(plans)
    mean = {name: statistics.fmean(result[name] for result in results) for name in results[0]}
    assert max(mean["position_error_x_mean"], mean["position_error_y_mean"]) <= axis
    assert attitude[0] <= mean["attitude_error_mean"] / DEG <= attitude[1]
    assert delta_v[0] <= mean["delta_v"] <= delta_v[1]
    desaturating = sum(result.get("desaturations", 0) > 0 for result in results)
    assert desaturating in {"circle-cmg": range(3), "circle-steep": [10]}.get(case, range(11))
