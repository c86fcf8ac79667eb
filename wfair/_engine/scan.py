"""The core's passes over one batch of rows."""

from collections.abc import Callable, Mapping
from typing import Any

from wfair import _core
from wfair._base.options import Options
from wfair._engine.table import CellTable
from wfair._inputs.faults import RowError, infinite_values, missing_values
from wfair._inputs.model import Model
from wfair._inputs.rows import Key, Rows

Windows = Mapping[Key, tuple[float, float]]
# Reads the rows again. Cell k of the answer holds those in window k, in finer bins.
Zoom = Callable[[list[_core.Window]], _core.CellTable]

# From this many rows on, solving on bins is quicker than solving on the rows.
BINNED_FROM = 30_000


def _source(rows: Rows, weight_exponent: int = 0) -> _core.Source:
    return _core.Source(
        size=rows.size,
        kind=rows.model.kind,
        values=rows.model.values,
        coef=rows.model.coef,
        intercept=rows.model.intercept,
        label=None if rows.label is None else rows.label.codes,
        groups=[keys.codes for keys in rows.groups + rows.controls],
        weight=rows.weight,
        weight_exponent=weight_exponent,
    )


def _empty_table(rows: Rows) -> CellTable:
    groups, controls = (
        tuple(keys.name for keys in columns) for columns in (rows.groups, rows.controls)
    )
    return CellTable(rows.model.without_rows(), groups, controls)


def scan(options: Options, whole: bool, rows: Rows, threads: int) -> CellTable:
    """Check every row, and sort it into its cell. Only a ``whole`` input may be kept as rows."""
    binned = not whole or (options.solver == "auto" and rows.size >= BINNED_FROM)
    found = _source(rows).scan(binned=binned, threads=threads)
    table = _empty_table(rows)
    table.omitted, table.warnings = found.omitted, rows.warnings.union(rows.model.warnings)
    rows.first_rows = {}
    keys: list[Key | None] = []
    absent: dict[str, tuple[int, int]] = {}
    cells = found.table
    for first, count, clipped in zip(found.first_rows, cells.rows, cells.clipped, strict=True):
        key, missing = rows.key(first)
        keys.append(None if missing else key)
        for argument in missing:
            before, earliest = absent.get(argument, (0, first))
            absent[argument] = before + count, min(earliest, first)
        if missing:
            table.omitted += count
        else:
            table.clipped += clipped
            rows.first_rows[first] = key
    table.take(cells, keys)
    table.check_limits(found.crowded)
    omit = options.nan_policy == "omit"
    if found.omitted and (error := _fault(found, rows.model, omit)):
        raise rows.explain(error)
    if absent and not omit:
        argument = next(iter(absent))
        raise rows.explain(missing_values(argument, *absent[argument]))
    return table


def _fault(found: _core.Scan, model: Model, omit: bool) -> RowError | None:
    argument, fault = model.argument, _core.Fault
    if (rows := found.rows_with(fault.INVALID_VALUE)).count:
        if model.kind != _core.ValueKind.PROBABILITY:
            return infinite_values(argument, rows.count, rows.first)
        mend = "pass probabilities, or say score_type='logit' if these are logits"
        return RowError(argument, "values outside [0, 1]", rows.count, rows.first, mend)
    if (rows := found.rows_with(fault.OVERFLOW)).count:
        cause, mend = "values whose logit overflows", "rescale the features"
        return RowError(argument, cause, rows.count, rows.first, mend)
    if (rows := found.rows_with(fault.INVALID_WEIGHT)).count:
        cause, mend = "negative or infinite values", "weights must be finite and at least 0"
        return RowError("sample_weight", cause, rows.count, rows.first, mend)
    for name, kind in (argument, fault.MISSING_VALUE), ("sample_weight", fault.MISSING_WEIGHT):
        if (rows := found.rows_with(kind)).count and not omit:
            return missing_values(name, rows.count, rows.first)
    return None


def zoom(windows: Windows, weight_exponent: int, rows: Rows, threads: int) -> CellTable:
    """The rows within each cell's window of logits, in finer bins."""
    source = _source(rows, weight_exponent)
    if rows.first_rows is None:
        rows.first_rows = {row: rows.key(row)[0] for row in source.find_cells(threads=threads)}
    wanted = {row: key for row, key in rows.first_rows.items() if key in windows}
    bounds = [_core.Window(k, *windows[key]) for k, key in enumerate(wanted.values())]
    table = _empty_table(rows)
    table.add(source.zoom(first_rows=[*wanted], windows=bounds, threads=threads), wanted.values())
    return table


def move(
    plans: Mapping[Key, _core.Plan], table: CellTable, rows: Rows, threads: int
) -> dict[str, Any]:
    """The arrays of a `Projection` of scanned rows, whose cells are numbered as in ``plans``."""
    assert rows.first_rows is not None
    places = {key: place for place, key in enumerate(plans)}
    atoms = _source(rows, table.cells.weight_exponent).project(
        first_rows=[*rows.first_rows],
        plans=[plans.get(key) or _core.Plan() for key in rows.first_rows.values()],
        tags=[places.get(key, -1) for key in rows.first_rows.values()],
        total_weight=table.total_weight(),
        threads=threads,
    )
    if table.omitted:
        kept = atoms["cell"] >= -1
        return {name: column[kept] for name, column in atoms.items()}
    return atoms
