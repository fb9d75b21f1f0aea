"""Declares the commands that read recordings, logs and captures."""

from pathlib import Path
from typing import Any

import click

from hil.cli.options import (
    PATH,
    Finite,
    dashboard_option,
    json_option,
    overwrite_option,
    set_option,
)

commands = click.Group()


@commands.command()
@click.argument("recording", type=PATH, metavar="REC")
@click.option("--launch", is_flag=True, help="Print the run's resolved launch file, which can be run again.")
@json_option
def info(recording: Path, launch: bool, as_json: bool) -> None:
    """Summarise a recording."""
    from hil.cli.recordings import info_command

    info_command(recording, launch, as_json)


@commands.command()
@click.argument("recording", type=PATH, metavar="REC")
@click.option(
    "--topic",
    "topics",
    multiple=True,
    help="As hil info lists it. mat and mcap take several, by default all.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "jsonl", "mat", "mcap", "raw"]),
    help="[default: by the ending of --out, or else csv]",
)
@click.option("--out", type=PATH, metavar="FILE", help="[default: standard output]")
@overwrite_option
def export(
    recording: Path, topics: tuple[str, ...], form: str | None, out: Path | None, overwrite: bool
) -> None:
    """Write a recording's topics for a spreadsheet, MATLAB, Foxglove or PlotJuggler."""
    from hil.cli.recordings import export_command

    export_command(recording, topics, form, out, overwrite)


@commands.command()
@click.argument("recording", type=PATH, metavar="REC")
@click.option("--out", type=PATH, metavar="FILE", help="[default: beside it, as NAME-recovered.mcap]")
@overwrite_option
def recover(recording: Path, out: Path | None, overwrite: bool) -> None:
    """Write a whole, indexed copy of a recording that is cut short or damaged."""
    from hil.cli.recordings import recover_command

    recover_command(recording, out, overwrite)


@commands.command()
@click.argument("recording", type=PATH, metavar="REC")
@click.option("--node", "nodes", multiple=True, metavar="NAME", help="Replay only this. May be repeated.")
@set_option
@click.option("--launch", metavar="LAUNCH", help="Take nodes from this launch file.")
@click.option("--tolerance", type=Finite(0), default=0.0, metavar="X", help="For numbers.  [default: exact]")
@click.option("--allow-code", is_flag=True, help="Import the files and modules that the recording names.")
@click.option("--out", type=PATH, metavar="FILE", help="Record the result.")
@overwrite_option
@json_option
def replay(recording: Path, **options: Any) -> int:
    """Run a recording's drivers and control nodes again, and compare what they publish."""
    from hil.cli.replaying import ReplayOptions, replay_command

    return replay_command(recording, ReplayOptions(**options))


@commands.command()
@click.argument("recording", type=PATH, metavar="REC")
@click.option("--speed", type=Finite(0, min_open=True), default=1.0, metavar="X", help="[default: 1]")
@click.option("--bind", metavar="[HOST:]PORT", help="Publish over TCP; on loopback unless HOST is given.")
@click.option("--wait", is_flag=True, help="Begin when the first subscriber has joined.")
@click.option("--name", metavar="RUN", help="What hil status, echo and stop call it.")
@dashboard_option
def play(
    recording: Path, speed: float, bind: str | None, wait: bool, name: str | None, dashboard: str | None
) -> int:
    """Publish a recording on a live bus. It reaches no device."""
    from hil.cli.playing import play_command

    return play_command(recording, speed, bind, wait, name, dashboard)


@commands.command()
@click.argument("recording", type=PATH, metavar="REC")
@click.argument("other", type=PATH, metavar="[REC2]", required=False)
@click.option("--out", type=PATH, metavar="FILE", help="[default: beside REC, as NAME.html]")
@overwrite_option
def report(recording: Path, other: Path | None, out: Path | None, overwrite: bool) -> None:
    """Write an HTML report of a recording, or of two overlaid."""
    from hil.cli.reporting import report_command

    report_command([recording, *([other] if other else [])], out, overwrite)


@commands.command("import")
@click.argument("log", type=PATH, metavar="CSV")
@click.option("--time", metavar="'COLUMN [UNIT]'", help="[default: the column named t, time or timestamp]")
@click.option(
    "--map",
    "mappings",
    multiple=True,
    metavar="'TOPIC.FIELD=COLUMN [UNIT]'",
    help="For example 'gyro.rate.z=Gyro Z [deg/s]' or 'igps.position=X,Y [mm]'. May be repeated.",
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="Where the file leaves it in doubt.")
@click.option(
    "--release", default="0", metavar="TIME", help="When the vehicle was let go, from the first row."
)
@click.option("--out", type=PATH, metavar="FILE", help="[default: beside it, as NAME.mcap]")
@overwrite_option
@json_option
def import_(log: Path, **options: Any) -> None:
    """Turn a CSV log into a recording."""
    from hil.cli.importing import ImportOptions, import_command

    import_command(log, ImportOptions(**options))


@commands.command()
@click.argument("driver")
@click.argument("file", type=click.File("rb"))
@set_option
def decode(driver: str, file: Any, settings: tuple[str, ...]) -> None:
    """Turn bytes captured from a device into JSON lines, in SI units."""
    from hil.cli.decoding import decode_command

    decode_command(driver, file, settings)


@commands.command()
@click.argument("what", type=click.Choice(["magnetometer", "gyro", "imbalance", "floater"]))
@click.argument("recording", type=PATH, metavar="REC")
@click.option("--device", help="Which sensor, if several fit.")
@click.option(
    "--from",
    "begin",
    type=Finite(-1e9, 1e9),
    default=-1e9,
    metavar="T",
    help="Use only from this time, in s.",
)
@click.option("--to", "end", type=Finite(-1e9, 1e9), default=1e9, metavar="T", help="And until this one.")
@click.option("--out", type=PATH, metavar="FILE", help="The launch file to include.  [default: beside REC]")
@overwrite_option
@json_option
def calibrate(what: str, recording: Path, begin: float, end: float, **options: Any) -> int:
    """Find a sensor's errors, or a rig's imbalance, thrust and slope, from a recording."""
    from hil.cli.calibrating import calibrate_command

    return calibrate_command(what, recording, span=(begin, end), **options)
