"""CAN ports, against python-can's own encodings, and the guardian's writes to them."""

import contextlib
import importlib.util
import os
import select
import socket
from types import SimpleNamespace

import can
import pytest
from can.interfaces.socketcan import socketcan
from hypothesis import given
from hypothesis import strategies as st

from hil.drivers import CanFrame, CanParser, Rejected, parse_address
from hil.errors import InputError
from hil.executors.realtime.guardian import write_safe_bytes
from hil.executors.realtime.ports import Ports
from hil.plan.specs import GUARDIAN
from hil.transports import base
from support.can import LAUNCH, adapter_at, three_devices
from support.graphs import plan_of
from support.processes import wait_for
from support.terminals import Terminal

FRAMES = [
    CanFrame(0x7FF, bytes(range(8))),
    CanFrame(0x12, extended=True),
    CanFrame(0x1FFFFFFF, b"\r\a", extended=True),
    CanFrame(0x123, bytes(3), remote=True),
    CanFrame(0x123, extended=True, remote=True),
]
ENCODED = b"".join(frame.encode() for frame in FRAMES)
MESSAGES = [can.Message(0, f.id, f.extended, f.remote, dlc=len(f.data), data=f.data) for f in FRAMES]


def are_ours(messages):
    fields = [(m.arbitration_id, m.is_extended_id, m.is_remote_frame, m.dlc, m.data) for m in messages]
    return fields == [
        (m.arbitration_id, m.is_extended_id, m.is_remote_frame, m.dlc, m.data) for m in MESSAGES
    ]


def kernel_frame(message):
    """python-can repeats the length in the header's last byte, which counts only when it is over 8."""
    frame = socketcan.build_can_frame(message)
    return frame[:7] + bytes(1) + frame[8:]


def make_safe(plan, ports):
    return write_safe_bytes(plan, ports.held_by[GUARDIAN], SimpleNamespace(trip=lambda _device: None))


def test_python_cans_slcan_client_writes_and_reads_the_same_lines():
    with Terminal() as terminal, can.Bus(terminal.port, "slcan", sleep_after_open=0) as bus:
        for message in MESSAGES:
            bus.send(message)
        wait_for(lambda: terminal.received == b"O\r" + ENCODED, "the frames")
        os.write(terminal._master, ENCODED)
        assert are_ours([bus.recv(30) for _ in FRAMES])


def test_an_adapters_own_replies_and_time_stamps_are_understood():
    items = CanParser().feed(b"\rz\rZ\rt1231AB03E8\r\nt1232AB\r\at1239\rt8000\rV1013\r")
    assert items[0] == CanFrame(0x123, b"\xab")
    assert [type(item) for item in items[1:]] == [Rejected] * 5
    assert "refused" in items[2].cause


@given(st.binary(), st.integers(1, 40))
def test_frames_are_found_after_any_noise_in_reads_of_any_size(noise, size):
    parser, data = CanParser(), noise + b"\r" + ENCODED
    items = [item for at in range(0, len(data), size) for item in parser.feed(data[at : at + size])]
    assert items[-len(FRAMES) :] == FRAMES


@pytest.mark.parametrize("fields", [(0x800,), (-1,), (1 << 29, b"", True), (1, bytes(9))])
def test_a_frame_that_can_cannot_carry_is_an_error(fields):
    with pytest.raises(ValueError, match="CAN"):
        CanFrame(*fields)


@pytest.fixture
def kernel(monkeypatch):
    """A Unix socket stands for the kernel's CAN socket, under python-can. This is its far end."""
    ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
    monkeypatch.setattr(socketcan, "create_socket", lambda: theirs)
    monkeypatch.setattr(socketcan, "bind_socket", lambda *_: None)
    ours.settimeout(30)
    with ours, theirs:
        yield ours


def test_socketcan_frames_are_laid_out_as_python_can_does(kernel):
    transport = parse_address("can://socketcan/can0")
    with open(base.open_port(transport, 0), "rb", buffering=0) as port:
        assert transport.write(port.fileno(), ENCODED) == len(ENCODED)
        assert [kernel.recv(99) for _ in FRAMES] == list(map(kernel_frame, MESSAGES))
        for message in (can.Message(is_error_frame=True), *MESSAGES):
            kernel.send(kernel_frame(message))
        assert transport.read(port.fileno()) == ENCODED


def test_the_guardian_writes_one_socketcan_frame_for_each_wheel(kernel, tmp_path):
    plan = plan_of(three_devices("can://socketcan/can0"), devices="real")
    with contextlib.closing(Ports(plan, tmp_path)) as ports:
        assert list(make_safe(plan, ports)) == ["a", "b"]
    for identifier in (0x105, 0x106):
        assert kernel.recv(99) == kernel_frame(can.Message(0, identifier, data=bytes(4)))


def test_the_safe_frames_get_through_wherever_a_driver_was_cut_off(tmp_path):
    with adapter_at(tmp_path) as adapter:
        plan = plan_of(three_devices(adapter.port), devices="real")
        with contextlib.closing(Ports(plan, tmp_path)) as ports:
            wait_for(lambda: adapter.is_open and "S6" in adapter.lines, "the adapter's set-up")
            push = b"T000001054000003E8\rT000001064000003E8\r"
            for cut in range(len(push) // 2 + 1):
                os.write(ports.held_by["a"]["a"].descriptor, push)
                wait_for(lambda: adapter.last_currents() == [1, 1], "the push")
                os.write(ports.held_by["a"]["a"].descriptor, push[:cut])
                make_safe(plan, ports)
                wait_for(lambda: adapter.last_currents() == [0, 0], "zero current")


def test_a_port_that_is_full_does_not_count_as_made_safe_and_is_tried_again(kernel, tmp_path, monkeypatch):
    plan = plan_of(three_devices("can://socketcan/can0"), devices="real")
    with contextlib.closing(Ports(plan, tmp_path)) as ports:
        with contextlib.suppress(BlockingIOError):
            while True:
                os.write(ports.held_by["a"]["a"].descriptor, bytes(16))
        assert make_safe(plan, ports) == {}
        monkeypatch.setattr("time.sleep", lambda _: kernel.recv(99))  # The bus takes a frame in each pause.
        assert list(make_safe(plan, ports)) == ["a", "b"]


def test_an_adapter_that_a_run_holds_is_not_touched(tmp_path, monkeypatch):
    monkeypatch.setattr(base, "BUSY_LIMIT", 0)
    with (
        adapter_at(tmp_path) as adapter,
        open(base.open_port(parse_address(adapter.port), 0), "wb", 0) as port,
    ):
        with pytest.raises(base.PortBusyError):
            base.open_port(parse_address(adapter.port), 0)
        port.write(b"end\r")
        wait_for(lambda: "end" in adapter.lines, "the last line")
        assert (adapter.lines.count("C"), adapter.is_open) == (1, True)


def test_any_other_interface_carries_a_sensors_frames():
    transport = parse_address("can://virtual/bench")
    with can.Bus("bench", "virtual") as bus, open(base.open_port(transport, 0), "rb", buffering=0) as port:
        transport.write(port.fileno(), ENCODED)
        assert are_ours([bus.recv(30) for _ in FRAMES])
        for message in MESSAGES:
            bus.send(message)
        data = b""
        while len(data) < len(ENCODED) and select.select([port], [], [], 30)[0]:
            data += transport.read(port.fileno())
        assert data == ENCODED


@pytest.mark.parametrize(
    ("port", "words"),
    [
        ("can://virtual/0", "nothing could make it safe.*only slcan and socketcan"),
        ("udp://127.0.0.1:5005", "nothing could make it safe.*only listens"),
    ],
)
def test_an_actuator_is_refused_a_port_that_the_guardian_cannot_write_to(port, words):
    ids = [5] if port.startswith("can") else []
    with pytest.raises(InputError, match=rf"(?s)driver.port: {words}"):
        plan_of(
            LAUNCH,
            f"devices.wheels.driver={{port: '{port}', can_ids: {ids}}}",
            device_modes={"wheels": "real"},
        )


@pytest.mark.parametrize(
    ("port", "words"),
    [("can://virtul/0", "Did you mean 'virtual'"), ("can://virtual/0?rx_queue=1", "rx_queue_size")],
)
def test_python_can_is_not_left_to_ignore_a_mistake(port, words):
    with pytest.raises(InputError, match=words):
        plan_of(three_devices(port), "devices.a=null", "devices.b=null", "nodes=null", devices="real")


def test_the_extra_is_named_and_only_a_real_device_needs_it(monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *a: None if name == "can" else find(name, *a)
    )
    assert plan_of(LAUNCH, devices="emulated", clock="realtime").links
    with pytest.raises(InputError, match=r"hil-testbed\[can\]"):
        plan_of(LAUNCH, device_modes={"wheels": "real"})
