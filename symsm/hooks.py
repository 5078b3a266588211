"""How an object answers ``str``, Jupyter or ``evalf`` without knowing the code that does the work.

Those protocols are methods on the object, but pages and digits are made on higher floors. The package
names a provider for each when it is imported.
"""

from collections.abc import Callable
from typing import Any

_providers: dict[str, Callable[[], Callable[..., Any]]] = {}


def provide(service: str, load: Callable[[], Callable[..., Any]]) -> None:
    _providers[service] = load


def ask(service: str, *arguments: Any) -> Any:
    return _providers[service]()(*arguments)


class Shown:
    """An object that Jupyter displays as mathematics."""

    def _repr_latex_(self) -> str:
        return str(ask("notebook", self))
