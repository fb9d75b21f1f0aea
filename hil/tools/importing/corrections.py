"""Reads the calibrations that `hil import --calibration` applies."""

from collections.abc import Sequence
from pathlib import Path

from hil.config import sources
from hil.config.convert import Converter
from hil.device_api.calibration import CORRECTED, CorrectionParams
from hil.errors import InputError, Where, suggest


def read_corrections(launches: Sequence[str], kinds: dict[str, str]) -> dict[str, CorrectionParams]:
    """`kinds` is by topic. Where two files give the same key, the later one holds."""
    corrections: dict[str, CorrectionParams] = {}
    for launch in launches:
        devices = sources.load(sources.locate(launch, Path())).child("devices").mapping("devices")
        entries = {name: entry for name, own in devices.items() if (entry := own.child("calibration")).value}
        if not entries:
            hint = "Give a file that hil calibrate wrote for a gyro or a magnetometer."
            raise InputError(f"{launch} has no device's calibration", hint, Where("--calibration"))
        for name, entry in entries.items():
            key, kind = f"devices.{name}.calibration", kinds.get(name, "")
            if kind not in CORRECTED:
                fitting = [topic for topic, own in kinds.items() if own in CORRECTED]
                problem = f"the import has no gyro, magnetometer or IMU named '{name}'"
                raise InputError(problem, suggest(name, fitting), entry.where, key)
            entry.mapping(key, CORRECTED[kind])
            earlier = (
                {own: getattr(corrections[name], own) for own in CORRECTED[kind]}
                if name in corrections
                else {}
            )
            corrections[name] = Converter().params(
                CorrectionParams, entry, key, inherited={"kind": kind, **earlier}
            )
    return corrections
