"""Declares the commands and their options. Each imports its own work, so that `--help` is quick."""

import io
import json
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from hil.cli import BAD_INPUT, INTERRUPTED
from hil.errors import InputError, printable

if TYPE_CHECKING:
    from hil.config.planner import Request

_MODES = ("sim", "emulated", "real")
_PATH = click.Path(path_type=Path)


class _Finite(click.FloatRange):
    """Click's own range lets NaN through."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not math.isfinite(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
set_option = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a key. May be repeated."
)
name_option = click.option("--name", metavar="RUN", help="Which run, if several are live.")
arm_option = click.option("--arm", is_flag=True, help="Allow real actuators to move.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Let --out replace a file.")


def _device_modes(
    _context: click.Context, _option: click.Parameter, values: tuple[str, ...]
) -> dict[str, str]:
    pairs = [value.partition("=") for value in values]
    if any(mode not in _MODES for _, _, mode in pairs):
        raise click.BadParameter(f"write NAME=MODE, where MODE is one of {', '.join(_MODES)}.")
    return {name: mode for name, _, mode in pairs}


def launch_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        set_option,
        click.option(
            "--seed",
            type=click.IntRange(-(2**63), 2**63 - 1),
            default=0,
            metavar="N",
            help="Seed of all the noise.  [default: 0]",
        ),
        click.option(
            "--clock",
            type=click.Choice(["lockstep", "realtime"]),
            help="[default: lockstep, or realtime once a device is real]",
        ),
        click.option(
            "--device",
            "device_modes",
            multiple=True,
            metavar="NAME=MODE",
            callback=_device_modes,
            help="One device's mode.",
        ),
        click.option(
            "--devices",
            type=click.Choice(_MODES),
            default="sim",
            show_default=True,
            help="Every device's mode.",
        ),
        click.argument("launch"),
    ):
        command = option(command)
    return command


def bench_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        set_option,
        click.option(
            "--devices", type=click.Choice(_MODES), default="real", show_default=True, help="Its mode."
        ),
        click.option("--port", help="In place of the launch file's."),
        click.option(
            "--launch", default="rigs/floater", show_default=True, help="The file that has the device."
        ),
    ):
        command = option(command)
    return command


def _bench_request(device: str, port: str | None, settings: tuple[str, ...], **request: Any) -> "Request":
    from hil.config.planner import Request

    own = [] if port is None else [f"devices.{device}.driver.port={json.dumps(port, ensure_ascii=False)}"]
    return Request(settings=[*settings, *own], **request)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="hil-testbed", prog_name="hil")
def hil() -> None:
    """A hardware-in-the-loop testbed for spacecraft control.

    Start with: hil run table-hop
    """


@hil.command()
@launch_options
@click.option(
    "--out", type=_PATH, metavar="FILE", help="The recording.  [default: a new file in recordings/]"
)
@overwrite_option
@click.option("--no-record", is_flag=True, help="Write no recording.")
@arm_option
@click.option("--name", metavar="RUN", help="What hil status, echo and stop call this run.")
@json_option
def run(
    out: Path | None,
    overwrite: bool,
    no_record: bool,
    arm: bool,
    name: str | None,
    as_json: bool,
    **request: Any,
) -> int:
    """Run a launch file, given by path or bundled name."""
    from hil.cli.running import RunOptions, run_command
    from hil.config.planner import Request

    if out and no_record:
        raise click.UsageError("--out and --no-record contradict each other.")
    return run_command(Request(**request), RunOptions(out, overwrite, not no_record, arm, name, as_json))


@hil.command()
@launch_options
@json_option
def check(as_json: bool, **request: Any) -> None:
    """Validate a launch file and show its wiring."""
    from hil.cli.checking import check_command
    from hil.config.planner import Request

    check_command(Request(**request), as_json)


@hil.command("list")
@click.argument("name", required=False)
@json_option
def list_(name: str | None, as_json: bool) -> None:
    """List launch files, node types and drivers, or the parameters of one."""
    from hil.cli.catalogue import describe_command, list_command

    if name is None:
        list_command(as_json)
    else:
        describe_command(name, as_json)


@hil.command()
@click.argument("device", required=False)
@bench_options
@click.option(
    "--seconds",
    type=_Finite(0, min_open=True),
    help="End after this long.  [default: at Ctrl-C; off a terminal, 5]",
)
@json_option
def probe(device: str | None, seconds: float | None, as_json: bool, **options: Any) -> int:
    """Show a device's live readings, moving nothing. With no device, list the serial ports."""
    from hil.cli.probing import list_ports_command, probe_command

    if device is None:
        return list_ports_command(as_json)
    return probe_command(_bench_request(device, **options), device, seconds, as_json)


@hil.command()
@click.argument("target", metavar="DEVICE[.CHANNEL]")
@bench_options
@click.option("--by", "amount", metavar="AMOUNT", help="An angle or a time.  [default: 5 deg, or 0.1 s]")
@arm_option
@json_option
def jog(target: str, amount: str | None, arm: bool, as_json: bool, **options: Any) -> int:
    """Make one small move or pulse, to check wiring and sign."""
    from hil.cli.jogging import jog_command
    from hil.cli.running import RunOptions

    request = _bench_request(target.partition(".")[0], **options)
    return jog_command(request, target, amount, RunOptions(None, False, True, arm, None, as_json))


@hil.command()
@name_option
@json_option
def status(name: str | None, as_json: bool) -> None:
    """Show the live run's state and processes."""
    from hil.cli.live import status_command

    status_command(name, as_json)


@hil.command()
@click.argument("topic")
@name_option
@click.option("--count", "-n", type=click.IntRange(1), metavar="N", help="End after this many messages.")
def echo(topic: str, name: str | None, count: int | None) -> None:
    """Print a topic of the live realtime run, as JSON lines."""
    from hil.cli.live import echo_command

    echo_command(topic, name, count)


@hil.command()
@name_option
@json_option
def stop(name: str | None, as_json: bool) -> int:
    """Put the live run in its safe state and end it."""
    from hil.cli.stopping import stop_run
    from hil.runtime.live import find_run

    found = find_run(name)
    return stop_run(found.name, found.pid, found.folder, as_json)


@hil.command()
@click.argument("recording", type=_PATH, metavar="REC")
@click.option("--launch", is_flag=True, help="Print the run's resolved launch file, which can be run again.")
@json_option
def info(recording: Path, launch: bool, as_json: bool) -> None:
    """Summarise a recording."""
    from hil.cli.recordings import info_command

    info_command(recording, launch, as_json)


@hil.command()
@click.argument("recording", type=_PATH, metavar="REC")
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
@click.option("--out", type=_PATH, metavar="FILE", help="[default: standard output]")
@overwrite_option
def export(
    recording: Path, topics: tuple[str, ...], form: str | None, out: Path | None, overwrite: bool
) -> None:
    """Write a recording's topics for a spreadsheet, MATLAB, Foxglove or PlotJuggler."""
    from hil.cli.recordings import export_command

    export_command(recording, topics, form, out, overwrite)


@hil.command()
@click.argument("recording", type=_PATH, metavar="REC")
@click.option("--out", type=_PATH, metavar="FILE", help="[default: beside it, as NAME-recovered.mcap]")
@overwrite_option
def recover(recording: Path, out: Path | None, overwrite: bool) -> None:
    """Write a whole, indexed copy of a recording that is cut short or damaged."""
    from hil.cli.recordings import recover_command

    recover_command(recording, out, overwrite)


@hil.command()
@click.argument("recording", type=_PATH, metavar="REC")
@click.option("--node", "nodes", multiple=True, metavar="NAME", help="Replay only this. May be repeated.")
@set_option
@click.option("--launch", metavar="LAUNCH", help="Take nodes from this launch file.")
@click.option("--tolerance", type=_Finite(0), default=0.0, metavar="X", help="For numbers.  [default: exact]")
@click.option("--allow-code", is_flag=True, help="Import the files and modules that the recording names.")
@click.option("--out", type=_PATH, metavar="FILE", help="Record the result.")
@overwrite_option
@json_option
def replay(recording: Path, **options: Any) -> int:
    """Run a recording's drivers and control nodes again, and compare what they publish."""
    from hil.cli.replaying import ReplayOptions, replay_command

    return replay_command(recording, ReplayOptions(**options))


@hil.command()
@click.argument("recording", type=_PATH, metavar="REC")
@click.option("--speed", type=_Finite(0, min_open=True), default=1.0, metavar="X", help="[default: 1]")
@click.option("--bind", metavar="[HOST:]PORT", help="Publish over TCP; on loopback unless HOST is given.")
@click.option("--wait", is_flag=True, help="Begin when the first subscriber has joined.")
@click.option("--name", metavar="RUN", help="What hil status, echo and stop call it.")
def play(recording: Path, speed: float, bind: str | None, wait: bool, name: str | None) -> int:
    """Publish a recording on a live bus. It reaches no device."""
    from hil.cli.playing import play_command

    return play_command(recording, speed, bind, wait, name)


@hil.command()
@click.argument("recording", type=_PATH, metavar="REC")
@click.argument("other", type=_PATH, metavar="[REC2]", required=False)
@click.option("--out", type=_PATH, metavar="FILE", help="[default: beside REC, as NAME.html]")
@overwrite_option
def report(recording: Path, other: Path | None, out: Path | None, overwrite: bool) -> None:
    """Write an HTML report of a recording, or of two overlaid."""
    from hil.cli.reporting import report_command

    report_command([recording, *([other] if other else [])], out, overwrite)


@hil.command("import")
@click.argument("log", type=_PATH, metavar="CSV")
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
@click.option("--out", type=_PATH, metavar="FILE", help="[default: beside it, as NAME.mcap]")
@overwrite_option
@json_option
def import_(log: Path, **options: Any) -> None:
    """Turn a CSV log into a recording."""
    from hil.cli.importing import ImportOptions, import_command

    import_command(log, ImportOptions(**options))


@hil.command()
@click.argument("driver")
@click.argument("file", type=click.File("rb"))
@set_option
def decode(driver: str, file: Any, settings: tuple[str, ...]) -> None:
    """Turn bytes captured from a device into JSON lines, in SI units."""
    from hil.cli.decoding import decode_command

    decode_command(driver, file, settings)


def dispatch() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # as on standard error, no text is too much for the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = hil.main(prog_name="hil", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        code = BAD_INPUT
    except InputError as error:
        click.echo(f"error: {printable(str(error))}", err=True)
        if "--json" in sys.argv:
            click.echo(json.dumps({"error": str(error)}))
        code = BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        code = INTERRUPTED
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # a closed terminal must not change the exit code, as a failed last flush would
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(code or 0)
