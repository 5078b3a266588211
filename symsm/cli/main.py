"""The entry point: run a command, and turn every way of failing into a line and an exit status."""

import io
import os
import sys
from collections.abc import Sequence

from symsm.cli.arguments import parsed
from symsm.errors import SymsmError

_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        options = parsed(sys.argv[1:] if arguments is None else arguments)
        # Imported here, so that Ctrl-C while SymPy loads is caught too.
        from symsm.cli import commands

        return commands.run(options)
    except KeyboardInterrupt:
        print("symsm: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (SymsmError, OSError) as error:
        print(f"symsm: error: {error}", file=sys.stderr)
    except (MemoryError, RecursionError):
        print("symsm: error: this input is too large for the memory available", file=sys.stderr)
    except Exception as error:
        print(f"symsm: internal error, please report it: {type(error).__name__}: {error}", file=sys.stderr)
    return _BAD_INPUT
