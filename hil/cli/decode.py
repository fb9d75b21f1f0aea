"""`hil decode`."""

import dataclasses
import functools
import itertools
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import click
import msgspec

from hil.cli.shared.options import set_option
from hil.config.convert import Converter
from hil.config.sources import apply_settings
from hil.config.tree import Entry
from hil.device_api import silence
from hil.device_api.adapter import Adapter
from hil.device_api.driver import Driver, DriverParams, Rejected
from hil.errors import InputError, Where, printable
from hil.node import Node
from hil.params import ParamError
from hil.plan import registry
from hil.tools.export import json_line
from hil.tools.identify import CAPTURE_BYTES, other_driver_hint
from hil.transports.address import parse_address
from hil.transports.serial import Serial

READ_SIZE = 65536


@click.command("decode")
@click.argument("name", metavar="DRIVER")
@click.argument("capture", metavar="FILE", type=click.File("rb"))
@set_option
def command(name: str, capture: BinaryIO, settings: Sequence[str]) -> None:
    """Turn bytes captured from a device into JSON lines, in SI units."""
    reference = registry.find("drivers", name, Path())
    driver = registry.load_class(reference, Node, Adapter)
    if issubclass(driver, Adapter):
        raise InputError(f"{name} is an adapter, so it has no bytes to decode", "See hil list.")
    if not issubclass(driver, Driver):
        raise InputError(f"{name} is not a driver", "See hil list.")
    given = apply_settings(Entry({}, Where("--set")), settings, fixed=())
    params = Converter().params(driver.Params, given, "")
    head = capture.read(READ_SIZE)
    reads = itertools.chain([head] if head else [], iter(functools.partial(capture.read, READ_SIZE), b""))
    decoded, rejected, first_cause, is_understood = 0, 0, "", False
    for item in driver.decode(params, reads):
        if not isinstance(item, Rejected):
            decoded += 1
            sys.stdout.buffer.write(json_line(msgspec.to_builtins(item, builtin_types=(bytes,))))
            continue
        rejected, first_cause = rejected + 1, first_cause or f" (first: {item.cause})"
        if item.intact and not is_understood:  # The first rejection is often only a cut first frame.
            is_understood = True
            first_cause += "" if rejected == 1 else f" (then: {item.cause})"
    sys.stdout.flush()
    notes = [f"{decoded} decoded, {rejected} rejected{first_cause}"]
    if head and (not decoded or rejected > decoded):  # Where there is no checksum, some noise is decoded.
        likely = (
            "" if is_understood else f"Likely cause: {_likely_cause(head[: silence.SAMPLE_BYTES], params)}."
        )
        notes.append(other_driver_hint(head[:CAPTURE_BYTES], reference) or likely)
    if decoded and driver.mounting_advice and given.child("mounting").value is None:
        notes.append(f"caution: {driver.mounting_advice}")
    for note in filter(None, notes):
        print(printable(note), file=sys.stderr)


def _likely_cause(head: bytes, params: DriverParams) -> str:
    try:
        dataclasses.replace(params, port="/dev/ttyS0")
    except ParamError:  # This driver takes no serial port.
        return silence.cause_of_unreadable(head, None, is_serial=False)
    return silence.cause_of_unreadable(head, None, is_serial=isinstance(parse_address(params.port), Serial))
