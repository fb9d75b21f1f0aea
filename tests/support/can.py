"""A CAN bus behind an slcan adapter: the example's stand-in wheels, and a gyro with a driver of its own."""

import contextlib
import runpy
import struct
import time
from pathlib import Path

from support.graphs import write

EXAMPLE = Path(__file__).parents[2] / "examples" / "can-wheel"
LAUNCH = str(EXAMPLE / "launch.yaml")
StandIn = runpy.run_path(str(EXAMPLE / "stand_in.py"))["StandIn"]

GYRO_DRIVER = """
import struct

import hil
from hil.drivers import CanFrame, CanParser, Driver, DriverParams
from hil.messages import AngularRate

class GyroParams(DriverParams):
    id: int = 0x123

class Gyro(Driver):
    kind = "gyro"
    Params = GyroParams
    reading = hil.Output(AngularRate, "~")

    @classmethod
    def can_identifiers(cls, params):
        return [params.id]

    def setup(self):
        self.parser = CanParser()

    @hil.every(0.01)
    def ask(self):
        self.write(CanFrame(self.params.id, bytes(4), remote=True).encode())

    def receive(self, data):
        for frame in self.parser.feed(data):
            if isinstance(frame, CanFrame) and frame.id == self.params.id and not frame.remote:
                self.heard()
                self.reading.send(AngularRate((0.0, 0.0, *struct.unpack(">f", frame.data))))
"""


class Adapter(StandIn):
    """It keeps each line that it gets, and each set-point by wheel."""

    def __init__(self, path):
        super().__init__(path, (5, 6))
        self.lines, self.set_points = [], {5: [], 6: []}
        self.port = f"can://slcan{path}?bitrate=500000&sleep_after_open=0"

    def obey(self, line):
        self.lines.append(line)
        return f"z\rt1234{struct.pack('>f', 0.25).hex()}\r" if line == "r1234" else super().obey(line)

    def answer(self, kind, number, data):
        reply = super().answer(kind, number, data)
        if kind == 1:
            self.set_points[number].append((time.monotonic(), self.wheels[number].set_point))
        return reply

    def last_currents(self):
        return [points[-1][1] if points else None for points in self.set_points.values()]


@contextlib.contextmanager
def adapter_at(folder):
    adapter = Adapter(str(folder / "adapter"))
    adapter.start()
    try:
        yield adapter
    finally:
        adapter.close()


def three_devices(port):
    """A launch file with two wheel devices and a gyro on one port. Both wheels are kept pushed."""
    write("gyro.py", GYRO_DRIVER)
    write(
        "push.py",
        """
        import hil
        from hil.messages import WheelCommand

        class Push(hil.Node):
            a = hil.Output(WheelCommand, "a/command")
            b = hil.Output(WheelCommand, "b/command")

            @hil.every(0.01)
            def push(self):
                self.a.send(WheelCommand((0.01,)))
                self.b.send(WheelCommand((-0.02,)))
        """,
    )
    wheel = "kind: wheels, count: 1, max_torque: 0.1, max_speed: 9000 rpm, driver: {type: vesc"
    return write(
        "bus.yaml",
        f"""
        version: 1
        duration: 60 s
        devices:
          a: {{{wheel}, torque_constant: 0.02, port: '{port}', can_ids: [5]}}}}
          b: {{{wheel}, torque_constant: 0.02, port: '{port}', can_ids: [6]}}}}
          gyro: {{kind: gyro, driver: {{type: ./gyro.py:Gyro, port: '{port}'}}}}
        nodes:
          control: {{type: ./push.py:Push}}
        """,
    )
