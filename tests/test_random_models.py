"""Random nestings of structures against an independent reference."""

import pytest
import random_models

from symsm import Formula

# At seed 27, one form of a two-server transform has a pole at s = 1 that cancels only in the sum.
QUICK = [*range(8), 27]


@pytest.mark.parametrize("seed", [x if x in QUICK else pytest.param(x, marks=pytest.mark.slow) for x in range(150)])
def test_a_random_model(seed):
    assert not random_models.faults(seed)


def test_a_wrong_formula_is_found(monkeypatch):
    right = Formula.expanding_to

    def wrong(formula, expand):
        return right(formula.written_as(formula.rhs * 1000001 / 1000000, formula.where, formula.stated), expand)

    monkeypatch.setattr(Formula, "expanding_to", wrong)
    assert sum("as Formula" in fault for fault in random_models.faults(0)) == 6
