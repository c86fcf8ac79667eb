"""Plots of results, with matplotlib."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import cycle, groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit

from wfair._base.text import name_of
from wfair._base.warnings import require
from wfair._inputs.features import Features
from wfair._results import text
from wfair._results.figures import BLUE, GREY, PALETTE, VERMILION, tail_curve
from wfair._results.records import AuditRecord, Cell, ProjectionRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS = 30
_MOST_LINES = 150
_MOST_ATOMS = 200_000
_MARKERS = "os^Dv<>"


def _literal(value: Hashable, longest: int = 32) -> str:
    """A name that matplotlib will not read as mathematics."""
    return name_of(value, longest).replace("$", r"\$")


def _cell_name(cell: Cell) -> str:
    label = "" if cell.label is None else f"label {_literal(cell.label, 12)}, "
    return f"{label}group {_literal(cell.group)}"


def _axes(ax: Any, panels: int, cells: list[Cell], row_height: float) -> tuple[Axes, ...]:
    if ax is not None:
        return tuple(np.ravel(np.array(ax, dtype=object)))[:panels]
    pyplot = require("matplotlib.pyplot", "plot")
    names = max(len(_cell_name(cell)) for cell in cells)
    size = 4.8 * panels + 0.13 * names, max(4.2, 1.6 + row_height * len(cells))
    return tuple(
        pyplot.subplots(1, panels, figsize=size, layout="constrained", squeeze=False)[1][0]
    )


def _shown(cells: tuple[Cell, ...]) -> list[int]:
    """The positions of all the cells, or of those with the most extreme means in each stratum."""
    strata = [list(own) for _, own in groupby(range(len(cells)), lambda k: cells[k]._stratum)]
    if len(cells) <= _MOST_CELLS:
        return list(range(len(cells)))
    half = _MOST_CELLS // len(strata) // 2
    ranked = [sorted(own, key=lambda k: cells[k].offset) for own in strata]
    return [k for own in ranked for k in dict.fromkeys(own[:half] + own[-half:])]


def _name_rows(ax: Axes, cells: tuple[Cell, ...], shown: list[int], title: str) -> None:
    ax.set_yticks(range(len(shown)), [_cell_name(cells[k]) for k in shown])
    ax.set_ylim(len(shown) - 0.4, -0.8)
    cut = f"\n(the {len(shown)} most extreme of {len(cells):,} cells)"
    ax.set_title(title + cut * (len(shown) < len(cells)))


def _legend_below(ax: Axes, columns: int) -> None:
    from matplotlib.transforms import ScaledTranslation

    below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
    )


def plot_audit(result: AuditRecord, ax: Any) -> tuple[Axes, ...]:
    shown = _shown(result.cells)
    cells = [result.cells[k] for k in shown]
    axes = _axes(ax, 2, cells, 0.27)
    colours = [BLUE if cell.label == cells[0].label else VERMILION for cell in cells]
    rows = np.arange(len(cells))
    low, high = np.array([cell.interval for cell in cells]).T
    axes[0].hlines(rows, low, high, colors=colours, linewidth=2)
    axes[0].scatter([cell.mean_score for cell in cells], rows, c=colours, zorder=3)
    moved = [cell.moved_mean_score for cell in cells]
    axes[0].scatter(moved, rows, marker="|", s=150, color=GREY, label="mean after the move")
    axes[0].set_xlabel("mean score")
    axes[0].locator_params(axis="x", nbins=5)
    _name_rows(axes[0], result.cells, shown, f"Group means, with {text.level(result)} intervals")
    _legend_below(axes[0], 1)
    if len(axes) > 1:
        _null_law(axes[1], result)
    return axes


def _null_law(ax: Axes, result: AuditRecord) -> None:
    x, tail, off_scale = tail_curve(result)
    critical = result.critical_value
    ax.plot(x, tail, color=BLUE, label="null law")
    ax.axvspan(critical, x[-1], color=GREY, alpha=0.12, linewidth=0)
    ax.axvline(critical, color=GREY, linestyle="--", label=f"threshold {critical:.3g}")
    label = f"statistic {result.statistic:.3g}"
    if off_scale:
        ax.plot(
            0.97 * x[-1], 0.5, ">", markersize=11, color=VERMILION, label=f"{label} (off scale)"
        )
    else:
        ax.axvline(result.statistic, color=VERMILION, linewidth=2, label=label)
    verdict = "Rejected" if result.reject else "Not rejected"
    ax.set_title(f"{verdict} at alpha = {result.alpha:g} ({text.p_phrase(result.pvalue)})")
    ax.set(xlim=(-0.01 * x[-1], x[-1]), ylim=(0, 1.02), xlabel="value of the statistic")
    ax.set_ylabel("chance that a fair model reaches it")
    _legend_below(ax, 2)


def plot_projection(moved: ProjectionRecord, ax: Any) -> tuple[Axes, ...]:
    planar = len(moved.direction) == 2
    shown = _shown(moved.cells)
    axes = _axes(ax, 1 + planar, [moved.cells[k] for k in shown], 0.42)
    if planar:
        _transport(axes[-1], moved)
    if len(axes) > planar:
        _scores(axes[0], moved, shown)
    return axes


def _some(count: int, most: int) -> np.ndarray[Any, Any]:
    """All positions, or a fixed random choice; a stride could fall in step with the groups."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


def _scores(ax: Axes, moved: ProjectionRecord, shown: list[int]) -> None:
    picked = _some(len(moved.index), _MOST_ATOMS)
    cell_of = moved.cell[picked]
    scores = []
    for k in shown:
        own = picked[cell_of == k]
        if len(own) < min(moved.cells[k].count, 1000):  # a small cell among millions of rows
            own = np.flatnonzero(moved.cell == k)
        before = expit(moved.logit[own] - moved.shift[own])
        scores.append((before, moved.y_score[own], moved.weight[own]))
    span = (
        min(min(a.min(), b.min()) for a, b, _ in scores),
        max(max(a.max(), b.max()) for a, b, _ in scores),
    )
    edges = np.linspace(span[0], max(span[1], span[0] * (1 + 1e-12) + 1e-250), 41)
    for row, (k, (before, after, weight)) in enumerate(zip(shown, scores, strict=True)):
        old, new = (np.histogram(s, edges, weights=weight)[0] for s in (before, after))
        scale, base = 0.7 / max(old.max(), new.max()), row + 0.25
        labels = ("before", "after", "mean before", "mean after") if row == 0 else (None,) * 4
        ax.stairs(
            base - scale * old, edges, baseline=base, fill=True, color="#BBBBBB", label=labels[0]
        )
        ax.stairs(
            base - scale * new, edges, baseline=base, color=BLUE, linewidth=1.4, label=labels[1]
        )
        ax.plot(
            moved.cells[k].mean_score,
            base,
            "o",
            color=GREY,
            markerfacecolor="white",
            label=labels[2],
        )
        ax.plot(moved.cells[k].moved_mean_score, base, "^", color=VERMILION, label=labels[3])
    ax.set_xlabel("score")
    _name_rows(ax, moved.cells, shown, "Scores before and after the move")
    _legend_below(ax, 2)


def _transport(ax: Axes, moved: ProjectionRecord) -> None:
    from matplotlib.collections import LineCollection

    picked = _some(len(moved.index), _MOST_LINES)
    after = Features(moved.X).matched(moved.feature_names).take(picked).dense()
    before = after - np.outer(moved.shift[picked], moved.direction)
    cell_of = moved.cell[picked]
    size = 36 if len(picked) <= 60 else 12
    ax.add_collection(
        LineCollection(list(np.stack([before, after], axis=1)), colors="#999999", linewidths=0.7)
    )
    if (cell_of < 0).any():
        ax.scatter(
            after[cell_of < 0, 0],
            after[cell_of < 0, 1],
            s=size,
            marker="x",
            color="#BBBBBB",
            label="not compared",
        )
    ax.scatter([], [], s=size, facecolors="none", edgecolors=GREY, label="before the move")
    named = len(moved.cells) <= len(PALETTE)
    for k, colour, marker in zip(range(len(moved.cells)), cycle(PALETTE), cycle(_MARKERS)):
        if (own := cell_of == k).any():
            label = _cell_name(moved.cells[k]) if named else None
            ax.scatter(
                before[own, 0],
                before[own, 1],
                s=size,
                marker=marker,
                facecolors="none",
                edgecolors=colour,
                alpha=0.6,
            )
            ax.scatter(
                after[own, 0],
                after[own, 1],
                s=size,
                marker=marker,
                color=colour,
                label=label,
                zorder=3,
            )
    x, y = (f"feature {n}" if isinstance(n, int) else _literal(n) for n in moved.feature_names)
    sampled = f" ({len(picked)} of {len(moved.index):,} atoms)" * (len(picked) < len(moved.index))
    ax.set(xlabel=x, ylabel=y, title=f"Transport lines{sampled}")
    _legend_below(ax, 1 if named and max(map(len, map(_cell_name, moved.cells))) > 24 else 2)
