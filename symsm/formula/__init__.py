"""Floor 2: a result as an author writes it."""

from symsm.formula.released import ReleasedFormula


def __getattr__(name: str) -> ReleasedFormula:
    # Pickles of e443314 look for the class here.
    if name == "Formula":
        return ReleasedFormula()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
