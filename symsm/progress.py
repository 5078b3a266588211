"""Long work says what it is doing; whoever owns the terminal may listen."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def announce(activity: str, share_of_limit: float = 0) -> None:
    listener = _listener.get()
    if listener is not None:
        listener(f"{activity} ({share_of_limit:.0%} of the limit on steps)" if share_of_limit >= 0.01 else activity)


@contextmanager
def listening(listener: Callable[[str], None] | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
