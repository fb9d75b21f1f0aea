"""`hil keygen`."""

import sys
from pathlib import Path

import click

from hil.cli.shared.options import PATH, overwrite_option
from hil.errors import printable
from hil.executors.remote import keys


@click.command("keygen")
@click.option("--out", type=PATH, metavar="FILE", help="[default: ~/.config/hil/computer.key]")
@overwrite_option
def command(out: Path | None, overwrite: bool) -> None:
    """Make this computer's key, and print its public half."""
    path = out or keys.default_key_file()
    print(keys.generate(path, overwrite=overwrite))
    print(
        printable(f"That is the public key, also in {path.with_suffix('.pub')}. Keep {path} secret."),
        file=sys.stderr,
    )
