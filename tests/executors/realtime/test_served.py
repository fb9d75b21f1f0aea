"""Served devices on pseudo-terminals and sockets, with other programs as the flight computer."""

import contextlib
import math
import os
import socket
import tty
from pathlib import Path

import dynamixel_sdk as sdk
import pytest
import serial

from hil import Recording
from hil.errors import InputError
from hil.transports import served
from support.processes import hil, in_few_processes, sets, wait_for
from support.programs import free_port
from support.serving import FLOATER_SERIAL, at_paths, floater_ports


def test_a_users_file_is_never_replaced_or_removed(tmp_path):
    Path("notes").write_text("mine")
    Path("dangling").symlink_to("nowhere")
    Path("folder").mkdir()
    for name in ("notes", "dangling", "folder"):
        with pytest.raises(InputError, match="exists, and is not a serial port"):
            served.open_served(name, 9600, tmp_path, 0)
        served.withdraw(Path(name), tmp_path / "hil-served-1-0")
    assert (Path("notes").read_text(), os.readlink("dangling")) == ("mine", "nowhere")
    with pytest.raises(InputError, match="cannot be put at"):
        served.open_served("missing/port", 9600, tmp_path, 0)


def test_the_path_of_a_live_run_is_busy_and_that_of_a_killed_one_is_taken_over(tmp_path):
    master, link = served.open_served("port", 9600, tmp_path, 0)
    served.publish(Path("port"), link)
    with pytest.raises(InputError, match="is busy"):
        served.open_served("port", 9600, tmp_path, 1)
    os.close(master)
    link.unlink()
    os.close(served.open_served("port", 9600, tmp_path, 1)[0])


@contextlib.contextmanager
def vendors_port(path):
    wait_for(Path(path).exists, "the port")
    port = sdk.PortHandler(str(Path(path).absolute()))
    assert port.openPort() and port.setBaudRate(1_000_000)
    yield port, sdk.PacketHandler(2.0)
    port.closePort()


@pytest.mark.long
@pytest.mark.realtime
def test_the_vendors_sdk_moves_served_servos_on_one_bus_and_can_come_back(runs):
    bus = [f"devices.{name}.driver.port=bus" for name in ("nozzles", "cmg")]
    modes = ("--device", "nozzles=served", "--device", "cmg=served")
    run = runs.start("table-hop", *modes, *sets(*bus, "duration=60", "expect=null"), *in_few_processes())
    with vendors_port("bus") as (port, packets):
        # The SDK waits only 34 ms for a reply, so on a busy machine it may have to ask again.
        wait_for(lambda: packets.write1ByteTxRx(port, 2, 64, 1) == (0, 0), "the torque to be on")
        wait_for(lambda: packets.write4ByteTxRx(port, 2, 116, 2048 + 512) == (0, 0), "the goal to be taken")
    with vendors_port("bus") as (port, packets):
        angles = sdk.GroupSyncRead(port, packets, 132, 4)
        assert all(map(angles.addParam, (1, 3, 2)))
        wait_for(lambda: angles.txRxPacket() == 0 and angles.getData(2, 132, 4) == 2560, "the servo")
        assert [angles.getData(servo, 132, 4) for servo in (1, 3)] == [2048, 2048]
    run.wait_until()
    hil("stop")
    run.finish(3)
    assert Recording(run.recording)["nozzles"]["angle"][-1] == pytest.approx((0, math.pi / 4))
    assert not os.path.lexists("bus")


@pytest.mark.long
@pytest.mark.realtime
def test_other_ports_are_served_and_an_unplugged_one_returns(runs):
    master, far_end = os.openpty()  # This stands for a real serial port.
    tty.setraw(far_end)
    number = free_port()
    settings = (
        *at_paths("gyro"),
        f"devices.magnetometer.driver.port={os.ttyname(far_end)}",
        f"devices.igps.driver={{type: qualisys, port: 'tcp://127.0.0.1:{number}'}}",
        "faults=[{type: unplug, target: gyro, at: 1 s, duration: 0.3 s}]",
        "duration=3",
        "expect=null",
    )
    modes = [word for name in ("gyro", "magnetometer", "igps") for word in ("--device", f"{name}=served")]
    run = runs.start("table-hop", *modes, *sets(*settings), *in_few_processes())
    wait_for(Path("gyro").exists, "the port")
    with serial.Serial("gyro", timeout=30) as gyro, pytest.raises(serial.SerialException):
        gyro.read(100_000)
    wait_for(Path("gyro").exists, "the port to return")
    with serial.Serial("gyro", timeout=30) as gyro:
        assert gyro.read_until(b" 1\r\n").endswith(b" 1\r\n")
    os.write(master, b"\x03")
    assert os.read(master, 1) == b"\x03"
    for _ in range(2):
        with socket.create_connection(("127.0.0.1", number), 30) as client:
            assert b"QTM RT Interface connected" in client.recv(100)
    assert run.finish(0)["status"] == "passed"
    os.close(master)
    os.close(far_end)


@pytest.mark.long
@pytest.mark.realtime
def test_a_second_run_flies_the_first_ones_plant_within_5_mm(runs):
    flight = ("table-hop", *sets(*floater_ports()), *in_few_processes())
    plant = runs.start(*flight, "--devices", "served")
    wait_for(lambda: all(map(os.path.exists, FLOATER_SERIAL)), "the ports")
    computer = runs.start(*flight, "--devices", "real", "--arm")
    assert computer.finish(0)["metrics_source"] == "estimate"
    result = plant.finish(0)
    assert result["metrics_source"] == "truth"
    assert (
        result["metrics"]["position_error_mean"] < 0.005 and result["metrics"]["position_error_final"] < 0.005
    )
    assert not any(map(os.path.lexists, FLOATER_SERIAL))
    assert "IDENTICAL" in hil("replay", plant.recording).stdout
