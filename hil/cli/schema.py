"""`hil schema`."""

import click

from hil.config.schema import schema_text


@click.command("schema")
def command() -> None:
    """Print the JSON Schema of launch files, for an editor."""
    click.echo(schema_text())
