"""The floater's controller, for PythonFMU to make an FMI 2 unit of. Its names are as Modelica's would be."""

import os

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Integer, Real

VECTORS = ("reference.position", "reference.velocity", "reference.acceleration")
VECTORS += ("estimate.position", "estimate.velocity", "estimate.disturbance")


class Hop(Fmi2Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.values, self.steps = {}, 0
        for name in (*(f"{vector}[{axis}]" for vector in VECTORS for axis in (1, 2)), "half_turn", "spin"):
            self.add(name, Fmi2Causality.input)
        for name in ("force_x", "Force.y", "twist"):
            self.add(name, Fmi2Causality.output)
        for name in ("mass", "crash_at"):
            self.add(name, Fmi2Causality.parameter, variability=Fmi2Variability.tunable)
        self.register_variable(
            Integer("steps", causality=Fmi2Causality.output, variability=Fmi2Variability.discrete)
        )

    def add(self, name, causality, **options):
        values = self.values
        values[name] = 0.0
        access = {"getter": lambda: values[name], "setter": lambda value: values.update({name: value})}
        self.register_variable(Real(name, causality=causality, **access, **options), nested=False)

    def do_step(self, time, _size):
        values, self.steps = self.values, self.steps + 1
        if 0 < values["crash_at"] <= time:
            os.abort()
        for axis, name in enumerate(("force_x", "Force.y"), 1):
            wanted, pace, ahead, position, velocity, pull = (values[f"{own}[{axis}]"] for own in VECTORS)
            values[name] = values["mass"] * (0.25 * (wanted - position) + pace - velocity + ahead - pull)
        values["twist"] = -0.8 * (values["half_turn"] + values["spin"])
        return True
