"""The SCPI driver, against its emulator and against a supply that shares none of its code."""

import contextlib
import os
import signal
import socket
import threading

import pytest

from hil.device_api.driver import Rejected
from hil.devices.scpi.driver import ScpiDriver
from hil.devices.scpi.words import error_code_in, number_in
from hil.messages import Currents, Fault
from support.graphs import Bench, device_bench, mistake, plan_of
from support.processes import hil, hil_json, sets, wait_for
from support.terminals import Terminal

RIGOL_WORDS = (
    'devices.cage.driver.words={output_on: "OUTP CH{channel},ON", output_off: "OUTP CH{channel},OFF", '
    'get_output: "OUTP? CH{channel}"}'
)
ONE_QUADRANT = (RIGOL_WORDS, "devices.cage.bipolar=false", "nodes.environment.bipolar=false")


class Supply:
    """Three one-quadrant channels, left switched on at 2 A by their last user."""

    def __init__(self):
        self.current, self.voltage, self.on = [2.0] * 3, [5.0] * 3, [True] * 3
        self.errors, self.heard = ['-410,"Query INTERRUPTED"'], []
        self.channel, self.pending, self.stuck_at = 0, b"", None

    def step(self, data):
        *lines, self.pending = (self.pending + data).split(b"\n")
        self.heard += (lines := [line.decode() for line in lines if line])
        return "".join(f"{reply}\r\n" for line in lines if (reply := self.obey(line))).encode()

    def obey(self, line):
        match line.replace(",", " ").split():
            case ["*IDN?"]:
                return "ACME,PS3,1234,00.01"
            case ["*CLS"]:
                self.errors.clear()
            case ["SYST:REM"]:
                pass
            case ["SYST:ERR?"]:
                return self.errors.pop(0) if self.errors else '0,"No error"'
            case ["INST:NSEL", number]:
                self.channel = int(number) - 1
            case ["CURR", value] if 0 <= float(value) <= 3.2:
                self.current[self.channel] = float(value)
            case ["VOLT", value]:
                self.voltage[self.channel] = min(float(value), 30)
            case ["CURR?" | "VOLT?" as word]:
                return f"{(self.current if word == 'CURR?' else self.voltage)[self.channel]:.3f}"
            case ["OUTP", name, state]:
                self.on[int(name[2]) - 1] = state == "ON"
            case ["OUTP?", name]:
                return "ON" if self.on[int(name[2]) - 1] else "OFF"
            case ["MEAS:CURR?"]:
                return f"{self.stuck_at or self.flowing[self.channel]:.4f}"
            case _:
                self.errors.append('-113,"Undefined header"')
        return None

    @property
    def flowing(self):
        return [current * on for current, on in zip(self.current, self.on, strict=True)]


class Wired(Bench):
    def __init__(self, *settings):
        super().__init__(plan_of("cubesat-bench", *ONE_QUADRANT, *settings, devices="emulated"), "cage")
        self.supply, self.damage, self._taken = Supply(), lambda reply: reply, 0

    def run(self, seconds, *currents):
        for _ in range(round(seconds / 0.01)):
            if currents:
                self.send("cage/command", Currents(currents))
            written, self._taken = self["cage/tx"][self._taken :], len(self["cage/tx"])
            if reply := self.damage(self.supply.step(b"".join(write.data for write in written))):
                self.send("cage/rx", reply)
            self.advance(0.01)
        return self


def working(*settings):
    return Wired(*settings).run(1).start().run(1, 1.5, 0.25, 0.0)


def test_it_zeroes_a_supply_before_switching_it_on_drives_it_and_leaves_it_off():
    bench = Wired().run(1)
    heard = bench.supply.heard
    assert bench["cage/status"][-1].ready and bench.supply.flowing == [0, 0, 0]
    assert heard[: heard.index("OUTP CH1,ON")].count("CURR?") == 3 and bench.supply.voltage == [20] * 3
    assert bench.start().run(1, 5, 0.25, -1)["cage"][-1].current == (3, 0.25, 0)
    bench.stop()
    assert bench.run(0.3, 1, 1, 1)["cage/status"][-1].safe
    assert (bench.supply.current, bench.supply.on) == ([0, 0, 0], [False] * 3)
    assert bench.events("fault") == bench.events("warning") == []


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("devices.cage.driver.voltage=40", "voltage limit of channel 1 reads '30.000', but was set to 40"),
        ("devices.cage.driver.words.remote=SYST:RMT", '-113,"Undefined header"; check `words`'),
        ("devices.cage.driver.words.get_voltage=VSET?", "no reply to VSET?; check `words`"),
    ],
)
def test_a_setting_that_fails_keeps_the_outputs_off(setting, said):
    bench = Wired(setting).run(4)
    assert said in bench.events("fault")[0] and not bench["cage/status"][-1].ready
    assert not any(line.endswith(",ON") for line in bench.supply.heard) and not any(bench.supply.on)


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("on", [True, False, True], "output of channel 2 reads 'OFF'"),
        ("voltage", [20, 20, 30], "voltage limit of channel 3"),
        ("current", [1.45, 0.25, 0], "current of channel 1 reads '1.450', but was set to 1.5"),
        ("errors", ['301,"Over temperature"'], "Over temperature"),
        ("stuck_at", 2.5, "gives 2.5 A where"),
    ],
)
def test_a_change_during_the_run_aborts_it(name, value, said):
    bench = working()
    setattr(bench.supply, name, value)
    assert said in bench.run(5, 1.5, 0.25, 0.0).events("fault")[0] and not any(bench.supply.on)


def test_a_current_that_flows_on_is_not_called_safe():
    bench = working()
    bench.supply.stuck_at = 0.5
    bench.stop()
    assert not bench.run(1)["cage/status"][-1].safe


def test_a_supply_that_was_wrongly_called_bipolar_aborts_the_run():
    assert "reports the error" in working("devices.cage.bipolar=true").run(0.2, -1, 0, 0).events("fault")[0]


@pytest.mark.parametrize("harm", ["lost", "late", "garbled", "doubled"])
def test_one_bad_reply_puts_no_reading_on_the_wrong_coil(harm):
    bench, held = working(), []

    def damage(reply):
        if reply == b"1.5000\r\n" and not held:
            held.append(reply)
            return {"garbled": b"1.5\xff00\r\n", "doubled": 2 * reply}.get(harm, b"")
        if reply and held == [b"1.5000\r\n"] and harm == "late":
            held.append(reply)
            return held[0] + reply
        return reply

    bench.damage, count = damage, len(bench["cage"])
    readings = bench.run(3, 1.5, 0.25, 0.0)["cage"][count:]
    assert held and len(readings) > 3 and set(readings) == {Currents((1.5, 0.25, 0))}
    assert bench.events("fault") == []


def emulated(*settings):
    bench = device_bench("cage", *settings, launch="cubesat-bench").advance(5).start()
    for _ in range(20):
        bench.send("cage/command", Currents((2, -1, 0)))
        bench.advance(0.25)
    return bench


@pytest.mark.parametrize(
    ("setting", "said"),
    [
        ("devices.cage.emulator.resistance=15", "channel 1 gives 1.33 A where 2 A is set: its coil is open"),
        ("devices.cage.emulator.measuring_time=0.2", "lengthen `period`"),
    ],
)
def test_a_weak_or_slow_supply_gives_one_warning(setting, said):
    bench = emulated(setting)
    (warning,) = bench.events("warning")
    assert said in warning and bench.events("fault") == []


def test_a_supply_that_restarts_aborts_the_run():
    bench = emulated("devices.cage.driver.port=/dev/ttyS9")
    assert bench["cage"][-1].current == (2, -1, 0) and bench.events("warning") == []
    bench.engine.nodes["cage.emulator"].follow_fault(Fault(0, "restart", "cage"))
    assert "was set to" in bench.advance(1).events("fault")[0]


def test_the_forms_of_a_reply():
    replies = ["+1.50000000E+00", "1.5A", " -.25 ", "ON", "9.91E37", "nan", "1,5", ""]
    assert list(map(number_in, replies)) == [1.5, 1.5, -0.25, 1, None, None, None, None]
    errors = ['+0,"No error"', "0  No Error", '-222,"Data out of range"', "0.000", "No error"]
    assert list(map(error_code_in, errors)) == [0, 0, -222, None, None]


@pytest.mark.parametrize(
    ("driver", "said"),
    [
        ("words: {set_current: CURR}", "it lacks {value}"),
        ("words: {select: ''}", "nothing says which channel"),
        ("words: {measure: 'MEAS? {chanel}'}", "unknown place-holder"),
        ('words: {remote: "A\\nB"}', "not one short line"),
        ("channels: [1, 1, 2]", "a channel of its own"),
        ("port: /dev/ttyS9, baud: 1200", "need 3200 baud"),
    ],
)
def test_mistakes(driver, said):
    assert said in mistake(f"devices: {{cage: {{driver: {{{driver}}}}}}}", "cubesat-bench")


def test_check_cautions_that_there_is_no_watchdog():
    assert "cage: most supplies have no watchdog" in hil("check", "cubesat-bench").stdout


class SerialSupply(Supply, Terminal):
    def __init__(self):
        Supply.__init__(self)
        Terminal.__init__(self)


class TcpSupply(Supply):
    def __enter__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def _serve(self):
        with self._server.accept()[0] as client, contextlib.suppress(ConnectionError):
            while data := client.recv(4096):
                if reply := self.step(data):
                    client.sendall(reply)

    def __exit__(self, *_):
        self._server.close()


def on_the_bench(supply):
    one_quadrant = (*ONE_QUADRANT, "nodes.environment.dwell=1", f"devices.cage.driver.port={supply.port}")
    return ("calibration/cage", "--device", "cage=real", *sets(*one_quadrant))


@pytest.mark.realtime
@pytest.mark.parametrize("kind", [SerialSupply, TcpSupply])
def test_the_guardian_switches_the_supply_off_when_the_launcher_and_the_driver_are_lost(runs, kind):
    with kind() as supply:
        run = runs.start(*on_the_bench(supply), "--arm")
        processes = run.wait_until().nodes
        wait_for(lambda: supply.flowing[0] == 1.5, "the first step")
        os.kill(processes["cage"], signal.SIGSTOP)
        run.process.kill()
        wait_for(lambda: not any(supply.current + supply.on), "the safe state")


@pytest.mark.realtime
def test_a_probe_only_measures():
    with SerialSupply() as supply:
        found = hil_json("probe", "cage", "--launch", "rigs/cubesat", "--port", supply.port, "--seconds", 3)
    assert found["values"]["current"] == [2, 2, 2] and all(supply.on)
    assert {line.split()[0] for line in supply.heard} == {"*IDN?", "INST:NSEL", "MEAS:CURR?"}


def test_a_capture_gives_a_supplys_answers_and_no_other_devices_text():
    capture = (
        b'MAKER,PS-3,17,1.02\n+1.25E+00\n-113,"Undefined header"\n$VNYPR,+010.000,+000.000,+000.000*6A\n'
    )
    *answers, foreign = ScpiDriver.decode(ScpiDriver.Params(), [capture])
    assert [answer.text[:5] for answer in answers] == ["MAKER", "+1.25", "-113,"]
    assert isinstance(foreign, Rejected)
