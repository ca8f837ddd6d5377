"""The command line: arguments and exit status. The work is done by the public functions."""

from __future__ import annotations

import contextlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from tamecheck.chain.errors import InputError, TamecheckError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main() -> NoReturn:
    # A polite kill unwinds like Ctrl-C, so that nothing unfinished is left behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Results sent to a file are UTF-8 whatever the locale; a terminal shows what it can.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    status = exit_status(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would complain again at exit
        status = status or FAILED
    sys.exit(status)


def exit_status(arguments: Sequence[str]) -> int:
    """Carry out a command line. Whatever goes wrong ends as a message, never as a traceback."""
    try:
        from tamecheck.cli.commands import app

        app(list(arguments), prog_name="tamecheck")
    except SystemExit as end:
        if end.code == INTERRUPTED:
            complain("interrupted; no unfinished result was written")
        return int(end.code or 0)
    except KeyboardInterrupt:
        return INTERRUPTED
    except InputError as error:
        complain(error)
        return BAD_INPUT
    except (TamecheckError, OSError) as error:
        complain(error)
    except MemoryError:
        complain("out of memory; ask for fewer draws")
    except Exception as error:
        if os.environ.get("TAMECHECK_TRACEBACK"):
            raise
        complain(f"a fault in tamecheck itself ({error!r}); set TAMECHECK_TRACEBACK=1 to see where, and report it")
    return FAILED


def complain(problem: object) -> None:
    with contextlib.suppress(OSError):
        print(f"error: {problem}", file=sys.stderr)
