"""The error for rows that hold a bad value."""

from wfair._base.text import counted

MISSING = "missing values (NaN, None or null)"


class RowError(ValueError):
    """Its parts let a caller that knows where the rows came from say so in its own terms."""

    def __init__(self, argument: str, cause: str, count: int, first: int, mend: str) -> None:
        super().__init__(argument, cause, count, first, mend)
        self.argument, self.cause, self.count, self.first, self.mend = self.args

    def __str__(self) -> str:
        rows = counted(self.count, "row")
        return (
            f"{self.argument} has {self.cause} in {rows} (first at row {self.first}); {self.mend}"
        )


def missing_values(argument: str, count: int, first: int) -> RowError:
    mend = "fill them in, or pass nan_policy='omit' to drop those rows"
    return RowError(argument, MISSING, count, first, mend)


def infinite_values(argument: str, count: int, first: int) -> RowError:
    return RowError(argument, "infinite values", count, first, "clip them or drop those rows")
