"""Warnings, and the errors that more than one layer knows by name."""

import importlib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType, ModuleType


class AuditWarning(UserWarning):
    """The audit ran, but something about the data limits what its result means."""


AuditWarning.__module__ = "wfair"


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def emit(messages: Iterable[str]) -> None:
    """Raise each message as an `AuditWarning` from the line that called into the package."""
    for message in messages:
        frame: FrameType | None = sys._getframe()
        level = 1
        while frame is not None and frame.f_globals.get("__name__", "").startswith("wfair."):
            frame, level = frame.f_back, level + 1
        warnings.warn(message, AuditWarning, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'this needs {module}: run pip install ".[{extra}]" in the wfair checkout'
        ) from error
