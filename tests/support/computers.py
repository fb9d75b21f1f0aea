"""An agent for the tests to talk to: on loopback, or in a network namespace with a clock of its own."""

import contextlib
import os
import subprocess
from pathlib import Path

from support.processes import HIL, hil, sets, start, wait_for
from support.programs import free_port, program, skip_outside_ci

DEVICES = ("gyro", "magnetometer", "igps", "nozzles", "cmg", "valves")
CLOCKS_APART = 5  # s


class Vehicle(contextlib.ExitStack):
    def __init__(self, address="127.0.0.1", within=(), **options):
        super().__init__()
        self.port = free_port(3)
        self.key, operator = (hil("keygen", *out).stdout.strip() for out in (("--out", "vehicle.key"), ()))
        self.address, self._log = f"{address}:{self.port}", Path("agent.log").absolute()
        command = [*within, HIL, "agent", "--key", os.path.abspath("vehicle.key"), "--allow", operator]
        with contextlib.chdir("/"):
            self.process = start([*command, "--bind", self.address], self._log, self._log, **options)
        self.callback(self.process.wait, 30)
        self.callback(self.process.terminate)
        wait_for(lambda: "listening" in self.log or self.process.poll() is not None, "the agent")

    @property
    def log(self):
        return self._log.read_text()

    def carrying(self, *nodes, devices=DEVICES):
        places = [*(f"devices.{name}" for name in devices), *(f"nodes.{name}" for name in nodes)]
        host = f"hosts.vehicle={{address: '{self.address}', key: vehicle.pub}}"
        return [*sets(host, *(f"{place}.host=vehicle" for place in places)), "--clock", "realtime"]


class Namespaces(contextlib.ExitStack):
    """Network namespaces of this test's own, each with only loopback."""

    def __init__(self, *roles):
        super().__init__()
        self._ip = program("ip")
        self._names = [f"hil-{role}-{os.getpid()}" for role in roles]
        for name in self._names:
            if subprocess.run([self._ip, "netns", "add", name], capture_output=True).returncode:
                skip_outside_ci("this user cannot make network namespaces")
            self.callback(self._run, "netns", "delete", name)
            self._run("-n", name, "link", "set", "lo", "up")

    def within(self, number=0):
        """The words that go before a command, to run it in a namespace."""
        return (self._ip, "netns", "exec", self._names[number])

    def _run(self, *arguments):
        subprocess.run([self._ip, *arguments], check=True)


class Network(Namespaces):
    """Two namespaces, joined only to each other."""

    def __init__(self):
        unshare = program("unshare")
        super().__init__("operator", "vehicle")
        operator, vehicle = self._names
        self._run("link", "add", "wire", "netns", operator, "type", "veth", "peer", "wire", "netns", vehicle)
        for number, name in enumerate(self._names, 1):
            self._run("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "wire")
            self._run("-n", name, "link", "set", "wire", "up")
        self.as_operator = self.within(0)
        shifted = (*self.within(1), unshare, "--time", "--monotonic", str(CLOCKS_APART))
        self.vehicle = self.enter_context(Vehicle("192.0.2.2", shifted))

    def set_link(self, state):
        self._run("-n", self._names[0], "link", "set", "wire", state)
