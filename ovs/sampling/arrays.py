"""The compiled side of the sampler: observations at hand, and how stage loops consume them.

A stage loop calls `reach` before each stage. When that returns False the loop returns False
too; the sampler reads what is wanted, simulates it, and calls the loop again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ovs.sampling.cache import COUNT, CUBES, DRAWN, SHIFT, SQUARES, SUM, UNDEFINED
from ovs.sampling.jit import jit

compiled = jit(error_model="numpy")

# For what runs at every stage and allocates nothing: counting references to the arrays
# would cost as much as consuming ten observations.
_borrowing = jit(error_model="numpy", _nrt=False)

SPENT, LIMIT, SWITCHES, LAST_ROW, BATCH, WANTED, COST, HALTED = range(8)
"""`counters`: replications consumed and allowed, switches, the row consumed last, the batch
size, the entries of `wanted` with their cost in replications, and whether time is up."""

HEAD, TAIL = range(2)
"""`spans`: where a solution's unconsumed replications lie in `pending`. `filled[0]` is
the length of `pending` that is in use."""

ROW, TARGET, FIRST, MISSING = range(4)
"""`wanted`: a row, the count to bring it to, and the replications that it lacks for that."""

COLUMN, SIGN, OFFSET, TOLERANCE = range(4)
"""`measures`: measure 0 is the score (larger is better), and measure j the excess over
constraint j's limit (negative is feasible). Each is `sign * (output[column] - offset)`."""


class SampleArrays(NamedTuple):
    counts: np.ndarray
    moments: np.ndarray
    spans: np.ndarray
    pending: np.ndarray
    wanted: np.ndarray
    measures: np.ndarray
    counters: np.ndarray
    filled: np.ndarray
    binary: np.ndarray


@_borrowing
def consume(arrays: SampleArrays, n: int) -> bool:
    """Bring the first n rows of `wanted` to their targets, in order: all of them or none."""
    counts, moments, spans, pending, wanted, _, counters, _, binary = arrays
    batch = counters[BATCH]
    cost = 0
    at_hand = True
    for i in range(n):
        row = np.uint64(wanted[i, ROW])  # an unsigned index needs no check for wrapping around
        needed = max(0, wanted[i, TARGET] - counts[row, COUNT]) * batch
        held = spans[row, TAIL] - spans[row, HEAD]
        wanted[i, FIRST] = counts[row, DRAWN] + held
        wanted[i, MISSING] = max(0, needed - held)
        at_hand &= needed <= held
        cost += needed
    if not at_hand or cost > (0 if counters[HALTED] else max(0, counters[LIMIT] - counters[SPENT])):
        counters[WANTED], counters[COST] = n, cost
        return False

    for i in range(n):
        row = np.uint64(wanted[i, ROW])
        new = wanted[i, TARGET] - counts[row, COUNT]
        if new <= 0:
            continue
        head = spans[row, HEAD]
        for output in range(pending.shape[1]):
            for step in range(new):
                value, defined = 0.0, 0
                for within in range(batch):
                    single = pending[np.uint64(head + step * batch + within), output]
                    if not np.isnan(single):
                        value += single
                        defined += 1
                        if binary[output] and single != 0 and single != 1:
                            binary[output] = False
                if defined == 0:
                    counts[row, UNDEFINED + output] += 1
                    continue
                if defined > 1:
                    value /= defined
                if counts[row, COUNT] + step == counts[row, UNDEFINED + output]:
                    moments[row, output, SHIFT] = value
                value -= moments[row, output, SHIFT]
                moments[row, output, SUM] += value
                moments[row, output, SQUARES] += value * value
                moments[row, output, CUBES] += value * value * value
        counts[row, COUNT] += new
        counts[row, DRAWN] += new * batch
        spans[row, HEAD] += new * batch
        if counters[LAST_ROW] != wanted[i, ROW]:
            counters[LAST_ROW] = wanted[i, ROW]
            counters[SWITCHES] += 1
    counters[SPENT] += cost
    return True


@_borrowing
def reach(arrays: SampleArrays, rows: np.ndarray, members: np.ndarray, stage: int) -> bool:
    """Bring `rows[members]` to `stage` observations each. False if that must be asked for."""
    wanted = arrays.wanted
    for i in range(len(members)):
        wanted[i, ROW] = rows[members[i]]
        wanted[i, TARGET] = stage
    return consume(arrays, len(members))


@_borrowing
def read_means(
    arrays: SampleArrays, measure: int, rows: np.ndarray, members: np.ndarray, means: np.ndarray
) -> None:
    """Set `means[i]` to the measure's sample mean at `rows[i]`, for each member i."""
    counts, moments, measures = arrays.counts, arrays.moments, arrays.measures
    column = int(measures[measure, COLUMN])
    sign, offset = measures[measure, SIGN], measures[measure, OFFSET]
    for i in members:
        row = rows[i]
        centred = moments[row, column, SUM] / counts[row, COUNT]
        means[i] = sign * (moments[row, column, SHIFT] - offset + centred)


@compiled
def read_variances(
    arrays: SampleArrays, rows: np.ndarray, members: np.ndarray, variances: np.ndarray
) -> None:
    """Set `variances[i]` to the score's sample variance at `rows[i]`, for each member i."""
    counts, moments = arrays.counts, arrays.moments
    for i in members:
        row = rows[i]
        count = counts[row, COUNT]
        squares = moments[row, 0, SQUARES] - moments[row, 0, SUM] ** 2 / count
        variances[i] = max(0.0, squares) / (count - 1)


@compiled
def add_pending(
    arrays: SampleArrays, rows: np.ndarray, lengths: np.ndarray, values: np.ndarray
) -> bool:
    """Put the next `lengths[i]` of `values` behind what `rows[i]` holds. False if out of room."""
    spans, pending, filled = arrays.spans, arrays.pending, arrays.filled
    room = len(pending) - filled[0] - len(values)
    for row in rows:
        room -= spans[row, TAIL] - spans[row, HEAD]
    if room < 0:
        return False
    start = 0
    for i in range(len(rows)):
        end = _move(pending, spans, rows[i], pending, filled[0])
        for step in range(lengths[i]):
            for output in range(pending.shape[1]):
                pending[end + step, output] = values[start + step, output]
        start += lengths[i]
        spans[rows[i], TAIL] = filled[0] = end + lengths[i]
    return True


@compiled
def repack(arrays: SampleArrays, pending: np.ndarray) -> None:
    """Move all unconsumed replications to the start of a new array."""
    old, spans = arrays.pending, arrays.spans
    end = 0
    for row in range(len(spans)):
        end = _move(old, spans, row, pending, end)
    arrays.filled[0] = end


@compiled
def _move(old: np.ndarray, spans: np.ndarray, row: int, new: np.ndarray, start: int) -> int:
    head, held = spans[row, HEAD], spans[row, TAIL] - spans[row, HEAD]
    for step in range(held):
        for output in range(old.shape[1]):
            new[start + step, output] = old[head + step, output]
    spans[row, HEAD], spans[row, TAIL] = start, start + held
    return start + held


@compiled
def merge(arrays: SampleArrays, rows: np.ndarray, other: SampleArrays) -> None:
    """Add the statistics of `other`'s row i to those of `rows[i]`."""
    counts, moments = arrays.counts, arrays.moments
    for i in range(len(rows)):
        row = rows[i]
        for output in range(moments.shape[1]):
            ours, theirs = moments[row, output], other.moments[i, output]
            undefined = other.counts[i, UNDEFINED + output]
            new = other.counts[i, COUNT] - undefined
            if counts[row, COUNT] == counts[row, UNDEFINED + output]:
                ours[SHIFT] = theirs[SHIFT]
            counts[row, UNDEFINED + output] += undefined
            gap = theirs[SHIFT] - ours[SHIFT] if new else 0.0
            ours[CUBES] += theirs[CUBES] + gap * (
                3 * theirs[SQUARES] + gap * (3 * theirs[SUM] + gap * new)
            )
            ours[SQUARES] += theirs[SQUARES] + gap * (2 * theirs[SUM] + gap * new)
            ours[SUM] += theirs[SUM] + gap * new
        counts[row, COUNT] += other.counts[i, COUNT]
