"""Which cells are compared with which. 1,000 groups in 8 levels make four million pairs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wfair._stats.means.bounds import Places
from wfair._stats.means.pairs import Flags


class Partners(NamedTuple):
    """Each cell is compared with ``number`` others, from ``first`` on."""

    first: Places
    number: Places
    free: Flags  # its stratum has no reference, so they are the cells after it

    def pairs(self) -> tuple[Places, Places]:
        """The places of each pair's two cells."""
        kind: Any = np.int16 if len(self.first) < 2**15 else np.intp
        cells = self.number.nonzero()[0]
        first, number = self.first[cells], self.number[cells]
        # The partner rises by one from pair to pair, but for a step at each cell's first.
        steps = np.ones(number.sum(), kind)
        first[1:] -= (first + number - 1)[:-1]
        steps[number.cumsum() - number] = first
        return cells.astype(kind).repeat(number), steps.cumsum(dtype=kind, out=steps)


def partners(sizes: Sequence[int], named: Flags | None = None) -> Partners:
    """Each cell has its stratum's ``named`` one, or if that has none, each later cell."""
    ends = np.array(sizes).cumsum().repeat(sizes)
    cells, reference = np.arange(len(ends)), np.full(len(ends) + 1, -1)
    if named is not None:
        reference[ends[named]] = cells[named]
    reference = reference[ends]
    free = reference < 0
    number = np.where(free, ends - cells - 1, reference != cells)
    return Partners(np.where(free, cells + 1, reference), number, free)
