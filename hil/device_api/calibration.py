"""The node that applies a device's `calibration:` to its readings, in every mode."""

from typing import Any

from msgspec.structs import replace

from hil.device_api.kinds import Kind
from hil.geometry import AXES, ZERO, Tensor, Vector3, add, cross, dot, solve
from hil.node import Input, Node, Output, inputs, outputs
from hil.params import ParamError, Params, param

# The keys that each kind's calibration can have.
CORRECTED = {"gyro": ("gyro_bias",), "magnetometer": ("hard_iron", "soft_iron")}
CORRECTED["imu"] = (*CORRECTED["gyro"], *CORRECTED["magnetometer"])


class CorrectionParams(Params):
    kind: str
    gyro_bias: Vector3 = param(ZERO, "rad/s", "taken off the rate, in body axes")
    hard_iron: Vector3 = param(ZERO, "T", "taken off the field, in body axes")
    soft_iron: Tensor = param(AXES, "", "what is left is this matrix times the true field")

    def __post_init__(self) -> None:
        a, b, c = self.soft_iron
        if not dot(a, cross(b, c)) > 1e-3:
            raise ParamError(
                "soft_iron", "this matrix flattens or mirrors the field", "It should be near the identity."
            )

    def corrected(self, reading: Any) -> Any:
        changes = {}
        if self.kind != "magnetometer":
            changes["rate"] = add(reading.rate, self.gyro_bias, -1.0)
        if self.kind != "gyro":
            changes["field"] = solve(self.soft_iron, add(reading.field, self.hard_iron, -1.0))
        return replace(reading, **changes)


class Correction(Node):
    Params = CorrectionParams
    params: CorrectionParams
    reading: Output[Any]

    @inputs
    def __inputs(cls, params: CorrectionParams) -> list[Input]:
        return [Input("~/raw", Kind.of(params.kind).reading, "_correct")]

    @outputs
    def __outputs(cls, params: CorrectionParams) -> dict[str, Output[Any]]:
        return {"reading": Output(Kind.of(params.kind).reading, "~")}

    def _correct(self, reading: Any) -> None:
        self.reading.send(self.params.corrected(reading))
