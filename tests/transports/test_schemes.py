"""A port's URL scheme names its transport, whether hil or another package registers it."""

import socket
import subprocess
import sys
import threading

import pytest

from hil.drivers import parse_address
from support.graphs import mistake, write
from support.processes import HIL, sets

UNIX = """
import socket
from hil.drivers import Transport

class Unix(Transport):
    datagrams = True

    def open(self, baud):
        connection = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        connection.connect(self.address.removeprefix("unix://"))
        return connection.detach()
"""


@pytest.mark.parametrize(
    ("port", "name", "datagrams"),
    [
        ("/dev/ttyUSB0", "Serial", False),
        ("odd:name", "Serial", False),
        ("serial:///dev/ttyUSB0", "Serial", False),
        ("UDP://:5005", "Udp", True),
        ("udp-to://[::1]:5005", "UdpTo", True),
        ("tcp://localhost:5005", "Tcp", False),
        ("can://socketcan/can0", "SocketCan", True),
        ("can://slcan/dev/ttyACM0?bitrate=500000", "Slcan", False),
    ],
)
def test_each_address_has_its_transport(port, name, datagrams):
    transport = parse_address(port)
    assert (type(transport).__name__, transport.datagrams) == (name, datagrams)


@pytest.mark.parametrize(
    ("port", "words"),
    [
        ("spi://0.1", "can, serial, tcp, udp, udp-to"),
        ("udp:5005", "is not an address"),
        ("can://can0", "can://socketcan/can0"),
        ("can://slcan/dev/x?bitrat=500000", "Did you mean 'bitrate'"),
        ("can://slcan/dev/x?bitrate=500k", "bit/s"),
        ("can://slcan/dev/x?bitrate=400000", "250000, 500000"),
        ("can://slcan/dev/x?sleep_after_open=nan", "plain number"),
        ("can://socketcan/can0?bitrate=500000", "ip link set can0"),
        ("can://socketcan/can0", "does not speak CAN"),
    ],
)
def test_a_bad_port_is_placed_and_explained(port, words):
    error = mistake(f"devices: {{gyro: {{driver: {{port: '{port}'}}}}}}")
    assert error.startswith("bad.yaml:2: devices.gyro.driver.port")
    assert words in error


def test_a_serial_drivers_process_loads_no_can_library():
    code = (
        "import sys, hil.executors.realtime.worker, hil.executors.realtime.guardian;"
        "import hil.devices.vesc.driver as vesc;"
        "vesc.VescParams(port='/dev/ttyACM0').is_on_can;"
        "print([name for name in ('can', 'hil.transports.can') if name in sys.modules])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.long
@pytest.mark.realtime
def test_a_package_adds_a_scheme(tmp_path, monkeypatch):
    write("site/lab_unix.py", UNIX)
    write("site/lab-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
    write("site/lab-1.dist-info/entry_points.txt", "[hil.transports]\nunix = lab_unix:Unix\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    port = sets(f"devices.igps.driver.port=unix://{tmp_path}/feed")

    def feed(server):
        with server.accept()[0] as connection:
            for count in range(10**6):
                try:
                    connection.send(f"{count / 50},1.5,2.0,0.7,1".encode())
                except OSError:
                    return
                threading.Event().wait(0.02)

    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as server:
        server.bind(f"{tmp_path}/feed")
        server.listen()
        threading.Thread(target=feed, args=(server,), daemon=True).start()
        probed = subprocess.run(
            [HIL, "probe", "igps", "--seconds=0.5", *port], capture_output=True, text=True
        )
    assert (probed.returncode, "[1.5, 2, 0.7]" in probed.stdout) == (0, True), probed.stderr
    emulated = (
        "--device",
        "igps=emulated",
        "--clock",
        "realtime",
        *sets("duration=0.3", "release=0", "expect=null"),
    )
    flown = subprocess.run([HIL, "run", "table-hop", *emulated, *port], capture_output=True, text=True)
    assert flown.returncode == 0, flown.stderr
