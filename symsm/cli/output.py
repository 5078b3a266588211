"""Where results and progress go."""

import math
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from symsm import progress
from symsm.errors import InputError

_QUIET_SECONDS = 0.5


def check_destination(path: str | None) -> None:
    """Refuse a hopeless destination before the work, not after."""
    if path is None or path == "-":
        return
    if not path or Path(path).is_dir():
        raise InputError(f"cannot write {path!r}: it is a folder")
    if not Path(path).parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {Path(path).parent}")
    _require_writable(path)


def _require_writable(path: str | Path) -> None:
    # Replacing a file needs only the folder's permission, and root may write to any file.
    if Path(path).is_file() and not (os.access(path, os.W_OK) and Path(path).stat().st_mode & 0o222):
        raise InputError(f"cannot write {path}: the file is read-only")


def replace_file(path: str | Path, data: bytes) -> None:
    """Write a file atomically: whatever happens, it holds either what it held before or all of `data`."""
    _require_writable(path)
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(data)  # A pipe or a device cannot be replaced.
            return
        target = Path(path).resolve()
        temporary = target.with_name(f".symsm-{secrets.token_hex(6)}")
        try:
            with temporary.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def deliver(text: str, path: str | None = None) -> None:
    """Write text to a file, or to standard output if the path is None or "-"."""
    if path is None or path == "-":
        print(text, flush=True)
    else:
        replace_file(path, f"{text}\n".encode())


def remark(notes: Iterable[str]) -> None:
    """Print notes on standard error."""
    for note in notes:
        print(f"symsm: {note}", file=sys.stderr)


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show a status line on a terminal while long work lasts. It is gone before anything is printed."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.status import Status
    from rich.text import Text

    class Latest:
        """Rich redraws this on its own clock, so the line is never stale and an update costs nothing."""

        activity = ""

        def __rich__(self) -> Text:
            return Text(self.activity)

    latest, due = Latest(), time.monotonic() + _QUIET_SECONDS
    with ExitStack() as stack:

        def show(activity: str) -> None:
            nonlocal due
            latest.activity = activity
            if time.monotonic() >= due:
                due = math.inf
                stack.enter_context(Status(latest, console=Console(stderr=True)))

        with progress.listening(show):
            yield
