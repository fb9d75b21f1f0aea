"""`hil new`."""

from pathlib import Path

import click

from hil.cli.shared.options import PATH
from hil.cli.shared.output import console, say
from hil.testing.scaffold import write_project


@click.command("new")
@click.argument("folder", type=PATH)
@click.option("--driver", is_flag=True, help="A driver with its emulator, in place of a controller.")
def command(folder: Path, driver: bool) -> None:
    """Write a small working project, with its tests and CI."""
    names, out = write_project(folder, "driver" if driver else "controller"), console()
    say(out, f"Wrote {', '.join(names)} in {folder}. There, try:")
    say(out, "  hil run launch.yaml --devices emulated" if driver else "  hil run launch.yaml")
    say(out, "  pip install pytest && pytest")
