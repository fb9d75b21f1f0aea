"""One run across two computers."""

import os
import re
import shutil
import signal
import stat
from pathlib import Path

import pytest
import zmq
from zmq.utils.monitor import recv_monitor_message

import hil as api
from hil.executors.remote import keys
from support import recordings
from support.computers import CLOCKS_APART, Network, Vehicle
from support.graphs import mistake, plan_of, write
from support.processes import hil, hil_json, in_few_processes, is_alive, sets, wait_for
from support.rig import BRIEFLY, HARD_AT_WORK, Rig

long, realtime = pytest.mark.long, pytest.mark.realtime

GRAPH = ("guidance", "navigation", "control", "allocation")
KEY = keys.public_text(bytes(range(32)))
HOSTS = f"hosts: {{vehicle: {{address: somewhere, key: {KEY}}}}}"


@long
@realtime
def test_the_hop_passes_across_two_namespaces_with_clocks_apart_and_replays(runs):
    with Network() as network:
        split = network.vehicle.carrying("navigation", "allocation")
        run = runs.start("table-hop", "--devices", "emulated", *split, within=network.as_operator)
        assert run.wait_until().hosts["valves"] == "vehicle"
        assert run.finish(0)["lost_messages"] == 0
    offsets = api.Recording(run.recording)["clock/vehicle"].value_offset
    assert offsets == pytest.approx([CLOCKS_APART] * len(offsets), abs=0.01)
    replay = hil_json("replay", run.recording)
    assert (replay["identical"], replay["complete"], replay["topics"]["valves/tx"]["compared"] > 100) == (
        True,
    ) * 3


@long
@realtime
def test_cutting_the_link_in_flight_closes_the_valves_for_good(runs):
    """The whole graph is on the vehicle, so no command expires: only the link's loss can stop it."""
    with Network() as network, Rig() as rig:
        split = [*in_few_processes(), *network.vehicle.carrying(*GRAPH)]
        run = runs.start(*rig.launch, *HARD_AT_WORK, *split, within=network.as_operator)
        rig.wait_until_busy()
        run.wait_until()
        network.set_link("down")
        wait_for(lambda: not rig.unsafe(), "the safe state", limit=5)
        since = len(rig.devices["valves"].received)
        network.set_link("up")
        wait_for(lambda: "aborted: vehicle lost its link to the launcher" in network.vehicle.log, "the agent")
        # The link may be back before the launcher has given up on it, and then the vehicle's word arrives.
        assert re.search("the link to vehicle was lost|vehicle lost its link", run.finish(3)["reason"])
        assert not any(rig.valve_writes(since))
        runs.start(*rig.launch, *BRIEFLY, *split, within=network.as_operator).finish(0)


@long
@realtime
@pytest.mark.parametrize(
    ("victim", "number", "cause"),
    [
        ("valves", signal.SIGKILL, "valves on vehicle: its process was killed"),
        ("valves", signal.SIGSTOP, "valves on vehicle: its process hung"),
        ("agent", signal.SIGKILL, "the link to vehicle was lost"),
        ("agent", signal.SIGTERM, "an agent was sent SIGTERM"),
        ("launcher", signal.SIGKILL, None),
    ],
)
def test_whatever_dies_on_either_side_the_vehicle_goes_safe(runs, victim, number, cause):
    with Vehicle() as vehicle, Rig() as rig:
        run = runs.start(*rig.launch, *HARD_AT_WORK, *in_few_processes(), *vehicle.carrying(*GRAPH))
        rig.wait_until_busy()
        os.kill({**run.wait_until().nodes, "agent": vehicle.process.pid}[victim], number)
        wait_for(lambda: not rig.unsafe(), "the safe state", limit=5)
        wait_for(lambda: not any(map(is_alive, run.pids.values())), "every process to end")
        assert cause is None or cause in run.finish(3)["reason"]
        writes = rig.valve_writes()
        assert not any(writes[writes.index(0, next(i for i, mask in enumerate(writes) if mask & 0x10)) :])


@realtime
@pytest.mark.long
def test_a_users_files_go_to_the_vehicle_where_strangers_can_do_nothing(runs):
    write("own/gains.py", "GAIN = 3")
    write(
        "own/node.py",
        """
        import hil, gains
        class Own(hil.Node):
            is_copy = hil.Metric()
            def start(self): self.is_copy = gains.GAIN * ("/code/" in gains.__file__)
        """,
    )
    with Vehicle() as vehicle:
        launch = (
            "table-hop",
            *sets("duration=100", "nodes.own.type=own/node.py:Own"),
            *vehicle.carrying("own", devices=()),
        )
        hil("keygen", "--out", "stranger.key")
        assert "refused this computer's key" in hil("run", *launch, "--key", "stranger.key", code=2).stderr
        assert (
            "not the agent that has this key"
            in hil("run", *launch, *sets("hosts.vehicle.key=stranger.pub"), code=2).stderr
        )
        assert "refused the key" in vehicle.log and "running" not in vehicle.log
        run = runs.start(*launch)
        run.wait_until()
        for port, kind in enumerate((zmq.DEALER, zmq.SUB, zmq.PUB), vehicle.port):
            for has_a_key in (False, True):
                assert not gets_in(kind, port, vehicle.key if has_a_key else None)
        hil("stop", "--name", run.name)
        assert run.finish(3)["metrics"]["is_copy"] == 3
    (own,) = Path("data/hil/recordings").iterdir()
    assert hil_json("info", own)["outcome"]["reason"] == hil_json("info", run.recording)["outcome"]["reason"]
    assert recordings.fields(own, "run") == recordings.fields(run.recording, "run")
    hil("run", "table-hop", *BRIEFLY, "--out", "another.mcap")
    for first in ("another.mcap", own):
        assert "is not a part of the run" in hil("recover", first, "--with", run.recording, code=2).stderr


def gets_in(kind, port, server):
    with zmq.Context() as context, context.socket(kind) as socket, socket.get_monitor_socket() as monitor:
        socket.linger = monitor.linger = 0
        if server:
            socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
            socket.curve_serverkey = keys.read_public(server, Path())
        socket.connect(f"tcp://127.0.0.1:{port}")
        while (event := recv_monitor_message(monitor)["event"]) != zmq.EVENT_DISCONNECTED:
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                return True
        return False


def test_another_version_and_a_missing_port_are_refused_before_anything_starts():
    shutil.copytree(Path(api.__file__).parent, "other/hil", ignore=shutil.ignore_patterns("__pycache__"))
    with Path("other/hil/node.py").open("a") as file:
        file.write("# changed\n")
    with Vehicle(env=os.environ | {"PYTHONPATH": os.path.abspath("other")}) as vehicle:
        assert (
            "Install the same version on both" in hil("run", "table-hop", *vehicle.carrying(), code=2).stderr
        )
    for name in (
        "vehicle.key",
        "vehicle.pub",
        keys.default_key_file(),
        keys.default_key_file().with_suffix(".pub"),
    ):
        os.remove(name)
    with Vehicle() as vehicle:
        absent = ("--device", "gyro=real", *sets("devices.gyro.driver.port=/dev/absent"))
        error = hil("run", "table-hop", *absent, *vehicle.carrying(), code=2).stderr
    assert f"vehicle ({vehicle.address})" in error and "/dev/absent does not exist" in error
    assert not Path("recordings").exists()


def test_keygen_keeps_its_secret_and_overwrites_nothing():
    public, path = hil("keygen").stdout.strip(), keys.default_key_file()
    assert (stat.S_IMODE(path.stat().st_mode), path.with_suffix(".pub").read_text().strip()) == (
        0o600,
        public,
    )
    assert "already exists" in hil("keygen", code=2).stderr
    assert keys.public_text(keys.public_of(keys.read_secret(None))) == public
    secret = path.read_text().strip()
    for given in (secret, str(path)):
        error = hil("agent", "--allow", given, code=2).stderr
        assert "this is a secret key" in error and secret not in error
    path.chmod(0o644)
    assert "chmod 600" in hil("agent", "--allow", public, code=2).stderr


def test_the_plant_goes_with_its_actuators_and_lockstep_stays_here():
    launch = write("split.yaml", f"include: [table-hop]\n{HOSTS}\ndevices: {{nozzles: {{host: vehicle}}}}")
    plan = plan_of(launch, devices="emulated", clock="realtime")
    assert set(plan.placement) == {"world", *plan.modes}
    assert "gyro is not real, so it runs beside the plant, on vehicle" in plan.notes
    assert plan_of(launch, devices="real").placement == {"nozzles": "vehicle"}
    assert plan_of(launch).placement == {}


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (f"{HOSTS}\nnodes: {{control: {{host: vehicel}}}}", "Did you mean 'vehicle'?"),
        (f"{HOSTS}\nnodes: {{control: {{host: vehicle, process: navigation}}}}", "but not a host"),
        (f"{HOSTS[:-3]}}}}}\nnodes: {{control: {{host: vehicle}}}}", "not a whole key"),
        (f"{HOSTS.replace('somewhere', 'a b')}\nnodes: {{control: {{host: vehicle}}}}", "not an address"),
    ],
)
def test_mistakes(text, problem):
    assert problem in mistake(text, clock="realtime")
