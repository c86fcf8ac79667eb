"""Runs the command line in a process of its own."""

import io
import os
import sys

from wfair._cli import main


def run() -> None:
    # No command multiplies large matrices, and idle BLAS threads spin on the cores that read.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(main())


if __name__ == "__main__":
    run()
