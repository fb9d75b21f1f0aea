"""A lab's own actuator kind with fields of every sort, with a controller and an observer."""

from support.graphs import write

MARKUP = "<img src=x onerror=alert(1)>"

SOURCE = f"""
    from __future__ import annotations
    import hil
    from hil.drivers import *

    class Inner(hil.Message, frozen=True):
        v: tuple[float, float]

    class Heat(hil.Message, frozen=True):
        label: str
        watts: float
        inner: Inner = Inner((1.0, 2.0))
        late: int | None = None
        raw: bytes = b"\\xff"
        named: dict[str, bool] = {{}}

    class Power(hil.Message, frozen=True):
        watts: float

    HEATER = Kind(reading=Heat, unit="W", command=Power)
    METER = Kind(reading=Heat)

    class Element(Model):
        kind, watts = HEATER, 0.0
        reading = hil.Output(Heat, "~")

        @hil.on("~/command", optional=True)
        def heat(self, power: Power):
            self.watts = power.watts

        @hil.every(0.02)
        def report(self):
            late = 7 if self.watts else None
            self.reading.send(Heat("text", self.watts, late=late, named={{{MARKUP!r}: True}}))

    class Dial(Model):
        kind = METER
        reading = hil.Output(Heat, "~")

        @hil.every(0.02)
        def report(self):
            self.reading.send(Heat("text", 0.0))

    class Board(MessageDriver):
        class Params(DriverParams):
            scale: float = 1.0
            safe: str = "0"

        kind = HEATER

        def setup(self):
            super().setup()
            self.lines = LineSplitter(longest=20)

        def receive(self, data):
            for line in filter(bytes.isdigit, self.lines.feed(data)):
                self.accept(Heat("text", int(line) * self.params.scale))

        @classmethod
        def decode(cls, params, capture):
            return [Heat("text", float(line)) for line in b"".join(capture).split() if line.isdigit()]

        def apply(self, power):
            self.write(b"%d\\n" % power.watts)

        def make_safe(self):
            self.write(b"0\\n")

        @classmethod
        def safe_bytes(cls, params, settings):
            return f"\\n{{params.safe}}\\n".encode()

    class Firmware(Emulator):
        kind, Params = HEATER, EmulatorParams
        drive = hil.Output(Power, "~/drive")

        def power_on(self):
            self.lines = LineSplitter(longest=20)

        def receive(self, data):
            for line in filter(bytes.isdigit, self.lines.feed(data)):
                self.drive.send(Power(float(line)))

        @hil.on("~/model")
        def report(self, heat: Heat):
            self.transmit(b"%d\\n" % heat.watts)

    class MeterFirmware(Firmware):
        kind = METER

    class Thermostat(hil.Node):
        power = hil.Output(Power, "heater/command")

        @hil.every(0.05)
        def command(self):
            self.power.send(Power(5))

    class Doubler(hil.Node):
        twice = hil.Output(Power, "~/twice")

        @hil.on("heater")
        def double(self, heat: Heat):
            self.twice.send(Power(2 * heat.watts))
"""
LAUNCH = """
    duration: 1
    devices:
      heater:
        kind: ./lab.py:HEATER
        model: {type: ./lab.py:Element}
        driver: {type: ./lab.py:Board, baud: 115200}
        emulator: {type: ./lab.py:Firmware}
      meter:
        kind: ./lab.py:METER
        model: {type: ./lab.py:Dial}
        driver: {type: ./lab.py:Board, baud: 115200}
        emulator: {type: ./lab.py:MeterFirmware}
    nodes: {control: {type: ./lab.py:Thermostat}}
    observers: {doubler: {type: ./lab.py:Doubler}}
"""


def write_lab():
    write("lab.py", SOURCE), write("lab.yaml", LAUNCH)
