"""Served runs, planned and flown on virtual time."""

import pytest

from hil.config.sources import bundled_files
from hil.devices.dynamixel import codec as dynamixel
from hil.devices.kvh_dsp3000.driver import KvhDriver, KvhParams
from hil.errors import InputError
from support.commands import command
from support.graphs import decode, plan_of, write
from support.serving import Served

NO_BOOT = "devices.valves.emulator.boot_time=0"
AIR, AIR_AND_THRUSTER = b"\x90\x10\x00", b"\x90\x14\x00"  # Firmata's writes to pins 2 to 4


def test_no_driver_and_no_controller_runs_but_guidance_and_navigation_do():
    plan = plan_of("table-hop", "timing.control.delay=5 ms", device_modes={"nozzles": "served"})
    names = {node.name for node in plan.nodes}
    assert {"guidance", "navigation", "nozzles.emulator"} <= names and not {"control", "allocation"} & names
    assert (plan.clock, plan.links, [port.address for port in plan.served]) == (
        "realtime",
        [],
        ["/dev/ttyUSB2"],
    )


@pytest.mark.long
@pytest.mark.parametrize("launch", [name for name in bundled_files() if "/" not in name])
def test_every_bundled_launch_can_be_served(launch):
    own_cameras = ["vehicles.target.devices.mocap.driver.port=udp-to://127.0.0.1:1520"]
    plan = plan_of(launch, *(own_cameras if launch == "table-dock" else ()), devices="served")
    assert not plan.served or not {"control", "allocation"} & {node.local_name for node in plan.nodes}


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (("--clock", "lockstep"), "cannot follow a lockstep clock"),
        (("--set", "devices.gyro.driver.port=null"), "a served device needs a port"),
        (("--set", "devices.gyro.driver.port=/dev/ttyUSB1"), "cannot share it"),
        (
            ("--set", "faults=[{type: bias, target: cmg, at: 1, size: 1 deg}]"),
            "served device of the kind gimbals",
        ),
    ],
)
def test_mistakes(arguments, problem):
    with pytest.raises(InputError, match=problem):
        command("check", "table-hop", "--devices", "served", *arguments)


def test_a_campaign_refuses_served_devices():
    with pytest.raises(InputError, match="nor a served one"):
        command("sweep", "table-hop", "--devices", "served", "--runs", 1, "--out", "campaign")


def test_the_experiment_keeps_its_length_however_late_the_flight_computer_opens_the_air():
    run = Served("table-hop", NO_BOOT, "duration=1", "release=0.4", "expect=null").advance(0.8)
    run.ask("valves", b"\xf9", 1.5)
    assert run["truth"][-1].position[:2] == (2, 2) and run["run"][-1].release is None
    opened = run.engine.now / 1e9
    while run["run"][-1].state == "running":
        run.ask("valves", AIR, 0.01)
    assert (run["run"][-1].release / 1e9, run.engine.now / 1e9) == pytest.approx(
        (opened, opened + 0.6), abs=0.03
    )
    for _ in range(10):  # The flight computer's own shutdown.
        assert run.ask("valves", b"\xf9", 0.1)
    assert run["run"][-1].state == "shutdown" and run.advance(0.4)["run"][-1].state == "finished"
    assert run.reason is None


def test_a_run_that_nobody_joins_ends_on_time_and_says_so():
    run = Served("table-hop", "duration=0.3", "release=0.1").fly()
    assert run.reason is None and run.supervisor.elapsed == pytest.approx(0.3)
    assert "no flight computer wrote to /dev/ttyACM0" in run.events("warning")


def test_with_no_bearing_the_vehicle_is_held_until_the_procedures_moves_are_made():
    settings = ("procedure.prepare={move: {cmg: [0.2]}}", "procedure.settle=null", "release=0.2")
    run = Served("table-hop", *settings, device_modes={"cmg": "served"}).advance(0.3)
    run.ask("cmg", dynamixel.write(3, 64, b"\1").encode(), 0.5)
    assert run["run"][-1].step == "home"
    run.ask("cmg", dynamixel.write(3, 116, (2048 + 130).to_bytes(4, "little")).encode(), 0.3)
    assert run["run"][-1].step == "experiment" and run["cmg"][-1].angle[0] == pytest.approx(0.2, abs=0.002)


def test_setting_up_a_can_adapter_does_not_start_the_count_to_the_release():
    port = "devices.wheels.driver={port: 'can://slcan/tmp/can', can_ids: [1, 2, 3]}"
    run = Served("wheels-adaptive", port, "release=0.2").advance(0.2)
    run.ask("wheels", b"\rC\rS6\rO\r", 0.4)
    assert run["run"][-1].release is None
    run.ask("wheels", b"T00000101400000000\r", 0.25)
    assert run["run"][-1].release is not None


def test_the_limits_watch_what_the_flight_computer_does():
    run = Served("table-hop", NO_BOOT, "limits.valve_open_time.valves=0.3").advance(0.5)
    run.ask("valves", AIR_AND_THRUSTER, 0.6)
    assert "the total open time of valves" in run.reason


def test_faults_reach_the_flight_computer_and_not_the_limits():
    faults = (
        "{type: bias, target: gyro, at: 0.6, size: 2 rad/s}, "
        "{type: drop-bytes, target: magnetometer, at: 0.6, chance: 1}, "
        "{type: drop-bytes, target: cmg, at: 0.6, chance: 1, direction: to-device}"
    )
    run, ping = Served("table-hop", f"faults=[{faults}]").advance(0.4), dynamixel.Packet(3, 1).encode()
    assert run.ask("magnetometer", b"\x03") and run.ask("cmg", ping)
    run.advance(0.5)
    assert not run.ask("magnetometer", b"\x03") and not run.ask("cmg", ping)
    heard = decode(KvhDriver, KvhParams(), run.ask("gyro", b"", 0.05))
    assert (heard[-1].rate[2], run["gyro"][-1].rate[2]) == pytest.approx((2, 0), abs=0.02)
    assert run.reason is None


def test_only_a_served_vehicle_loses_its_controller():
    plan = plan_of("table-dock", device_modes={"chaser/valves": "served"})
    names = {node.name for node in plan.nodes}
    assert "target/allocation" in names and "chaser/allocation" not in names
    assert [port.end.rx for port in plan.served] == ["chaser/valves/emulator/rx"]


@pytest.mark.long
def test_the_end_of_a_run_of_several_vehicles_moves_too():
    vehicle = "{{include: [rigs/floater], release: 0.2, plant: {{initial: {{position: [{0}, 2]}}}}, {1}}}"
    board = "devices: {{valves: {{driver: {{port: {0}}}, emulator: {{boot_time: 0}}}}}}"
    vehicles = ", ".join(
        f"{name}: {vehicle.format(x, board.format(name))}" for name, x in (("a", 1), ("b", 3))
    )
    run = Served(
        write("two.yaml", f"duration: 1\nvehicles: {{{vehicles}}}"), device_modes={"valves": "served"}
    )
    for name in "ab":
        run.advance(0.4).ask(f"{name}/valves", AIR, 0)
    assert run.fly().reason is None
    assert run["a/run"][-1].release / 1e9 + 0.8 == pytest.approx(
        next(time for time, state in run.log["run"] if state.state == "shutdown"), abs=0.02
    )
