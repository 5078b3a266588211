import os
import signal

import pytest
from hypothesis import settings

from symsm.cli.main import main
from symsm.formulas import origins

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.register_profile("thorough", deadline=None, max_examples=500, database=None)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_make_parametrize_id(val, argname):
    """Short names that every worker agrees on. A workbook's bytes hold the time of saving, so they name nothing."""
    if isinstance(val, bytes):
        return argname
    return ascii(val[:40])[1:-1] if isinstance(val, str) else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        if item.get_closest_marker("slow_after_the_first"):
            if item.function in seen:
                item.add_marker(pytest.mark.slow)
            seen.add(item.function)


@pytest.fixture(autouse=True)
def no_remembered_results(monkeypatch):
    """An expression that two results share loses its conditions, so one test's results must not meet another's."""
    monkeypatch.setattr(origins, "_recent", {})
    monkeypatch.setattr(origins, "_dropped", {})


@pytest.fixture
def ctrl_c():
    """A test run in the background inherits an ignored SIGINT, which would hide an interruption."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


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


@pytest.fixture
def switch_off(monkeypatch):
    """Make a slow method fail, to show that a faster one gives the answer."""

    def refuse(*_, **__):
        raise AssertionError("the slow method ran")

    return lambda owner, name, wrap=lambda f: f: monkeypatch.setattr(owner, name, wrap(refuse))
