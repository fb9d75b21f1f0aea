"""Declares the commands that act on a launch file or its rig."""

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
@click.option("--tethered", "is_tethered", is_flag=True, hidden=True)
@json_option
def run(no_record: bool, as_json: bool, **given: Any) -> int:
    """Run a launch file, given by path or bundled name."""
    from hil.cli.running import run_command
    from hil.config.planner import Request
    from hil.execution import RunOptions

    if given["out"] and no_record:
        raise click.UsageError("--out and --no-record contradict each other.")
    names = ("out", "overwrite", "arm", "name", "key", "dashboard", "speed", "is_tethered")
    own = {name: given.pop(name) for name in names}
    return run_command(Request(**given), RunOptions(**own, record=not no_record), as_json)


@commands.command()
@launch_options
@click.option(
    "--graph", type=click.Choice(["text", "mermaid", "dot"]), help="Print only the graph, in this form."
)
@json_option
def check(graph: str | None, as_json: bool, **request: Any) -> None:
    """Validate a launch file and draw its graph."""
    from hil.cli.checking import check_command
    from hil.config.planner import Request

    if graph and as_json:
        raise click.UsageError("--graph and --json contradict each other.")
    check_command(Request(**request), graph, as_json)


@commands.command()
@launch_options
@click.option(
    "--runs", type=click.IntRange(1), default=1, metavar="N", help="At each point of the grids.  [default: 1]"
)
@click.option(
    "--vary", multiple=True, metavar="KEY=FORM", help="Such as 'plant.mass=normal(26, 1)'. May be repeated."
)
@click.option(
    "--out", type=PATH, required=True, metavar="DIR", help="Where the results go, or are gone on from."
)
@click.option("--overwrite", is_flag=True, help="Begin again, whatever DIR holds.")
@click.option("--workers", type=click.IntRange(1, 1024), metavar="N", help="[default: one for each core]")
@click.option("--cluster", metavar="ADDRESS", help="A Dask scheduler, in place of this computer.")
@click.option(
    "--timeout",
    type=Finite(0.5, 1e6),
    default=60.0,
    metavar="S",
    help="A run whose clock stands still for this long has hung.  [default: 60]",
)
@json_option
def sweep(as_json: bool, **given: Any) -> int:
    """Run a launch file over seeds, grids and random dispersions."""
    from hil.cli.sweeping import SweepOptions, sweep_command
    from hil.config.planner import Request

    if given["clock"] == "realtime" or (given["workers"] and given["cluster"]):
        raise click.UsageError("A campaign runs in lockstep, on --workers or on a --cluster.")
    own = {
        name: given.pop(name)
        for name in ("runs", "vary", "out", "overwrite", "workers", "cluster", "timeout")
    }
    return sweep_command(Request(**given), SweepOptions(**own), as_json)


@commands.command()
@click.argument("folder", type=PATH)
@click.option("--driver", is_flag=True, help="A driver with its emulator, in place of a controller.")
def new(folder: Path, driver: bool) -> None:
    """Write a small working project, with its tests and CI."""
    from hil.cli.scaffolding import new_command

    new_command(folder, "driver" if driver else "controller")


@commands.command()
def schema() -> None:
    """Print the JSON Schema of launch files, for an editor."""
    from hil.config.schema import schema_text

    click.echo(schema_text())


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
