"""The Bellman backup under two price factors, whose expectation is one banded pass per factor.

    W(j, i)       = Σ_l transition[i, l] · V_t(j, l)
    C_{t−1}(j, i) = Σ_k long_transition[j, k, i] · W(k, i)

`prices/lattice.py` defines the grid. A level takes about 25 products, where a dense matrix over
both factors would take about 1,000.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp import simd
from petrogym.baselines.dp.bellman import Backup, Chain, _maximise, expect
from petrogym.baselines.dp.local_maxima import Block
from petrogym.baselines.dp.simd import WIDTH, fma, load, store
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import inline_kernel, kernel


class LongPass(NamedTuple):
    """The bands of `long_transition`, which all have the same width."""

    weights: Floats  # [j, k − firsts[j], i]
    firsts: Ints


def prepare_long_pass(transition: Floats) -> LongPass:
    used = (transition != 0).any(axis=2)
    firsts = used.argmax(axis=1)
    band = int((len(used) - used[:, ::-1].argmax(axis=1) - firsts).max())
    firsts = np.minimum(firsts, len(used) - band)
    rows = np.arange(len(used))[:, None]
    weights = transition[rows, firsts[:, None] + np.arange(band)]
    return LongPass(np.ascontiguousarray(weights), firsts)


@inline_kernel
def _mix_rows(long_pass: LongPass, values: Floats, out: Floats) -> None:
    rows, band, width = long_pass.weights.shape
    zero = simd.zeros()
    for row in range(rows):
        first = long_pass.firsts[np.uint64(row)] * width
        for i in range(0, width, WIDTH):
            total = zero
            for k in range(band):
                weight = load(long_pass.weights, (row * band + k) * width + i, zero)
                total = fma(weight, load(values, first + k * width + i, zero), total)
            store(out, row * width + i, total)


@kernel
def back_up_lattice(
    backup: Backup,
    edges: Ints,
    months: tuple[int, int],
    chain: Chain,
    long_pass: LongPass,
    scratch: Floats,
) -> None:
    """Do what `back_up_many` does. The last row of `scratch` holds W of one node."""
    between = scratch[len(scratch) - 1]
    for i in range(len(edges) - 1):
        for t in range(months[0], months[1], -1):
            _maximise(backup, t, Block(edges[i], edges[i + 1], scratch), simd.zeros())
            for node in range(edges[i], edges[i + 1]):
                expect(chain, scratch[node - edges[i]], len(long_pass.firsts), between)
                _mix_rows(long_pass, between, backup.table[backup.slots[t - 1], node])
