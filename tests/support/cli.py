"""Runs the command line in this process."""

import json

from typer.testing import CliRunner

from ambigrid.cli import build_app


def ambigrid(*arguments):
    """The outcome has `exit_code`, `stdout` and `stderr`. An unexpected exception is raised, not hidden."""
    return CliRunner().invoke(build_app(), [str(argument) for argument in arguments], catch_exceptions=False)


def ambigrid_json(*arguments, exit_code=0):
    outcome = ambigrid(*arguments, "--json")
    assert outcome.exit_code == exit_code, outcome.stderr
    return json.loads(outcome.stdout)
