"""Which law judges an audit, and what a result keeps of it."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False, kw_only=True)
class LawFields:
    """The part of a result that says how its p-value came about."""

    calibration: str
    n_resamples: int | None
    seed: int | None
