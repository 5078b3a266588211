"""The working precision of ball arithmetic, and the one loop that raises it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from flint import ctx

from symsm import limits
from symsm.errors import PrecisionError

_Result = TypeVar("_Result")

# FLINT keeps one precision for the whole process.
_lock = threading.RLock()


@contextmanager
def working(bits: int) -> Iterator[None]:
    """Set the working precision for a ``with`` statement. Other threads wait until it ends."""
    with _lock, ctx.workprec(bits):
        yield


def refined(attempt: Callable[[int], _Result | None], first: int = 128) -> _Result:
    """Return the first result of `attempt(bits)` that is not None, doubling the precision from about `first`."""
    bits = 1 << max(first - 1, 127).bit_length()
    while bits <= limits.WORKING_BITS:
        with working(bits):
            if (result := attempt(bits)) is not None:
                return result
        bits *= 2
    raise PrecisionError(
        f"the value is not settled at the cap of {limits.WORKING_BITS:,} bits of working precision; "
        "it cancels further than that, or is a zero or a pole that symsm cannot prove"
    )
