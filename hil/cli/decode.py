"""`hil decode`."""

import functools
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
from hil.device_api.adapter import Adapter
from hil.device_api.driver import Driver, Rejected
from hil.errors import InputError, Where, printable
from hil.node import Node
from hil.plan import registry
from hil.tools.export import json_line

READ_SIZE = 65536


@click.command("decode")
@click.argument("name", metavar="DRIVER")
@click.argument("capture", metavar="FILE", type=click.File("rb"))
@set_option
def command(name: str, capture: BinaryIO, settings: Sequence[str]) -> None:
    """Turn bytes captured from a device into JSON lines, in SI units."""
    driver = registry.load_class(registry.find("drivers", name, Path()), Node, Adapter)
    if not issubclass(driver, Driver):
        raise InputError(f"{name} is not a driver", "See hil list.")
    params = Converter().params(
        driver.Params, apply_settings(Entry({}, Where("--set")), settings, fixed=()), ""
    )
    decoded, rejected, first_cause = 0, 0, ""
    for item in driver.decode(params, iter(functools.partial(capture.read, READ_SIZE), b"")):
        if isinstance(item, Rejected):
            rejected, first_cause = rejected + 1, first_cause or f" (first: {item.cause})"
        else:
            decoded += 1
            sys.stdout.buffer.write(json_line(msgspec.to_builtins(item, builtin_types=(bytes,))))
    sys.stdout.flush()
    print(printable(f"{decoded} decoded, {rejected} rejected{first_cause}"), file=sys.stderr)
