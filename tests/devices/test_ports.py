"""A port is the run's alone, and what has waited in it does not pass for new."""

import asyncio
import contextlib
import os
import signal
import socket
import subprocess
import termios
import time
from types import SimpleNamespace

import numpy as np
import pytest

import hil
from hil.bus.loop import run_on_control_loop
from hil.executors.realtime.guardian import write_safe_bytes
from hil.executors.realtime.links import DriverEnd
from hil.executors.realtime.ports import Ports
from hil.messages import Bytes, LinkState
from hil.plan.specs import GUARDIAN
from support.graphs import Bench, plan_of, write
from support.processes import hil_json, sets, wait_for
from support.terminals import ServedEmulator, Stream, Terminal

NOBODY = 65534


def can_be_opened(port):
    """By a plain user, since root gets past the lock."""
    os.chmod(port, 0o666)
    user = {"user": NOBODY} if os.getuid() == 0 else {}
    return (
        subprocess.run(["sh", "-c", 'exec 3<"$0"', port], cwd="/", capture_output=True, **user).returncode
        == 0
    )


def set_speed(descriptor, speed):
    settings = termios.tcgetattr(descriptor)
    settings[4:6] = speed, speed
    termios.tcsetattr(descriptor, termios.TCSANOW, settings)


def speed_of(descriptor):
    return termios.tcgetattr(descriptor)[5]


@contextlib.contextmanager
def opened(tmp_path, device, port, *settings):
    plan = plan_of(
        "table-hop", f"devices.{device}.driver.port={port}", *settings, device_modes={device: "real"}
    )
    with contextlib.closing(Ports(plan, tmp_path)) as ports:
        yield plan, ports


def carry(plan, ports, script):
    """Run `script(messages, until)` beside the driver's end of the plan's one link."""
    (link,) = plan.links
    messages = []

    async def until(condition):
        async with asyncio.timeout(30):
            while not condition():
                await asyncio.sleep(0.002)

    async def main():
        port = ports.hand_over(link.driver_end.process)[link.driver_end.device]
        end = DriverEnd([link], port, lambda _topic, message: messages.append(message))
        end.start()
        try:
            await script(messages, until)
        finally:
            end.close()

    run_on_control_loop(main())
    return messages


@pytest.mark.parametrize("device", ["gyro", "valves"])
def test_a_serial_port_is_locked_until_the_run_lets_go(tmp_path, device):
    with Terminal() as terminal:
        with opened(tmp_path, device, terminal.port):
            assert not can_be_opened(terminal.port)
        assert can_be_opened(terminal.port)
        with opened(tmp_path, device, terminal.port) as (plan, ports):
            carry(plan, ports, lambda *_: asyncio.sleep(0))
            assert can_be_opened(terminal.port)


@pytest.mark.parametrize("baud", [38400, 250_000])
def test_a_changed_speed_is_put_back_and_told_to_the_driver(tmp_path, baud):
    with Terminal() as terminal, open(terminal.port) as other:

        async def script(messages, until):
            before = termios.tcgetattr(other)
            set_speed(other, termios.B9600)
            await until(lambda: messages)
            assert termios.tcgetattr(other) == before

        with opened(tmp_path, "gyro", terminal.port, f"devices.gyro.driver.baud={baud}") as (plan, ports):
            assert carry(plan, ports, script) == [
                LinkState(True, f"another program changed its port's baud rate from {baud} to 9600")
            ]


def test_the_safe_bytes_go_out_at_the_right_speed(tmp_path, monkeypatch):
    with (
        Terminal() as terminal,
        open(terminal.port) as other,
        opened(tmp_path, "valves", terminal.port) as (plan, ports),
    ):
        set_speed(other, termios.B9600)
        speeds, os_write = [], os.write
        monkeypatch.setattr(
            os, "write", lambda port, data: speeds.append(speed_of(port)) or os_write(port, data)
        )
        write_safe_bytes(plan, ports.held_by[GUARDIAN], SimpleNamespace(trip=lambda _device: None))
        monkeypatch.undo()
        wait_for(lambda: terminal.received == plan.links[0].safe_bytes, "the safe bytes")
    assert speeds == [termios.B57600]


def test_lost_bytes_abort_an_actuator_and_are_counted_and_warned_of_by_a_sensor():
    plan = plan_of("table-hop", devices="emulated", clock="realtime")
    valves, gyro = Bench(plan, "valves"), Bench(plan, "gyro").advance(0.1)
    gyro.send("gyro/rx", b"       0.000000   1\r\n")
    for _ in range(3):
        gyro.send("gyro/link", LinkState(True, "a cause"))
    valves.send("valves/link", LinkState(True, "a cause"))
    assert (valves.events("fault"), gyro.events("fault"), gyro.events("warning")) == (
        ["a cause"],
        [],
        ["a cause"],
    )
    assert gyro.advance(0.05)["gyro/status"][-1].rejected == 3


@contextlib.contextmanager
def feed(tmp_path, transport):
    """The plan and ports of a position feed, and a function that sends to it."""
    with contextlib.ExitStack() as stack:
        if transport == "serial":
            terminal = stack.enter_context(Terminal())
            found = stack.enter_context(opened(tmp_path, "igps", terminal.port))
            yield *found, lambda data: os.write(terminal._master, data)
        elif transport == "tcp":
            server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            found = stack.enter_context(
                opened(tmp_path, "igps", f"tcp://127.0.0.1:{server.getsockname()[1]}")
            )
            yield *found, stack.enter_context(server.accept()[0]).sendall
        else:
            plan, ports = stack.enter_context(opened(tmp_path, "igps", "udp://127.0.0.1:0"))
            with socket.socket(fileno=os.dup(ports.held_by["igps"]["igps"].descriptor)) as listener:
                address = listener.getsockname()
            sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            yield plan, ports, lambda data: sender.sendto(data, address)


@pytest.mark.parametrize(
    ("transport", "count"), [("udp", "5 old datagrams"), ("tcp", "old bytes"), ("serial", "20 old bytes")]
)
def test_what_waited_in_a_port_is_skipped_and_counted(tmp_path, transport, count):
    with feed(tmp_path, transport) as (plan, ports, send):

        async def script(messages, until):
            for _ in range(5):
                send(b"old\n")
            time.sleep(0.21)  # as a slow handler does
            await until(lambda: messages)
            while not isinstance(messages[-1], Bytes):  # a stall of this test would skip the new line too
                send(b"new\n")
                await asyncio.sleep(0.01)

        skipped, *rest = carry(plan, ports, script)
    assert count in skipped.cause
    assert not any(b"old" in message.data for message in rest if isinstance(message, Bytes))


@pytest.mark.parametrize(("size", "expected"), [(3, Bytes), (6000, LinkState)])
def test_a_serial_actuator_gets_a_late_report_but_no_backlog(tmp_path, size, expected):
    with Terminal() as terminal, opened(tmp_path, "valves", terminal.port) as (plan, ports):

        async def script(messages, until):
            os.write(terminal._master, bytes(size))
            time.sleep(0.21)  # as a slow handler does
            await until(lambda: messages)

        assert type(carry(plan, ports, script)[0]) is expected


SLOW_DRIVER = """
import time
from hil.devices.position_text.driver import PositionTextDriver

class Slow(PositionTextDriver):
    def heard(self):
        super().heard()
        time.sleep(0.025)
"""


@pytest.mark.long
@pytest.mark.realtime
@pytest.mark.parametrize("transport", ["udp", "tcp"])
def test_a_driver_that_is_slower_than_its_feed_flies_on_new_data(transport):
    write("slow.py", SLOW_DRIVER)
    igps = (
        f"devices.igps={{model: {{rate: 50}}, emulator: {{type: position-text}}, "
        f"driver: {{type: ./slow.py:Slow, port: '{transport}://127.0.0.1:0'}}}}"
    )
    result = hil_json(
        "run",
        "table-hop",
        "--device",
        "igps=emulated",
        "--clock",
        "realtime",
        *sets(igps, "duration=3", "expect=null"),
    )
    recording = hil.Recording(result["recording"])
    sent, published = recording["igps/model"], recording["igps"]
    ages = [
        at - sent.t[np.abs(sent.position - fix).sum(1).argmin()]
        for at, fix in zip(published.t, published.position, strict=True)
    ]
    assert max(ages) < 0.3
    assert result["rejected_frames"]["igps"] > 0


@pytest.mark.long
@pytest.mark.realtime
def test_a_speed_that_changes_in_mid_run_aborts_an_actuator_safely(runs):
    with ServedEmulator("valves", "devices.valves.emulator.boot_time=0") as board, open(board.port) as other:
        real = (
            "--device",
            "valves=real",
            "--arm",
            *sets(f"devices.valves.driver.port={board.port}", "release=0"),
        )
        run = runs.start("table-hop", *real)
        run.wait_until()
        wait_for(lambda: board.actual.open["air"], "the air")
        set_speed(other, termios.B9600)
        assert (
            run.finish(3)["reason"]
            == "valves: another program changed its port's baud rate from 57600 to 9600"
        )
        assert (speed_of(other), any(board.actual.open.values())) == (termios.B57600, False)
        assert can_be_opened(board.port)


@pytest.mark.long
@pytest.mark.realtime
@pytest.mark.parametrize("killed", [["gyro"], ["gyro", "launcher"]])
def test_a_port_is_unlocked_after_a_killed_run(runs, killed):
    with Stream(b"      -0.000000   1\r\n") as gyro:
        run = runs.start("table-hop", "--device", "gyro=real", *sets(f"devices.gyro.driver.port={gyro.port}"))
        run.wait_until()
        assert not can_be_opened(gyro.port)
        for process in killed:
            os.kill(run.pids[process], signal.SIGKILL)
        wait_for(lambda: not run.survivors(), "every process to end")
        assert can_be_opened(gyro.port)
