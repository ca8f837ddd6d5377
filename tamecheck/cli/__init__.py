"""The command line: arguments and exit status. The work is done by the public functions."""

from __future__ import annotations

import _thread
import contextlib
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from typing import NoReturn

from tamecheck.chain.errors import InputError, TamecheckError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_interrupted = threading.Event()


def main() -> NoReturn:
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, _interrupt)
    sys.unraisablehook = _interrupt_again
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
    if status == INTERRUPTED:
        os._exit(status)  # everything is tidied by now, and a thread that is compiling would keep the user waiting
    sys.exit(status)


def _interrupt(*_: object) -> NoReturn:
    """A polite kill unwinds like Ctrl-C, so that nothing unfinished is left behind."""
    _interrupted.set()
    raise KeyboardInterrupt


def was_interrupted() -> bool:
    return _interrupted.is_set()


def _interrupt_again(lost: sys.UnraisableHookArgs) -> None:
    """Python drops an exception raised in a callback, and the compiler runs many of those."""
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, _thread.interrupt_main).start()
    elif not _interrupted.is_set():
        sys.__unraisablehook__(lost)


def exit_status(arguments: Sequence[str]) -> int:
    """Carry out a command line. Whatever goes wrong ends as a message, never as a traceback."""
    try:
        from tamecheck.cli.commands import app

        app(list(arguments), prog_name="tamecheck")
    except BaseException as end:
        # A library may turn an interrupt into an error of its own.
        if _interrupted.is_set():
            complain("interrupted; no unfinished result was written")
            return INTERRUPTED
        return int(end.code or 0) if isinstance(end, SystemExit) else _reported(end)
    return 0


def _reported(error: BaseException) -> int:
    if isinstance(error, TamecheckError | OSError):
        complain(error)
    elif isinstance(error, MemoryError):
        complain("out of memory; ask for fewer draws")
    elif os.environ.get("TAMECHECK_TRACEBACK"):
        raise error
    else:
        complain(f"a fault in tamecheck itself ({error!r}); set TAMECHECK_TRACEBACK=1 to see where, and report it")
    return BAD_INPUT if isinstance(error, InputError) else FAILED


def complain(problem: object) -> None:
    with contextlib.suppress(OSError):
        print(f"error: {problem}", file=sys.stderr, flush=True)
