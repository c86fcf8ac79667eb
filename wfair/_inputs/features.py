"""A feature matrix in any container: reading it, and giving it back moved."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfair._base.text import listing, quoted
from wfair._core import ValueKind
from wfair._inputs import containers
from wfair._inputs.containers import Array, is_missing
from wfair._inputs.model import Model

Floats = NDArray[np.float64]


class Features:
    """X, or the columns of it that a model names, in the model's order."""

    def __init__(self, X: Any, columns: Sequence[Hashable] | None = None) -> None:
        """``columns`` names the columns of an X that has no names of its own."""
        self.frame = containers.as_frame(X, "X")
        self._flat = False
        self.sparse = containers.is_sparse(X)
        self.data = X.tocsr() if self.sparse and X.format not in ("csr", "csc") else X
        if self.frame is None and not self.sparse:
            containers.check_array_like("X", X)
            if isinstance(X, np.ndarray) and X.dtype.names:
                columns = X.dtype.names
                self.data = np.column_stack([X[name] for name in columns])
            elif not isinstance(X, np.ndarray) or np.ma.is_masked(X):
                self.data = _as_array(X)
            # Documents or dicts, which a pipeline takes one a row.
            self._flat = self.data.ndim == 1 and self.data.dtype.kind in "OUT"
            if self.data.ndim == 1:
                self.data = self.data[:, None]
        shape = self.data.shape if self.frame is None else self.frame.shape
        if len(shape) != 2 or shape[1] == 0:
            raise ValueError(f"X must have a row a sample and a column a feature, not {shape=}")
        self.size: int = shape[0]
        named = columns if self.frame is None else self.frame.columns
        self.columns = tuple(range(shape[1]) if named is None or len(named) != shape[1] else named)
        self.names = self.columns

    def matched(self, names: Sequence[Hashable] | None) -> "Features":
        """These features as a model fitted on ``names`` takes them."""
        if names is None or tuple(names) == self.names:
            return self
        unnamed = not any(isinstance(name, str) for name in self.columns)
        if self.frame is None or (unnamed and not set(names) <= set(self.columns)):
            return Features(self.data, names)
        if absent := [name for name in names if name not in self.columns]:
            raise ValueError(
                f"X lacks the model's features {listing(map(quoted, absent))}; its columns are "
                f"{listing(map(quoted, self.columns), 20)}"
            )
        matched = Features(self.data)
        matched.names = tuple(names)
        return matched

    def native(self) -> Any:
        """What to hand to the model itself."""
        if self.names == self.columns:
            return self.data[:, 0] if self._flat else self.data
        return self.frame[:, [self.columns.index(name) for name in self.names]].to_native()

    def take(self, rows: NDArray[np.intp]) -> "Features":
        data = self.data[rows] if self.frame is None else self.frame[rows].to_native()
        taken = Features(data, self.columns)
        taken.names, taken._flat = self.names, self._flat
        return taken

    def _column(self, name: Hashable) -> Any:
        return self.frame.get_column(name).to_native()

    @cached_property
    def arrays(self) -> list[Array]:
        """The numbers of a dense X: one matrix, or a frame's columns as they are."""
        if self.frame is None:
            return [containers.numbers("X", self.data)]
        return [containers.numbers(f"X[{quoted(n)}]", self._column(n)) for n in self.names]

    def dense(self) -> Floats:
        matrix = self.data.toarray() if self.sparse else np.column_stack(self.arrays)
        return matrix.astype(np.float64)

    def rows_with(self, test: Callable[[Any], Any]) -> NDArray[np.bool_]:
        """Which rows hold a value that passes ``test``, `np.isnan` or `np.isinf`.

        Unlike `arrays`, this takes columns of any type, where whatever is missing counts as NaN.
        """
        found = np.zeros(self.size, dtype=bool)
        if self.sparse:
            entries = self.data.tocoo()
            found[entries.row[test(entries.data)]] = True
            return found
        for part in [self.data] if self.frame is None else map(self._column, self.names):
            try:
                hits = test(containers.numbers("X", part))
            except TypeError:
                objects = np.asarray(part, dtype=object)
                hits = np.frompyfunc(is_missing, 1, 1)(objects).astype(bool) & (test is np.isnan)
            found |= hits.any(axis=1) if hits.ndim == 2 else hits
        return found

    def logits(self, coef: Floats, intercept: float, blank: NDArray[np.bool_] | None) -> Model:
        """X·coef + intercept, which the core works out as it reads. ``blank`` rows are missing."""
        if len(coef) != len(self.names):
            raise ValueError(
                f"the model has {len(coef)} coefficients but X has {len(self.names)} columns"
            )
        arrays = [] if self.sparse else self.arrays
        if self.sparse:
            if self.data.dtype.kind not in "biuf":
                raise TypeError(f"X must hold real numbers, not {self.data.dtype}")
            product = np.asarray(self.data @ coef, dtype=np.float64)
            if not np.isfinite(product).all():
                product[self.rows_with(np.isinf)] = np.inf
            arrays, coef = [product], np.ones(1)
        if blank is not None:
            arrays, coef = [*arrays, np.where(blank, np.nan, 0)], np.append(coef, 0)
        return Model("X", ValueKind.FEATURES, arrays, coef, intercept, features=self)

    def mover(self, index: Array, shift: Floats, direction: Floats) -> Callable[[], Any]:
        """A function that returns X[index] + shift ⊗ direction, whatever becomes of X."""
        if self.sparse:
            return partial(_moved_sparse, self.data[index], shift, direction)
        if self.frame is not None:
            return partial(_itself, self._moved_frame(index, shift, direction))
        moved = self.arrays[0][index].astype(np.float64, copy=False)
        rows = max(1, 2**16 // len(direction))
        for start in range(0, len(moved), rows):
            moved[start : start + rows] += np.outer(shift[start : start + rows], direction)
        return partial(_itself, moved)

    def _moved_frame(self, index: Array, shift: Floats, direction: Floats) -> Any:
        import narwhals as nw

        moved = {
            name: column[index].astype(np.float64) + shift * step
            for name, column, step in zip(self.names, self.arrays, direction, strict=True)
            if step != 0
        }
        frame = self.frame[index]
        if (
            frame.implementation.is_pandas_like()
        ):  # its names need not be text, nor its index unique
            native = frame.to_native().copy(deep=False)
            for name, column in moved.items():
                native[name] = column
            return native
        columns = [nw.new_series(str(n), c, backend=frame.implementation) for n, c in moved.items()]
        return frame.with_columns(*columns).to_native()


def _as_array(X: Any) -> Array:
    try:
        return containers.numbers("X", X)
    except TypeError:  # a pipeline may know what to do with it
        return np.where(np.ma.getmask(X), None, np.asarray(X, dtype=object))  # type: ignore[call-overload]


# Pickled projections name these two functions, here.
def _itself(value: Any) -> Any:
    return value


def _moved_sparse(X: Any, shift: Floats, direction: Floats) -> Any:
    from scipy import sparse

    return X + type(X)(sparse.csr_array(shift[:, None]) @ sparse.csr_array(direction[None, :]))
