"""Progress reports: long work announces what it is doing, and whoever owns the terminal may listen."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def announce(activity: str, share_of_limit: float = 0) -> None:
    """Tell the listener, if there is one, what is being done and how much of the limit on steps is spent."""
    listener = _listener.get()
    if listener is not None:
        listener(f"{activity} ({share_of_limit:.0%} of the limit on steps)" if share_of_limit >= 0.01 else activity)


@contextmanager
def listening(listener: Callable[[str], None] | None) -> Iterator[None]:
    """Send the announcements made inside a ``with`` block to this listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
