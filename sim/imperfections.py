"""What the device models share: a sample rate, quantisation and latency."""

from hil.params import Params, param


class LatencyParams(Params):
    latency: float = param(
        0.0, "s", "delay before a reading is given or a command takes effect", at_least=0, at_most=60
    )


class SampledParams(LatencyParams):
    rate: float = param(100.0, "Hz", "samples a second", at_least=1e-3, at_most=10_000)

    @property
    def period(self) -> float:
        return 1 / self.rate


def quantise(value: float, resolution: float) -> float:
    return round(value / resolution) * resolution if resolution else value
