import os

import pytest
from hypothesis import settings

from symsm.cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.register_profile("thorough", deadline=None, max_examples=500, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture
def cli(capsys):
    """Run a command line; gives (exit status, standard output, standard error)."""

    def run(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
