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
    dashboard_option,
    json_option,
    key_option,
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
@dashboard_option
@click.option(
    "--speed", type=Finite(0, min_open=True), metavar="X", help="Of lockstep with a dashboard.  [default: 1]"
)
@key_option
@json_option
def run(no_record: bool, speed: float | None, as_json: bool, **given: Any) -> int:
    """Run a launch file, given by path or bundled name."""
    from hil.cli.running import run_command
    from hil.config.planner import Request
    from hil.execution import RunOptions

    if given["out"] and no_record:
        raise click.UsageError("--out and --no-record contradict each other.")
    if speed and (given["dashboard"] is None or given["clock"] == "realtime"):
        raise click.UsageError("--speed paces a lockstep run that has --dashboard.")
    own = {name: given.pop(name) for name in ("out", "overwrite", "arm", "name", "key", "dashboard")}
    return run_command(Request(**given), RunOptions(**own, record=not no_record, speed=speed or 1.0), as_json)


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
    from hil.execution import RunOptions

    request = bench_request(target.partition(".")[0], **options)
    return jog_command(request, target, amount, RunOptions(arm=arm), as_json)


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


@commands.command()
@click.argument("change", metavar="[NODE.NAME=VALUE]", nargs=-1)
@name_option
@json_option
def param(change: tuple[str, ...], name: str | None, as_json: bool) -> None:
    """Change a tunable parameter of the live run. With no change, list them."""
    from hil.cli.live import param_command

    param_command(" ".join(change), name, as_json)


@commands.command()
@click.option("--out", type=PATH, metavar="FILE", help="[default: ~/.config/hil/computer.key]")
@overwrite_option
def keygen(out: Path | None, overwrite: bool) -> None:
    """Make this computer's key, and print its public half."""
    from hil.cli.agent import keygen_command

    keygen_command(out, overwrite)


@commands.command()
@click.option(
    "--allow", multiple=True, required=True, metavar="KEY", help="A launcher's public key, or its file."
)
@click.option("--bind", default="", metavar="[HOST][:PORT]", help="[default: 127.0.0.1:7400]")
@key_option
def agent(allow: tuple[str, ...], bind: str, key: Path | None) -> None:
    """Run here whatever a launch file places on this computer."""
    from hil.cli.agent import agent_command

    agent_command(allow, bind, key)
