"""Work that ends at a deadline or at Ctrl-C, whatever it is doing then.

SymPy, certified evaluation and z3 can each take minutes over one call, and z3 does not see Ctrl-C. So the work runs in
a thread, and the caller waits. To stop the work, the caller interrupts z3, and a trace function of that thread raises
at its next call into symsm or SymPy. An exception at an arbitrary moment would not do: inside z3's destructors it
frees memory twice. Only a single call into FLINT, which keeps the interpreter's lock, has to be waited for.
"""

import contextvars
import inspect
import sys
import threading
import time
import traceback
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

_Result = TypeVar("_Result")

# The seconds between two looks at the clock, and how many such steps the work has in which to stop.
_STEP, _STEPS_TO_STOP = 0.05, 20


class _Stopped(BaseException):
    """This unwinds the work, as KeyboardInterrupt would."""


def _can_stop_at(frame: FrameType) -> bool:
    """Decide whether a call may raise. A generator may be cleaning up after a `with`, and an import must finish."""
    return (
        frame.f_globals.get("__name__", "").startswith(("symsm.", "sympy."))
        and not frame.f_code.co_flags & inspect.CO_GENERATOR
        and all(caller.f_code.co_name != "<module>" for caller, _ in traceback.walk_stack(frame))
    )


def before(deadline: float, work: Callable[[], _Result], interrupt: Callable[[], None]) -> _Result | None:
    """Return what `work` returns, or None if `time.monotonic` passes the deadline first.

    `interrupt` must make any native code that the work is in return.
    """
    results: list[_Result] = []
    errors: list[BaseException] = []
    is_stopping = False
    # On Python 3.11 a thread whose `join` was interrupted seems to have ended, so an Event is waited on.
    ended = threading.Event()

    def on_call(frame: FrameType, _event: str, _argument: object) -> None:
        if is_stopping and _can_stop_at(frame):
            raise _Stopped

    def run() -> None:
        sys.settrace(on_call)
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)
        finally:
            ended.set()

    worker = threading.Thread(target=contextvars.copy_context().run, args=[run], name="symsm proof", daemon=True)
    try:
        worker.start()
        while not ended.wait(_STEP):
            if time.monotonic() > deadline:
                return None
    finally:
        is_stopping = True
        # z3 misses an interrupt that comes just before its search begins.
        for _ in range(_STEPS_TO_STOP):
            if ended.is_set():
                break
            interrupt()
            ended.wait(_STEP)
    if errors:
        raise errors[0]
    return results[0]
