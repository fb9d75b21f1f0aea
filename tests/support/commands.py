"""Runs a `hil` command within the test's own process, which saves the second that an interpreter takes."""

import json

from click.testing import CliRunner

from hil.cli.main import hil
from hil.plan import registry


def command(*arguments, code=0):
    """Bad input is raised as `InputError`."""
    registry.forget_files()
    result = CliRunner().invoke(hil, list(map(str, arguments)), catch_exceptions=False, standalone_mode=False)
    assert (result.return_value or 0) == code, result.output
    return result


def command_json(*arguments, code=0):
    return json.loads(command(*arguments, "--json", code=code).stdout)
