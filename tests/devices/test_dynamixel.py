import math

import dynamixel_sdk as sdk
import pytest

from hil.devices.dynamixel import codec, table
from hil.devices.dynamixel.driver import DynamixelDriver, DynamixelParams
from hil.messages import GimbalCommand
from support.graphs import Bench, device_bench, mistake, plan_of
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


@pytest.mark.parametrize(
    ("device", "item", "value"),
    [
        ("nozzles", table.DRIVE_MODE, 1),
        ("nozzles", table.OPERATING_MODE, 4),
        ("nozzles", table.HOMING_OFFSET, 100),
        ("nozzles", table.MAX_POSITION, 2100),
        ("nozzles", table.MIN_POSITION, 2000),
        ("nozzles", table.PROFILE_VELOCITY, 0),
        ("cmg", table.VELOCITY_LIMIT, 10),
        ("cmg", table.PROFILE_ACCELERATION, 1),
        ("cmg", table.BUS_WATCHDOG, 127),
    ],
)
def test_a_setting_that_changes_aborts_the_run_by_its_name(device, item, value):
    bench = device_bench(device).advance(0.2).start()
    *_, servo = bench.engine.nodes[f"{device}.emulator"]._servos.values()
    servo[item] = value
    assert table.SETTINGS[item] in bench.advance(0.6).events("fault")[0]


def test_a_setting_that_was_acknowledged_but_not_taken_aborts_the_start_up():
    bench = device_bench("nozzles")
    servo = bench.engine.nodes["nozzles.emulator"]._servos[2]
    write = servo.write
    servo.write = lambda address, data: (
        0 if address == table.PROFILE_VELOCITY.address else write(address, data)
    )
    when, fault = bench.advance(0.2).log["nozzles/events"][0]
    assert fault.text == "servo 2 has its Profile Velocity at 0, where it should be 328"
    assert when < bench.log["nozzles"][0][0]


def test_settings_that_are_no_longer_reported_abort_the_run():
    bench = device_bench("cmg").advance(0.2)
    emulator = bench.engine.nodes["cmg.emulator"]
    reply = emulator._reply
    emulator._reply = lambda servo, error, data: len(data) > 21 or reply(servo, error, data)
    assert bench.advance(1).events("fault") == ["servo 3 no longer reports its settings"]


def test_the_settings_are_read_on_a_slow_bus_too():
    bench = device_bench("nozzles", "devices.nozzles.driver={baud: 57600, period: 0.02}").advance(2)
    assert (bench["nozzles/status"][-1].rejected, bench.events("fault")) == (0, [])


def probing(*settings):
    plan = plan_of("table-hop", *settings, devices="emulated")
    next(node for node in plan.nodes if node.name == "cmg").passive = True
    return Bench(plan, "cmg", "cmg.emulator", "cmg.model").advance(0.2)


def test_a_homing_offset_that_the_launch_file_does_not_give_is_refused():
    left_over = "devices.cmg.emulator={homing_offsets: [512], centers: [2560]}"
    run = device_bench("cmg", left_over).advance(0.2)
    for bench in (run, probing(left_over)):
        assert "Homing Offset of 512, not 0, which shifts its angles by 45.0 deg" in bench.events("fault")[0]
    assert writes(run, "cmg") == []


def test_a_homing_offset_that_is_given_is_allowed_for():
    mounting = "driver: {homing_offsets: [-700, 900], centers: [1400, 2900]}"
    bench = device_bench("nozzles", f"devices.nozzles={{{mounting}, model: {{initial: [0.7, -0.2]}}}}")
    assert bench.advance(0.2)["nozzles"][-1].angle == pytest.approx((0.7, -0.2), abs=2e-3)
    bench.start().send("nozzles/command", GimbalCommand(angle=(0.3, 0.3)))
    assert bench.advance(0.15)["nozzles/actual"][-1].angle == pytest.approx((0.3, 0.3), abs=2e-3)
    assert "ignores one beyond 1024" in mistake("devices: {nozzles: {driver: {homing_offsets: [0, 1025]}}}")
    assert "one turn" in mistake("devices: {nozzles: {driver: {homing_offsets: [0, -1024]}}}")


@pytest.mark.parametrize("level", [0, 1])
def test_a_servo_that_does_not_answer_writes_is_made_to(level):
    setting = f"devices.cmg.emulator.status_return_level={level}"
    bench = device_bench("cmg", setting).advance(0.1)
    assert (bench["cmg/status"][-1].ready, bench.events("fault")) == (True, [])
    probed = probing(setting)["cmg/status"][-1]
    assert (probed.ready, "Status Return Level 0" in probed.detail) == (level == 1, level == 0)
