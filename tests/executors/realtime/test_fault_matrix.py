"""Whatever dies, stalls or lies, across real processes: the rig ends safe, and the run says why."""

import contextlib
import fcntl
import os
import re
import resource
import signal
import subprocess
import termios

import pytest

from hil.recording.reader import RecordingReader
from hil.station.live_runs import LiveRun
from support import recordings
from support.processes import EMULATED_REALTIME, hil, hil_json, in_few_processes, sets, wait_for
from support.rig import BRIEFLY, HARD_AT_WORK, Rig

pytestmark = pytest.mark.realtime

DRIVERS = ("gyro", "magnetometer", "igps", "nozzles", "cmg", "valves")
PROCESSES = (*DRIVERS, "guidance", "navigation", "control", "allocation", "plant")
PROCESSES += ("limits", "guardian", "recorder", "launcher")
CAUSES = {
    "SIGKILL": "killed by SIGKILL|died",
    "SIGSTOP": "hung",
    "exception": "RuntimeError: an injected fault",
}
# A relaunch needs the same ports, devices and name again. It has no need of a plant or a graph.
ACTUATORS_ALONE = sets(
    *(
        f"{key}=null"
        for key in ("nodes", "limits", "plant", "procedure.checks", "procedure.settle", "procedure.release")
    ),
    *(f"devices.{name}=null" for name in DRIVERS[:3]),
    *(f"devices.{name}.process=actuators" for name in DRIVERS[3:]),
)
# The rest of the matrix is left to `make test-long`.
QUICK = {("valves", "SIGKILL"), ("valves", "SIGSTOP"), ("launcher", "SIGKILL")}


@pytest.fixture
def rig():
    with Rig() as devices:
        yield devices


def fly_hard(runs, rig, *arguments, apart=None, **options):
    """Each actuator's driver has a process of its own, and so has the node that is to be `apart`."""
    run = runs.start(*rig.launch, *HARD_AT_WORK, *in_few_processes(apart), *arguments, **options)
    run.wait_until()
    rig.wait_until_busy()
    return run


def wait_for_first_chunk(run):
    """A recorder that fails loses what it has not yet written, which so soon could be everything."""
    wait_for(lambda: any(RecordingReader(run.recording).messages(["gyro/rx"])), "the first chunk")


def check_the_end(run, rig, code, cause, *, beyond_reach=()):
    """The exit code, the bytes, the stated cause, the recording, the processes and a relaunch."""
    assert run.process.wait(60) == code, run.stderr
    wait_for(lambda: rig.unsafe() <= set(beyond_reach), "the safe state", limit=5)
    writes = rig.valve_writes()
    first_air = next(index for index, mask in enumerate(writes) if mask & 0x10)
    if "valves" not in beyond_reach:
        assert not any(writes[writes.index(0, first_air) :]), "a valve opened again after the air was cut"
    if code >= 0:
        reason = run.finish(code)["reason"]
        assert re.search(cause, reason)
        assert all(re.search(f"{device}[^;]* is NOT confirmed", reason) for device in beyond_reach)
    if not beyond_reach:
        assert (
            hil_json("run", *rig.launch, *BRIEFLY, *ACTUATORS_ALONE, "--name", run.name)["status"] == "passed"
        )
    wait_for(lambda: not run.survivors(), "every process to end", limit=20)
    assert "Traceback" not in run.stderr
    info = hil_json("info", run.recording)
    assert re.search(cause, info["outcome"]["reason"])
    assert recordings.fields(run.recording, "gyro/rx")
    return info


@pytest.mark.parametrize(
    ("process", "fault"),
    [
        pytest.param(process, fault, marks=() if (process, fault) in QUICK else pytest.mark.long)
        for process in PROCESSES
        for fault in CAUSES
    ],
)
def test_a_process_fails(runs, rig, process, fault):
    injected = (
        sets(f"faults=[{{type: exception, target: {process}, at: 0.5}}]") if fault == "exception" else ()
    )
    run = fly_hard(runs, rig, *injected, apart=process)
    if not injected:
        if process == "recorder":
            wait_for_first_chunk(run)
        os.kill(run.pids[process], signal.Signals[fault])
    code = -signal.SIGKILL if (process, fault) == ("launcher", "SIGKILL") else 3
    info = check_the_end(run, rig, code, rf"\b{process}\b[^;]*({CAUSES[fault]})")
    if process not in ("recorder", "launcher"):
        states = {run["state"]: time for time, _, run in recordings.read(run.recording, "run")["run"]}
        assert states["finished"] - states["stopping"] >= 1e9
        assert info["complete"]


@pytest.mark.long
def test_a_driver_is_killed_on_the_pyzmq_bus(runs, rig):
    run = fly_hard(runs, rig, *sets("bus=pyzmq"))
    os.kill(run.pids["valves"], signal.SIGKILL)
    assert check_the_end(run, rig, 3, "valves: its process was killed by SIGKILL")["complete"]


@pytest.mark.long
@pytest.mark.parametrize("target", ["valves", "guardian", "launcher"])
@pytest.mark.parametrize(("fault", "cause"), [("crash", CAUSES["SIGKILL"]), ("hang", "hung")])
def test_an_injected_crash_or_hang(runs, rig, target, fault, cause):
    run = fly_hard(runs, rig, *sets(f"faults=[{{type: {fault}, target: {target}, at: 0.5}}]"))
    check_the_end(
        run, rig, -signal.SIGKILL if target == "launcher" else 3, f"{target}: its process (was )?({cause})"
    )
    assert recordings.fields(run.recording, "faults")[0]["type"] == fault


@pytest.mark.long
def test_the_launcher_and_the_valve_driver_die_together(runs, rig):
    run = fly_hard(runs, rig)
    for process in ("launcher", "valves", "cmg"):
        os.kill(run.pids[process], signal.SIGSTOP)
    for process in ("launcher", "valves", "cmg"):
        os.kill(run.pids[process], signal.SIGKILL)
    check_the_end(run, rig, -signal.SIGKILL, "launcher: its process died")


@pytest.mark.long
def test_a_driver_that_has_not_yet_noticed_cannot_undo_the_guardians_bytes(runs, rig):
    run = fly_hard(runs, rig)
    os.kill(run.pids["launcher"], signal.SIGSTOP)  # so no driver hears of the trouble for 0.2 s
    os.kill(run.pids["guardian"], signal.SIGTERM)
    check_the_end(run, rig, 3, "guardian: its process was sent SIGTERM|launcher: its process hung")


@pytest.mark.parametrize(
    ("number", "times", "cause"),
    [
        (signal.SIGINT, 1, "Ctrl-C"),
        pytest.param(signal.SIGINT, 1000, "Ctrl-C", marks=pytest.mark.long),
        pytest.param(signal.SIGTERM, 1, "SIGTERM", marks=pytest.mark.long),
        pytest.param(signal.SIGTSTP, 1, "Ctrl-Z", marks=pytest.mark.long),
    ],
)
def test_an_interrupt(runs, rig, number, times, cause):
    run = fly_hard(runs, rig)
    for _ in range(times):
        run.process.send_signal(number)
        if times > 1:
            try:
                run.process.wait(0.01)
            except subprocess.TimeoutExpired:
                continue
    check_the_end(run, rig, 130, cause)


@pytest.mark.long
def test_a_closed_terminal(runs, rig):
    master, slave = os.openpty()
    os.set_blocking(master, False)
    run = fly_hard(
        runs,
        rig,
        stdin=slave,
        stderr=slave,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    )
    os.close(slave)
    os.close(master)
    check_the_end(run, rig, 130, "the terminal was closed")


@pytest.mark.long
def test_hil_stop_finds_the_armed_run_among_several(runs, rig):
    with contextlib.closing(LiveRun("a simulation", "lockstep", name_is_fixed=True)):
        run = fly_hard(runs, rig)
        assert hil_json("stop") == {"name": run.name, "stopped": True}
    check_the_end(run, rig, 3, "stopped by hil stop")


@pytest.mark.long
def test_hil_stop_says_when_the_safe_state_is_not_confirmed(runs, rig):
    run = fly_hard(runs, rig)
    rig.devices["valves"].mute = True
    assert "valves is NOT confirmed" in hil("stop", code=3).stderr
    run.finish(3)


@pytest.mark.long
def test_a_disk_that_fills(runs, rig):
    run = fly_hard(runs, rig)
    wait_for_first_chunk(run)
    size = run.recording.stat().st_size + 1000
    resource.prlimit(run.pids["recorder"], resource.RLIMIT_FSIZE, (size, size))
    check_the_end(run, rig, 3, "cannot write the recording")


@pytest.mark.long
def test_a_disk_that_is_full_from_the_start(runs, rig):
    result = runs.start(*rig.launch, *HARD_AT_WORK, "--out", "/dev/full").finish(3)
    assert "No space left" in result["reason"]
    assert not any(rig.valve_writes())


@pytest.mark.long
@pytest.mark.parametrize("device", ["valves", "nozzles", "cmg"])
def test_an_actuators_port_vanishes(runs, rig, device):
    run = fly_hard(runs, rig)
    rig.devices[device].unplug()
    check_the_end(run, rig, 3, f"{device}: its port was lost", beyond_reach=[device])
    with Rig() as replugged:
        hil("run", *replugged.launch, *BRIEFLY, *ACTUATORS_ALONE)


@pytest.mark.long
@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ("valves", "valves: the board has not answered"),
        ("cmg", "nothing new on 'cmg'.*no reply from servo 3"),
    ],
)
def test_an_actuators_port_stays_open_and_goes_mute(runs, rig, device, cause):
    run = fly_hard(runs, rig)
    rig.devices[device].mute = True
    run.wait_until("stopping")
    rig.devices[device].mute = False
    check_the_end(run, rig, 3, cause)


@pytest.mark.long
def test_a_valve_board_restarts(runs, rig):
    run = fly_hard(runs, rig)
    rig.devices["valves"].restart()
    check_the_end(run, rig, 3, "valves: the board has restarted")


@pytest.mark.long
def test_the_stop_button(runs):
    button = "devices.valves={stop_button: true, driver: {stop_pin: 9}}"
    with Rig(button) as rig:
        run = fly_hard(runs, rig, *sets(button))
        rig.devices["valves"].press_stop_button()
        check_the_end(run, rig, 3, "valves: the stop button was pressed")


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("type: unplug, target: gyro", "nothing new on 'gyro'.*its port was lost"),
        ("type: drop-bytes, target: gyro, chance: 1", "nothing new on 'gyro'"),
        ("type: unplug, target: igps", "nothing new on 'igps' for 1 s"),
        ("type: nan, target: igps", "'igps' is not finite|is not finite"),
    ],
)
def test_a_sensor_is_lost(runs, rig, fault, cause):
    check_the_end(fly_hard(runs, rig, *sets(f"faults=[{{{fault}, at: 0.5}}]")), rig, 3, cause)


@pytest.mark.long
@pytest.mark.parametrize("feed", ["/dev/serial-feed", "udp://127.0.0.1:0", "tcp://127.0.0.1:0"])
def test_sensors_that_return_bursts_and_a_wrapping_clock_are_ridden_out(feed):
    faults = [
        "{type: unplug, target: igps, at: 1, duration: 0.4}",
        "{type: unplug, target: magnetometer, at: 2, duration: 0.3}",
        *(f"{{type: bunch-bytes, target: {device}, at: 0}}" for device in DRIVERS),
    ]
    settings = ("devices.magnetometer.emulator.first_tick=65150", f"devices.igps.driver.port={feed}")
    result = hil_json(
        "run",
        "table-hop",
        *EMULATED_REALTIME,
        *sets(*settings, "duration=5", f"faults=[{', '.join(faults)}]"),
    )
    topics = recordings.read(result["recording"])
    start = topics["run"][-1][2]["start"]
    assert [message["connected"] for *_, message in topics["magnetometer/link"]] == [False, True]
    for device, lost_at in (("igps", 1.2), ("magnetometer", 2.2)):
        times = [(time - start) / 1e9 for time, _, _ in topics[device]]
        assert (any(abs(time - lost_at) < 0.05 for time in times), times[-1] > 4.9) == (False, True)
    assert all(
        message["field"][0] == pytest.approx(20e-6, abs=1e-6) for *_, message in topics["magnetometer"]
    )
    assert result["lost_messages"] == 0
