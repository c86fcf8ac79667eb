"""Runs the command line in a process of its own, which it may tune for a quick start."""

import gc
import io
import os
import sys

from wfair._cli import main


def run() -> None:
    # No command multiplies large matrices, and idle BLAS threads spin on the cores that read.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage; at the default threshold they are walked often.
    gc.set_threshold(200_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    status = main()
    if "polars" in sys.modules and "distributed" not in sys.modules:
        # Every file is closed by now, and unloading the libraries is a tenth of a typical run.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    sys.exit(status)


if __name__ == "__main__":
    run()
