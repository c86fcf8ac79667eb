"""Pairs of groups compared over all the levels of a control."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from wfair._stats.means.pairs import holm
from wfair._stats.means.sieve import CHUNK
from wfair._stats.rates.limits import Floats, Places, Trials
from wfair._stats.rates.pairs import CellPairs
from wfair._stats.rates.weights import Weighed, effective_trials, tidied

# Mantel and Fleiss: the χ² law needs the expected count this far inside its possible range.
_LEAST_ROOM = 5

LevelTerms = Callable[[Places, Places, Places], Sequence[Floats]]


class Pooled:
    """Each pair of groups, ``first`` and ``second``, that is among ``pairs`` in some level.

    ``group`` numbers each cell's group. A level weighs n₁ n₀ / (n₁ + n₀), so the ratio of the two
    rates is Mantel and Haenszel's. If the cells are ``weighed``, n is a cell's total weight.
    """

    def __init__(
        self, cells: Trials, pairs: CellPairs, group: Places, weighed: Weighed | None = None
    ) -> None:
        self._cells, self._pairs, self._weighed = cells, pairs, weighed
        width = int(group.max()) + 1
        self._codes = group * width, group
        met = np.zeros(width * width, bool)
        for one, other, _ in pairs.blocks():
            met[self._codes[0][one] + group[other]] = True
        self._place = np.cumsum(met, dtype=np.int32) - 1
        self.first, self.second = np.divmod(np.flatnonzero(met), width)

    def _totals(self, terms: LevelTerms) -> list[Floats]:
        """For each pair of groups, the sums over its levels of ``terms(one, other, pair)``."""
        totals: list[Floats] = []
        for one, other, _ in self._pairs.blocks():
            pair = self._place[self._codes[0][one] + self._codes[1][other]].astype(np.intp)
            parts = terms(one, other, pair)
            totals = totals or [np.zeros(len(self.first)) for _ in parts]
            for total, part in zip(totals, parts, strict=True):
                np.add.at(total, pair, part)
        return totals

    @cached_property
    def pairs(self) -> CellPairs:
        """The places of each pair's two `sides`."""
        places = np.arange(len(self.first))
        free = np.broadcast_to(self._pairs.free.all(), places.shape)
        return CellPairs(places, places + len(places), free)

    @cached_property
    def sides(self) -> Trials:
        """Each pair's first group, and then each one's second, with rates standardised alike."""
        if self._weighed is not None:
            return self._weighted_sides(self._weighed)
        hits, size, _ = self._cells
        # Rates drawn towards a half, so that no cell seems certain.
        rate, drawn = hits / size, (hits + 1) / (size + 2)
        per_row = 1 / size, rate * (1 - rate) / size, drawn * (1 - drawn) / size

        def terms(one: Places, other: Places, _: Places) -> list[Floats]:
            weight = 1 / (per_row[0][one] + per_row[0][other])
            square, parts = weight * weight, [weight]
            for side in one, other:
                parts += [weight * rate[side], *(square * unit[side] for unit in per_row)]
            return parts

        weight, *totals = self._totals(terms)
        sides = np.empty((2, 2, len(weight)))
        for side, sums in enumerate([totals[:4], totals[4:]]):
            for start in range(0, len(weight), CHUNK):
                k = slice(start, start + CHUNK)
                sides[:, side, k] = _standardised(weight[k], *(total[k] for total in sums))
        return Trials(*sides.reshape(2, -1))

    def _weighted_sides(self, cells: Weighed) -> Trials:
        """Each side is a cell of its own, in which a level's rows count W_other / W times.

        Its variance is the sandwich about each level's rates under the pooled gap.
        """
        total, shares = cells.weight.sum(axis=0), cells.shares
        row = shares / np.maximum(cells.kish, 1)  # a typical row's share of its cell
        squares, lightness = shares * row, 1 / total
        log_tilt = np.zeros(len(total)) if self._cells.tilt is None else np.log(self._cells.tilt)

        def levels(one: Places, other: Places, _: Places) -> list[Floats]:
            weight = 1 / (lightness[one] + lightness[other])
            return [weight, weight * log_tilt[one], weight * (shares[0, one] - shares[0, other])]

        whole, tilt, gap = self._totals(levels)
        tilt, gap = np.exp(tilt / whole), gap / whole

        def sums(one: Places, other: Places, pair: Places) -> list[Floats]:
            level = 1 / (lightness[one] + lightness[other]) / whole[pair]
            part = total[one] / (total[one] + total[other])
            mean, parts = part * shares[0, one] + (1 - part) * shares[0, other], []
            for side, portion, lead in (one, part, 1 - part), (other, 1 - part, -part):
                fitted, square = mean + lead * gap[pair], level**2 * squares[:, side]
                leverage = np.minimum(row[:, side] * portion, 1 - 1e-12)
                noise = (square * [(1 - fitted) ** 2, fitted**2] / (1 - leverage)).sum(axis=0)
                parts += [*(level * shares[:, side]), *square, noise]
            return parts

        sides = np.hstack(np.split(np.array(self._totals(sums)), 2))
        summed, squared, variance = sides[:2], sides[2:4], sides[4]
        kish = np.divide(summed**2, squared, out=np.zeros_like(summed), where=squared > 0)
        return effective_trials(Weighed(summed, kish), np.tile(tilt, 2), variance)

    def strongest(self, most: int) -> Places:
        """The first so many pairs, by p-value and then by the size of the gap."""
        gap, pvalues = -np.abs(np.subtract(*np.split(self.sides.rate, 2))), self.pvalues
        # Only so many of those with a p-value of 1 can be among them.
        widest = np.partition(gap, most)[most] if most < len(gap) else 0
        k = np.flatnonzero((pvalues < 1) | (gap <= widest))
        return k[np.lexsort([gap[k], pvalues[k]])[:most]]

    @cached_property
    def pvalues(self) -> Floats:
        """Cochran, Mantel and Haenszel's, with Holm's correction and none for continuity.

        With weights, a pair's two sides make its one table.
        """
        if self._weighed is None:
            whole = self._cells.whole()
            sums = self._totals(lambda one, other, _: _table(whole.at(one), whole.at(other)))
        else:
            sums = _table(self.sides.at(self.pairs.one), self.sides.at(self.pairs.other))
        seen, mean, room, variance = sums
        with np.errstate(divide="ignore", invalid="ignore"):
            pvalue = special.erfc(np.abs(seen - mean) / np.sqrt(2 * variance))
        few = (np.minimum(mean, room - mean) < _LEAST_ROOM) & (variance > 0)
        pvalue[few] = 2 * _tail_bound(seen[few], mean[few], room[few])
        return holm(np.where(variance > 0, np.minimum(pvalue, 1), 1.0))


def _standardised(weight: Floats, hits: Floats, *noises: Floats) -> tuple[Floats, Floats]:
    """A side's effective hits and size, from its sums over the levels."""
    rate = hits / weight
    kish, seen, cautious = (1 / (noise / weight**2 + 1e-300) for noise in noises)
    spread = rate * (1 - rate)
    plain = tidied(np.where(spread > 0, np.minimum(kish, spread * seen), kish))
    # That size ignores what the levels explain; the drawn rates give a variance that does not.
    effective = np.maximum(plain, spread * cautious)
    return rate * effective, effective


def _table(one: Trials, other: Trials) -> list[Floats]:
    """The first cell's hits, their mean and their most, each above their least; their variance."""
    size, hits = one.size + other.size, one.hits + other.hits
    least, mean = np.maximum(hits - other.size, 0), one.size * hits / size
    variance = mean * other.size * (size - hits) / (size * (size - 1))
    return [one.hits - least, mean - least, np.minimum(hits, one.size) - least, variance]


def _tail_bound(seen: Floats, mean: Floats, room: Floats) -> Floats:
    """Given the margins, the first group's hits are a sum of ``room`` independent trials.

    The binomial law of the same mean bounds their tails (Hoeffding, 1956), from one whole trial
    beyond the mean. Markov's bound covers the rest.
    """
    far = np.abs(seen - mean) >= 1
    seen, mean = np.where(seen > mean, [seen, mean], [room - seen, room - mean])
    tail = mean / np.maximum(seen, 1e-300)  # with weights, it may be a fraction of one
    chance = np.clip(mean / room, 0, 1)
    tail[far] = special.betainc(seen[far], (room - seen + 1)[far], chance[far])
    return tail
