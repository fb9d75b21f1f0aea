"""The `hil` command. Each subcommand imports its own work, so that `--help` is quick."""

import io
import json
import os
import select
import sys
from typing import Any

import click

from hil.cli import BAD_INPUT, INTERRUPTED, SUCCESS, file_commands, live_commands, rig_commands
from hil.errors import InputError, printable


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """A command whose reader has seen enough, as under `| head`, has done its job."""
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            watch = select.poll()
            watch.register(sys.stdout, select.POLLERR | select.POLLHUP)
            if not watch.poll(0):  # The broken pipe is another one, such as a socket.
                raise
            return SUCCESS


@click.group(
    cls=_Commands,
    commands={
        **rig_commands.commands.commands,
        **live_commands.commands.commands,
        **file_commands.commands.commands,
    },
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="hil-testbed", prog_name="hil")
def hil() -> None:
    """A hardware-in-the-loop testbed for spacecraft control.

    Start with: hil run table-hop
    """


def _answer_in_json(problem: str) -> None:
    if "--json" in sys.argv:
        click.echo(json.dumps({"error": problem}))


def dispatch() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # as on standard error, no text is too much for the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = hil.main(prog_name="hil", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        _answer_in_json(error.format_message())
        code = BAD_INPUT
    except InputError as error:
        click.echo(f"error: {printable(str(error))}", err=True)
        _answer_in_json(str(error))
        code = BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        code = INTERRUPTED
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # a closed terminal must not change the exit code, as a failed last flush would
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(code or 0)
