"""What a released version stored still opens, whole."""

import pickle

import pytest
from examples import DATA, R, baseline


def test_format_1_pickles():
    model, queue, wait, twin, number = pickle.loads((DATA / "stored_format_1.pickle").read_bytes())
    assert model == baseline() == queue.model and wait.mean() == R(513, 596)
    assert twin.cdf(0) == 0.465625 and str(number) == "7.248509975754932940"


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((DATA / "objects_27e451d.pickle").read_bytes())
