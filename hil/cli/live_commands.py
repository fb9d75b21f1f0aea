"""Declares the commands that act on a live run, or let one reach this computer."""

from pathlib import Path

import click

from hil.cli.options import PATH, json_option, key_option, name_option, overwrite_option

commands = click.Group()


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
    """Put the live run in its safe state and end it. Among several, those with real actuators."""
    from hil.cli.stopping import runs_to_stop, stop_runs
    from hil.runtime.live import find_run

    return stop_runs(runs_to_stop(name) or runs_to_stop(find_run(name).name), as_json)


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
