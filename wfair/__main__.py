"""Runs the command line in a process of its own."""

import io
import os
import signal
import sys
from types import FrameType

from wfair._cli import main
from wfair._cli.status import INTERRUPTED


def _catch_signals() -> list[int]:
    """Make each request to stop unwind the stack as Ctrl-C does, which removes temporary files.

    Returns the list that they are noted in.
    """
    caught: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        caught.append(number)
        if not isinstance(sys.exception(), KeyboardInterrupt):  # else it is unwinding already
            raise KeyboardInterrupt

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGXCPU"):
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    return caught


def _drop_unwritten() -> None:
    """Output that could not be written would be tried again at exit, and make the status 120."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def run() -> None:
    # No command multiplies large matrices, and idle BLAS threads spin on the cores that read.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.stderr is None:  # print would fall back on standard output
        sys.stderr = io.StringIO()
    caught = _catch_signals()
    try:
        status = main()
    except KeyboardInterrupt:
        status = INTERRUPTED
    finally:
        _drop_unwritten()
    if caught and caught[0] != signal.SIGINT:
        signal.signal(caught[0], signal.SIG_DFL)
        signal.raise_signal(caught[0])
    sys.exit(INTERRUPTED if caught else status)


if __name__ == "__main__":
    run()
