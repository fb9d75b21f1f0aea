import math

import dynamixel_sdk as sdk
import pytest

from hil.devices.dynamixel import codec, table
from hil.devices.dynamixel.driver import DynamixelDriver, DynamixelParams
from hil.messages import GimbalCommand
from support.graphs import device_bench
from support.processes import wait_for
from support.terminals import ServedEmulator
from support.vectors import frames


def test_example_frames_in_both_directions():
    examples = frames("dynamixel2")
    for name, (data, expected) in examples.items():
        error = bytes([expected["error"]]) if "error" in expected else b""
        packet = codec.Packet(
            expected["id"], expected["instruction"], error + bytes.fromhex(expected["params_hex"])
        )
        assert (codec.Parser().feed(data), packet.encode()) == ([packet], data), name
    assert codec.sync_read([1, 2], 132, 4).encode() == examples["sync read"][0]
    goals = {1: table.GOAL_POSITION.pack(150), 2: table.GOAL_POSITION.pack(170)}
    assert codec.sync_write(table.GOAL_POSITION.address, goals).encode() == examples["sync write"][0]


def test_decoding_gives_si_values():
    examples = frames("dynamixel2")
    capture = [
        examples[name][0]
        for name in ("status that needs stuffing", "read present position", "present position reply")
    ]
    polled, asked = DynamixelDriver.decode(DynamixelParams(centers=(0,)), capture)
    assert (polled.angle, polled.rate) == pytest.approx((-500 * math.tau / 4096, 253 * 0.229 * math.tau / 60))
    assert (asked.angle, asked.rate) == (pytest.approx(166 * math.tau / 4096), None)


@pytest.fixture
def vendor_sdk():
    with ServedEmulator("nozzles") as bus:
        port = sdk.PortHandler(bus.port)
        assert port.setBaudRate(1_000_000)
        patient = port.setPacketTimeoutMillis
        port.setPacketTimeout = lambda _length: patient(5000)  # its own 34 ms is too short on a busy machine
        yield bus, port, sdk.PacketHandler(2.0)
        port.closePort()


def test_the_vendors_sdk_drives_the_emulator(vendor_sdk):
    bus, port, packets = vendor_sdk
    assert packets.ping(port, 2) == (1030, 0, 0)
    for servo in (1, 2):
        assert packets.write1ByteTxRx(port, servo, 64, 1) == (0, 0)
    goals = sdk.GroupSyncWrite(port, packets, 116, 4)
    goals.addParam(1, list((2048 + 512).to_bytes(4, "little")))
    goals.addParam(2, list((2048 - 256).to_bytes(4, "little")))
    assert goals.txPacket() == 0
    wait_for(lambda: bus.actual.angle == pytest.approx((math.pi / 4, -math.pi / 8)), "the servos to arrive")
    positions = sdk.GroupSyncRead(port, packets, 126, 10)
    positions.addParam(1)
    positions.addParam(2)
    assert positions.txRxPacket() == 0
    assert [positions.getData(servo, 132, 4) for servo in (1, 2)] == [2560, 1792]


@pytest.mark.realtime
def test_the_emulator_refuses_what_a_servo_would_and_its_watchdog_trips(vendor_sdk):
    bus, port, packets = vendor_sdk
    assert packets.write1ByteTxRx(port, 1, 11, 1) == (0, 0)
    assert packets.write1ByteTxRx(port, 1, 64, 1) == (0, 0)
    assert packets.write1ByteTxRx(port, 1, 11, 3) == (0, 7)
    assert packets.write4ByteTxRx(port, 1, 104, 331) == (0, 6)
    assert packets.write4ByteTxRx(port, 1, 104, 1) == (0, 0)
    wait_for(lambda: bus.actual.rate[0] == pytest.approx(0.02398, rel=1e-3), "the servo to turn")
    assert packets.write1ByteTxRx(port, 1, 98, 2) == (0, 0)
    wait_for(lambda: bus.actual.rate[0] == 0, "the watchdog")
    assert packets.read1ByteTxRx(port, 1, 98) == (255, 0, 0)
    assert packets.write4ByteTxRx(port, 1, 104, 1) == (0, 4)


def writes(bench, device):
    packets = codec.Parser().feed(bench.written(f"{device}/tx"))
    return [
        (p.parameters[0], int.from_bytes(p.parameters[2:], "little")) for p in packets if p.instruction == 3
    ]


def test_start_up_order_and_a_ten_millisecond_cycle():
    bench = device_bench("cmg").advance(1)
    assert writes(bench, "cmg") == [(64, 0), (11, 1), (98, 0), (108, 0), (104, 0), (64, 1), (98, 10)]
    assert sum(time > 0.5 for time, _ in bench.log["cmg"]) == 50


def test_start_up_moves_nothing():
    bench = device_bench("nozzles", "devices.nozzles.model.initial=[0.7, -0.2]").advance(1)
    assert all(
        state.angle == pytest.approx((0.7, -0.2), abs=1e-3)
        for state in bench["nozzles/actual"] + bench["nozzles"]
    )


def test_mounting():
    bench = device_bench("nozzles", "devices.nozzles.driver={centers: [1500, 2048], reversed: [false, true]}")
    bench.advance(0.2).start().send("nozzles/command", GimbalCommand(angle=(math.pi / 8, math.pi / 8)))
    servos = bench.advance(0.15).engine.nodes["nozzles.emulator"]._servos
    assert [servo[table.GOAL_POSITION] for servo in servos.values()] == [1756, 1792]
    assert bench["nozzles"][-1].angle == pytest.approx((math.pi / 8, math.pi / 8))


@pytest.mark.parametrize(
    ("setting", "fault"),
    [
        ("model=XM430-W350", "servo 1 is limited to 275 deg/s, but max_rate is 450 deg/s"),
        ("firmware=37", "no bus watchdog"),
    ],
)
def test_an_unfit_servo_is_refused(setting, fault):
    bench = device_bench("nozzles", f"devices.nozzles.emulator.{setting}").advance(1)
    assert fault in bench.events("fault")[0]
    assert (64, 1) not in writes(bench, "nozzles")


@pytest.mark.parametrize(
    ("item", "value", "fault"),
    [
        (table.HARDWARE_ERROR, 0x20, "overload"),
        (table.BUS_WATCHDOG, -1, "bus watchdog"),
        (table.TORQUE_ENABLE, 0, "restarted"),
    ],
)
def test_a_servo_in_trouble_aborts_the_run(item, value, fault):
    bench = device_bench("nozzles").advance(1)
    bench.engine.nodes["nozzles.emulator"]._servos[2][item] = value
    assert fault in bench.advance(0.12).events("fault")[0]


@pytest.mark.parametrize(
    ("device", "command"), [("cmg", GimbalCommand(rate=(1,))), ("nozzles", GimbalCommand(angle=(1.5, 1.5)))]
)
def test_safe_bytes_alone_stop_the_servos(device, command):
    bench = device_bench(device).advance(0.2).start()
    bench.send(f"{device}/command", command)
    driver = bench.advance(0.025).engine.nodes[device]
    bench.engine.outlets[f"{device}/tx"].set_readers([])
    bench.engine.nodes[f"{device}.emulator"].receive(driver.safe_bytes(driver.params, driver.settings))
    assert not any(bench.advance(0.04)[f"{device}/actual"][-1].rate)
    assert 0 < bench[f"{device}/actual"][-1].angle[0] < 0.6


def reply(servo, count, length):
    """A status packet with this present position, in a block of this length from address 126."""
    block = (bytes(6) + count.to_bytes(4, "little")).ljust(length, b"\0")
    return codec.Packet(servo, codec.STATUS, b"\0" + block).encode()


def next_poll(bench):
    """The length that the driver asks for next."""
    bench.log["nozzles/tx"].clear()
    while not bench["nozzles/tx"]:
        bench.advance(0.001)
    (packet,) = codec.Parser().feed(bench.written("nozzles/tx"))
    assert (packet.instruction, packet.parameters[0]) == (codec.SYNC_READ, 126)
    return packet.parameters[2]


@pytest.fixture
def answered_by_hand():
    bench = device_bench("nozzles").advance(0.505)
    bench.engine.cut_off("nozzles.emulator")
    bench.engine.nodes["nozzles"]._health_due = 10**12
    bench.log.clear()
    return bench


def counts(bench):
    return [[round(angle / math.tau * 4096) + 2048 for angle in state.angle] for state in bench["nozzles"]]


@pytest.mark.parametrize("first_answer", ["missing", "cut", "servo 1 alone", "servo 2 alone"])
def test_a_late_cut_or_missing_reply_never_answers_the_next_request(answered_by_hand, first_answer):
    bench = answered_by_hand
    length = next_poll(bench)
    one, two = reply(1, 1001, length), reply(2, 1002, length)
    in_time = {"missing": b"", "cut": one + two[:14], "servo 1 alone": one, "servo 2 alone": two}[
        first_answer
    ]
    bench.send("nozzles/rx", in_time)
    length = next_poll(bench)
    bench.send("nozzles/rx", (one + two).replace(in_time, b"") + one + two)
    assert counts(bench) == []
    bench.send("nozzles/rx", reply(1, 2001, length) + reply(2, 2002, length))
    assert counts(bench) == [[2001, 2002]]


def test_no_reply_takes_another_servos_place(answered_by_hand):
    bench = answered_by_hand
    length = next_poll(bench)
    bench.send("nozzles/rx", reply(2, 2002, length) + reply(9, 9, length) + reply(2, 2002, length))
    assert counts(bench) == []
    bench.send("nozzles/rx", reply(1, 2001, length))
    assert counts(bench) == [[2001, 2002]]
