"""Isolating the roots of a polynomial of high degree."""

from examples import skewed

from symsm import evaluate
from symsm.numeric import roots


def test_aberths_iteration_isolates_many_roots():
    top, bottom = skewed(8, 8).queue(0.1).mg1.waiting_time.transform
    assert len(roots._Isolator(tuple(map(int, bottom.numer().coeffs()))).certified(128)) == bottom.degree() > 20


def test_roots_of_high_degree_come_from_aberths_iteration(monkeypatch):
    found, certified = [], roots._Isolator.certified
    monkeypatch.setattr(roots._Isolator, "certified", lambda *x: found.append(certified(*x)) or found[-1])
    assert 0 < evaluate(skewed(8, 7).queue(0.11).waiting_time.sf(3)) < 1 and found and all(found)
