"""Faults in a device's readings, applied after its driver or model."""

import math
from typing import Any

import msgspec

from hil.device_api.kinds import Kind
from hil.geometry import compose, from_rotation_vector
from hil.messages import Fault, Message
from hil.node import Input, Output, inputs, outputs
from hil.plan import registry
from hil.supervision.faults.injector import Injector, InjectorParams


class ReadingParams(InjectorParams):
    kind: str
    message: str | None = None  # the readings' type, if it is more specific than the kind's, as a pose is

    @property
    def reading(self) -> type[Message]:
        return Kind.of(self.kind).reading if self.message is None else registry.load_message(self.message)


class ReadingFaults(Injector):
    Params = ReadingParams
    params: ReadingParams
    reading: Output[Any]

    @inputs
    def __inputs(cls, params: ReadingParams) -> list[Input]:
        return [Input("~/intact", params.reading, "_pass_on")]

    @outputs
    def __outputs(cls, params: ReadingParams) -> dict[str, Output[Any]]:
        return {"reading": Output(params.reading, "~")}

    def setup(self) -> None:
        super().setup()
        self._first: dict[int, Message] = {}  # the first reading that each fault met

    def _pass_on(self, reading: Message) -> None:
        delay = 0.0
        for fault in self.active.values():
            is_first = fault.index not in self._first
            first = self._first.setdefault(fault.index, reading)
            if fault.type == "dropout" and self.random.random() < fault.chance:
                return
            if fault.type == "freeze":
                reading = first
            elif fault.type == "latency":
                delay += fault.delay + self.random.uniform(0, fault.jitter)
            elif fault.type in ("bias", "nan") or (
                fault.type == "spike" and (is_first or self.random.random() < fault.chance)
            ):
                reading = self._shifted(reading, fault)
        self.after(delay, self.reading.send, reading)

    def _shifted(self, reading: Message, fault: Fault) -> Message:
        field = Kind.of(self.params.kind).measured or ""
        values = getattr(reading, field)
        if isinstance(values, float):
            shifted = values + (fault.size or (math.nan,))[0]
            return msgspec.structs.replace(reading, **{field: shifted})
        size = fault.size or (math.nan,) * len(values)
        if field == "attitude" and fault.size:  # a turn about the body's axes
            turn = from_rotation_vector((size[0], size[1], size[2]))
            return msgspec.structs.replace(reading, attitude=compose(values, turn))
        pairs = zip(values, size * len(values) if len(size) == 1 else size, strict=True)
        return msgspec.structs.replace(reading, **{field: tuple(map(sum, pairs))})
