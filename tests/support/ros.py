"""A ROS 2 lab for one test: real rclpy nodes, in a network namespace that has only loopback."""

import json
import subprocess
from pathlib import Path

from support.computers import Namespaces
from support.processes import start, wait_for
from support.programs import skip_outside_ci

PROJECT = Path(__file__).parents[2]
EXAMPLE = PROJECT / "examples/ros"
RCLPY = PROJECT / ".venv-rclpy/bin/python"
FAR_ENDS = PROJECT / "tests/bridges/ros/far_ends.py"


class Lab(Namespaces):
    def __init__(self):
        if not (RCLPY.parents[1] / "installed").exists():
            skip_outside_ci("make test-long installs rclpy")
        super().__init__("ros")
        self._started = 0

    def within(self, number=0):
        ros = ("ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST", "ROS_DOMAIN_ID=0", f"ROS_HOME={Path.cwd()}")
        return (*super().within(), "env", *ros)

    def start(self, *command):
        self._started += 1
        return self.enter_context(Peer([*self.within(), *command], Path(f"peer{self._started}").absolute()))

    def far_end(self, *roles):
        """Start a node of far_ends.py, and wait until it is up."""
        peer = self.start(RCLPY, FAR_ENDS, *roles)
        wait_for(lambda: peer.heard("ready"), "the ROS node")
        return peer

    def udp_addresses(self):
        listing = subprocess.run([*self.within(), "ss", "-Huanp"], capture_output=True, text=True, check=True)
        return [(row.split()[3], row) for row in listing.stdout.splitlines()]


class Peer:
    def __init__(self, command, log):
        self._out, self._err = log.with_suffix(".out"), log.with_suffix(".err")
        self.process = start(command, self._out, self._err)

    @property
    def output(self):
        return " ".join((self._out.read_text() + self._err.read_text()).split())

    def heard(self, topic):
        """What it has printed of a topic, as lines of JSON."""
        assert "Traceback" not in self._err.read_text(), self._err.read_text()
        lines = (json.loads(line) for line in self._out.read_text().split("\n")[:-1] if line.startswith("["))
        return [fields for name, fields in lines if name == topic]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
