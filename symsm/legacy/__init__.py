"""Everything that exists only to open the pickles of earlier releases.

A pickle names each class and function by the module that held it. `register` makes those modules importable again,
as empty ones that fetch a name from where it lives today.
"""

import sys
from importlib import import_module
from types import ModuleType

# For each earlier module, the ones that hold its names today.
MOVED = {
    "algebra.held": "algebra.unevaluated",
    "algebra.identities": "formulas.identities",
    "algebra.special": "algebra.kernels algebra.integrals",
    "checks.verify": "verification.run",
    "display": "publish.manuscript",
    "distribution": "api.distribution",
    "expressions": "formulas.identities",
    "formula": "legacy.formulas",
    "formula.core": "legacy.formulas",
    "model": "api.model",
    "numeric.evaluate": "formulas.evaluation",
    "queue": "api.queue",
    "twin": "vectorized",
    "twin.scipy_bridge": "vectorized.scipy_bridge",
}


class _MovedModule(ModuleType):
    """A module under its earlier name. It imports nothing until a pickle asks for one of its names."""

    def __init__(self, name: str, homes: list[str]) -> None:
        super().__init__(name, f"The earlier name of {' and '.join(homes)}, for pickles.")
        self._homes = homes

    def __getattr__(self, name: str) -> object:
        for home in () if name.startswith("__") else self._homes:
            if hasattr(module := import_module(f"symsm.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


def register() -> None:
    """Enter the earlier modules in ``sys.modules``, where the unpickler looks for them."""
    for earlier, homes in MOVED.items():
        sys.modules.setdefault(f"symsm.{earlier}", _MovedModule(f"symsm.{earlier}", homes.split()))
