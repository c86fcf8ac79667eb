"""The ``wfair`` command. Nothing heavy is imported until the arguments have been read."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from wfair._base.warnings import AuditWarning, MissingExtraError, require
from wfair._cli.arguments import make_parser
from wfair._cli.messages import in_flags, say

BAD_INPUT, INTERNAL_ERROR = 2, 3


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    args = make_parser().parse_args(words)
    args.words = words
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AuditWarning)  # the commands print a result's own
            if args.command in ("audit", "project"):
                require("polars", "cli")
            status = importlib.import_module(f"wfair._cli.{args.command}").run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        say("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return BAD_INPUT
    except (ValueError, MissingExtraError, MemoryError) as error:
        say("error", in_flags(str(error)) or "out of memory")
        return BAD_INPUT
    except Exception:  # Python's own status, 1, would read as "rejected"
        sys.excepthook(*sys.exc_info())
        return INTERNAL_ERROR
    return status
