"""`hil import`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import msgspec

from hil.cli.shared.options import PATH, json_option, overwrite_option
from hil.cli.shared.output import console, print_json, print_table, say, showing_warnings, warn_of_ending
from hil.config.convert import Converter
from hil.config.tree import Entry
from hil.errors import InputError, Where, require_extra
from hil.params import ParamInfo
from hil.recording.files import producing
from hil.recording.foreign import may_be_bag
from hil.tools.importing.importer import Importer
from hil.tools.importing.topics import UP_AXES

if TYPE_CHECKING:
    from hil.tools.bags.importer import BagImporter

MOST_LISTED = 30


@dataclass(frozen=True)
class ImportOptions:
    time: str | None
    mappings: Sequence[str]
    kinds: Sequence[str]
    rate: str | None
    up: str | None
    calibrations: Sequence[str]
    decimal: str | None
    release: str
    out: Path | None
    overwrite: bool
    as_json: bool


@click.command("import")
@click.argument("log", type=PATH, metavar="LOG")
@click.option(
    "--time",
    metavar="'COLUMN [UNIT]'",
    help="For a bag: stamp or received.  [default: the column named t, time or timestamp]",
)
@click.option(
    "--rate", metavar="RATE", help="Of the rows, if there is no column of times. For example 100Hz."
)
@click.option(
    "--map",
    "mappings",
    multiple=True,
    metavar="'TOPIC.FIELD=COLUMN [UNIT]'",
    help="For example 'gyro.rate.z=Gyro Z [deg/s]', 'igps.position=#2,#3 [mm]', mocap=BODY for a rigid "
    "body, or imu=/imu/data for a bag's topic. May be repeated.",
)
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    metavar="TOPIC=KIND",
    help="For example cart=pose or ranger=./ranger.py:RANGER.  [default: by its name, or its fields]",
)
@click.option(
    "--up",
    type=click.Choice(list(UP_AXES)),
    help="The log's upward axis.  [default: Motive y, PX4 -z, else z]",
)
@click.option(
    "--calibration",
    "calibrations",
    multiple=True,
    metavar="FILE",
    help="Correct the readings by this result of hil calibrate. May be repeated.",
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="Where the file leaves it in doubt.")
@click.option(
    "--release", default="0", metavar="TIME", help="When the vehicle was let go, from the first row."
)
@click.option("--out", type=PATH, metavar="FILE", help="[default: beside it, as NAME.mcap]")
@overwrite_option
@json_option
def command(log: Path, **given: Any) -> None:
    """Turn a log into a recording.

    It may be a table, a bag of ROS 1 or ROS 2, an export of Motive, Vicon or PX4, or JSON lines.
    """
    options = ImportOptions(**given)
    log = log.parent if log.name == "metadata.yaml" else log  # It stands for its bag's folder.
    limits = ParamInfo("s", at_least=0, at_most=1e8)
    release = Converter().value(float, Entry(options.release, Where("--release")), "", limits)
    rate = None
    if options.rate is not None:
        limits = ParamInfo("Hz", at_least=1e-6, at_most=1e6)
        rate = Converter().value(float, Entry(options.rate, Where("--rate")), "", limits)
    with showing_warnings():
        importer = _importer(log, options, rate)
    path = options.out or _beside(log)
    warn_of_ending(path, ".mcap")
    with producing(path, _files_of(log), overwrite=options.overwrite) as stream:
        summary = importer.write(stream, release)
    for note in summary.notes:
        say(console(stderr=True), f"note: {note}")
    if options.as_json:
        print_json({"recording": str(path), **msgspec.structs.asdict(summary)})
        return
    out = console()
    if summary.units:
        print_table(
            out, ("column", "taken as"), ((name, unit or "SI") for name, unit in summary.units.items())
        )
    rates = {
        topic: f"{(n - 1) / summary.seconds:.4g} Hz" if summary.seconds and n else ""
        for topic, n in summary.messages.items()
    }
    rows = ((topic, summary.kinds[topic], str(n), rates[topic]) for topic, n in summary.messages.items())
    print_table(out, ("topic", "kind", "messages", "rate"), rows)
    if unused := summary.unused:
        more = f", and {len(unused) - MOST_LISTED} more" if len(unused) > MOST_LISTED else ""
        say(out, f"Not used: {', '.join(unused[:MOST_LISTED])}{more}")
    say(out, f"{summary.seconds:g} s. Recording: {path}")


def _importer(log: Path, options: ImportOptions, rate: float | None) -> "Importer | BagImporter":
    shared: dict[str, Any] = {"kinds": options.kinds, "up": options.up, "calibrations": options.calibrations}
    if not may_be_bag(log):
        return Importer(log, options.time, options.mappings, options.decimal, rate=rate, **shared)
    require_extra("rosbags", "ros", f"reading {log} as a ROS bag")
    from hil.tools.bags.importer import BagImporter

    for flag, value in (("--rate", rate), ("--decimal", options.decimal)):
        if value is not None:
            raise InputError("this is for a table, and not for a bag", "Leave it out.", Where(flag))
    return BagImporter(log, options.time, options.mappings, **shared)


def _beside(log: Path) -> Path:
    """A bag may itself be an MCAP file, or a folder with a dot in its name."""
    if log.is_dir():
        return Path(f"{log if log.name not in ('', '..') else log.resolve()}.mcap")
    return log.with_name(f"{log.stem}-imported.mcap") if log.suffix == ".mcap" else log.with_suffix(".mcap")


def _files_of(log: Path) -> list[Path]:
    return [file for file in log.iterdir() if file.is_file()] if log.is_dir() else [log]
