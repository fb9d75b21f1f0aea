"""Declares the commands that act on a rig or a live run."""

from pathlib import Path
from typing import Any

import click

from hil.cli.options import (
    PATH,
    Finite,
    arm_option,
    bench_options,
    bench_request,
    json_option,
    launch_options,
    name_option,
    overwrite_option,
    set_option,
)

commands = click.Group()


@commands.command()
@launch_options
@click.option("--out", type=PATH, metavar="FILE", help="The recording.  [default: a new file in recordings/]")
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


@commands.command()
@launch_options
@json_option
def check(as_json: bool, **request: Any) -> None:
    """Validate a launch file and show its wiring."""
    from hil.cli.checking import check_command
    from hil.config.planner import Request

    check_command(Request(**request), as_json)


@commands.group()
def analyze() -> None:
    """Study a rig without flying it."""


@analyze.command()
@click.argument("launch")
@click.option(
    "--fail", "failed", multiple=True, metavar="NAME", help="An actuator, a device or DEVICE.CHANNEL."
)
@set_option
@json_option
def controllability(failed: tuple[str, ...], as_json: bool, **request: Any) -> None:
    """Give a rig's Lie-algebra rank, and test its small-time local controllability."""
    from hil.cli.analysing import controllability_command
    from hil.config.planner import Request

    controllability_command(Request(**request), failed, as_json)


@commands.command("list")
@click.argument("name", required=False)
@json_option
def list_(name: str | None, as_json: bool) -> None:
    """List launch files, node types and drivers, or the parameters of one."""
    from hil.cli.catalogue import describe_command, list_command

    if name is None:
        list_command(as_json)
    else:
        describe_command(name, as_json)


@commands.command()
@click.argument("device", required=False)
@bench_options
@click.option(
    "--seconds",
    type=Finite(0, min_open=True),
    help="End after this long.  [default: at Ctrl-C; off a terminal, 5]",
)
@json_option
def probe(device: str | None, seconds: float | None, as_json: bool, **options: Any) -> int:
    """Show a device's live readings, moving nothing. With no device, list the serial ports."""
    from hil.cli.probing import list_ports_command, probe_command

    if device is None:
        return list_ports_command(as_json)
    return probe_command(bench_request(device, **options), device, seconds, as_json)


@commands.command()
@click.argument("target", metavar="DEVICE[.CHANNEL]")
@bench_options
@click.option("--by", "amount", metavar="AMOUNT", help="An angle or a time.  [default: 5 deg, or 0.1 s]")
@arm_option
@json_option
def jog(target: str, amount: str | None, arm: bool, as_json: bool, **options: Any) -> int:
    """Make one small move or pulse, to check wiring and sign."""
    from hil.cli.jogging import jog_command
    from hil.cli.running import RunOptions

    request = bench_request(target.partition(".")[0], **options)
    return jog_command(request, target, amount, RunOptions(None, False, True, arm, None, as_json))


@commands.command()
@name_option
@json_option
def status(name: str | None, as_json: bool) -> None:
    """Show the live run's state and processes."""
    from hil.cli.live import status_command

    status_command(name, as_json)


@commands.command()
@click.argument("topic")
@name_option
@click.option("--count", "-n", type=click.IntRange(1), metavar="N", help="End after this many messages.")
def echo(topic: str, name: str | None, count: int | None) -> None:
    """Print a topic of the live realtime run, as JSON lines."""
    from hil.cli.live import echo_command

    echo_command(topic, name, count)


@commands.command()
@name_option
@json_option
def stop(name: str | None, as_json: bool) -> int:
    """Put the live run in its safe state and end it."""
    from hil.cli.stopping import stop_run
    from hil.runtime.live import find_run

    found = find_run(name)
    return stop_run(found.name, found.pid, found.folder, as_json)
