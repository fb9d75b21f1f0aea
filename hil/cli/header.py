"""`hil header`."""

from pathlib import Path

import click

from hil.cli.shared.options import PATH
from hil.config.planner import Request, read_launch
from hil.recording.files import producing
from hil.tools.header import header_for


@click.command("header")
@click.argument("launch")
@click.option("--node", metavar="NAME", help="The `flight-code` node, if there are several.")
@click.option("--out", type=PATH, help="The file to write, in place of printing it.")
@click.option("--overwrite", is_flag=True, help="Replace that file.")
def command(launch: str, node: str | None, out: Path | None, overwrite: bool) -> None:
    """Write the C header of a controller's topics and parameters."""
    text = header_for(read_launch(Request(launch))[1], node)
    if out is None:
        click.echo(text, nl=False)
        return
    with producing(out, [], overwrite=overwrite) as stream:
        stream.write(text.encode())
