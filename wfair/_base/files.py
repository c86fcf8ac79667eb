"""Writing a file whole or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def check_replaceable(path: str | os.PathLike[str]) -> None:
    """Refuse what a rename would replace, though it was never meant to be written."""
    if not os.path.exists(path):
        return
    if not os.path.isfile(path):
        raise OSError(f"cannot write {os.fspath(path)}: it is not a regular file")
    # The superuser has access to everything, so the mode is asked too.
    if not (os.stat(path).st_mode & 0o222 and os.access(path, os.W_OK)):
        cause = "the file is read-only; make it writable, or name another"
        raise PermissionError(errno.EACCES, cause, os.fspath(path))


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary stream whose contents replace ``path`` only if the block succeeds."""
    check_replaceable(path)
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".wfair-{os.urandom(8).hex()}.tmp")
    try:
        with open(scratch, "xb") as stream:
            if target.is_file():
                scratch.chmod(target.stat().st_mode & 0o777)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(scratch, target)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            error.filename = os.fspath(path)
        raise
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()
