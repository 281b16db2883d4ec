"""The martingale correction, which takes the luck of the prices out of a return.

For any function V of month, state and price, the sum over the months of

    V_t(s_t, p_t) − E[V_t(s_t, ·) | p_{t−1}]

has mean zero, if the state s_t does not depend on p_t or later prices. So a return minus that sum
has the policy's true mean, whatever the mesh. It varies little if V is near the optimal value.

Here V is the best of a few controls on the solver's table. It is linear in the price between the
price levels, and constant outside the likely ones. Its expectation is then a finite sum under a
Markov chain, and has a closed form under lognormal prices.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from petrogym.baselines.dp.lookahead import Problem, Scratch, problem_of, scratch_for, try_control
from petrogym.baselines.dp.mesh import find_column, locate
from petrogym.baselines.policies.base import TablePolicy
from petrogym.common.arrays import Floats, Ints
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.jit.threads import run_together
from petrogym.model.modes import ABANDONED
from petrogym.prices import PriceChain
from petrogym.prices.lattice import PriceLattice
from petrogym.simulation.simulator import Simulator

POLICY, REFERENCE, OPEN, PRICE, TRIAL = range(5)  # the rows of `_Work.values`
WORK_ROWS = 9  # Two price factors use four more, for their weights.
TAIL = 1e-9  # V is constant over next prices that are less likely than this in total.
DEVIATIONS = 5.5  # The same, for lognormal prices.
BLOCK = 1024  # A thread takes this many episodes between two checks for Ctrl-C.


class Corrections(NamedTuple):
    """One row per episode.

    Attributes:
        sums: The corrections of the policy, of the reference policy and of the always-open policy.
        variances: An estimate of the variance of the policy's correction minus the reference's.
        shocks: For each month, the surprise in its price, with mean 0 and variance 1. It is 0 in
            month 0 and where the price was certain.
    """

    sums: Floats
    variances: Floats
    shocks: Floats


class _PriceLaw(NamedTuple):
    """The distribution of next month's price."""

    levels: Floats  # [month, level]
    log_levels: Floats
    transition: Floats  # Its last row is that of month 0.
    cumulative: Floats
    bands: Ints  # the first and the last likely level after each row
    volatility: float  # of the log price, or 0 if the chain's transition applies


class _Paths(NamedTuple):
    prices: Floats  # [episode, month]
    log_forecasts: Floats  # [episode, month]: the mean log price, given the month before
    states: Floats  # [month, episode, state]
    reference_states: Floats
    open_states: Floats  # [month, state]


class _Work(NamedTuple):
    values: Floats  # [row, level]
    probabilities: Floats  # [level]
    surprises: Floats  # [row]


def corrections(
    solution: TablePolicy,
    simulator: Simulator,
    prices: Floats,
    states: Floats,
    reference_states: Floats,
    threads: int,
    long_run: Floats | None = None,
) -> Corrections:
    """Compute the corrections of the states, of shape (months, episodes, state), on the prices."""
    chain = solution._chain
    forecasts, volatility = simulator.scenario.prices.log_forecasts(prices)
    law: Any
    add_months: Callable[..., None]
    if isinstance(chain, PriceLattice):
        from petrogym.baselines.policies.lattice_correction import add_lattice_months, lattice_law

        assert long_run is not None
        law = lattice_law(chain, prices, long_run)
        add_months = add_lattice_months
    else:
        law = _chain_law(chain, volatility)
        add_months = _add_months
    paths = _Paths(prices, forecasts, states, reference_states, simulator.trajectory(1.0).states)
    actions = simulator.action_set
    has_interior_optimum = simulator.scenario.operations is not None
    controls = actions.grid(3 if actions.rates > 1 else 5 if has_interior_optimum else 2)
    count = len(prices)
    result = Corrections(np.zeros((count, 3)), np.zeros(count), np.zeros(prices.shape))

    def job(problems: list[tuple[Problem, int, int]], first: int, end: int) -> Iterator[None]:
        work = _Work(np.zeros((WORK_ROWS, chain.levels)), np.zeros(chain.levels), np.zeros(4))
        scratch = scratch_for(simulator)
        for start in range(first, end, BLOCK):
            for problem, first_month, end_month in problems:
                span = start, min(start + BLOCK, end), first_month, end_month
                add_months(problem, controls, law, paths, span, scratch, work, result)
            yield

    edges = np.linspace(0, count, min(threads, 1 + count // 100) + 1).astype(int).tolist()
    for held, table in solution._table.segments(states=prices.size):
        problems = [
            (
                problem_of(simulator, mesh, table, held.start),
                max(months.start, held.start, 1),
                min(months.stop, held.stop),
            )
            for months, mesh in solution._mesh_spans()
        ]
        run_together([job(problems, *pair) for pair in itertools.pairwise(edges)])
    return result


def _chain_law(chain: PriceChain, volatility: float) -> _PriceLaw:
    transition = np.vstack([chain.transition, chain.first_step()])
    cumulative = np.cumsum(transition, axis=1)
    bands = np.column_stack([(cumulative > end).argmax(axis=1) for end in (TAIL, 1 - TAIL)])
    levels = np.array(chain.prices, order="C")
    logs = np.log(np.maximum(levels, 1e-300))
    return _PriceLaw(levels, logs, transition, cumulative, bands, volatility)


@kernel
def _fill_values(
    problem: Problem,
    controls: Floats,
    month: int,
    prices: Floats,
    state: Floats,
    band: tuple[int, int],
    scratch: Scratch,
    out: tuple[Floats, Floats],
) -> None:
    """Write V of one state at each price level of the band. The second array is for work."""
    values, q = out
    rows = problem.mesh.axis1.shape[1]
    per_column = rows * problem.mesh.axis2.shape[1]
    table = problem.table[month - problem.first_month]
    discount = problem.dynamics.discount[month]
    for index in range(len(controls)):
        sold, cost, point = try_control(problem.dynamics, month, state, controls[index], scratch)
        column = find_column(problem.mesh.axis0, point.total)
        node, back, up, across = locate(problem.mesh, column, point)
        is_abandoned = len(problem.abandoned) > 0 and point.last == ABANDONED
        fixed = (problem.abandoned[month] if is_abandoned else 0.0) - discount * cost
        for level in _levels(band):
            q[level] = discount * sold * prices[level] + fixed
        for layer in range(0 if is_abandoned else 2 if across > 0.0 else 1):
            for row in range(min(rows, 2)):
                weight = (across if layer else 1.0 - across) * (up if row else 1.0 - up)
                here = table[node + layer * rows + row]
                before = table[node + layer * rows + row - per_column]
                for level in _levels(band):
                    q[level] += weight * (here[level] + back * (before[level] - here[level]))
        for level in _levels(band):
            values[level] = max(q[level], values[level]) if index else q[level]


@inline_kernel
def _levels(band: tuple[int, int]) -> range:
    """Unsigned indices need no test for negative ones, so that the loops are vectorised."""
    return range(np.uint64(band[0]), np.uint64(band[1] + 1))


@inline_kernel
def _find_level(levels: Floats, price: float) -> tuple[int, float]:
    """Return the level at or below a price, and the weight of the level above it."""
    if len(levels) == 1:
        return 0, 0.0
    above = find_column(levels, price)
    gap = levels[above] - levels[above - 1]
    weight = (price - levels[above - 1]) / gap if gap > 0.0 else 0.0
    return (above, 0.0) if weight >= 1.0 else (above - 1, max(weight, 0.0))


@inline_kernel
def _chain_probabilities(law: _PriceLaw, month: int, last: float, out: Floats) -> tuple[int, int]:
    """Write the probability of each likely level after the price `last`, and return their band."""
    row, weight = _find_level(law.levels[month - 1], last)
    if month == 1:
        row = len(law.transition) - 1
        weight = 0.0
    above = row + 1 if weight > 0.0 else row
    low = min(law.bands[row, 0], law.bands[above, 0])
    high = max(law.bands[row, 1], law.bands[above, 1])
    for level in _levels((low, high)):
        out[level] = (1.0 - weight) * law.transition[row, level] + weight * law.transition[
            above, level
        ]
    # The ends of the band also take the probability of all levels beyond them.
    out[low] = (1.0 - weight) * law.cumulative[row, low] + weight * law.cumulative[above, low]
    below = (1.0 - weight) * law.cumulative[row, high - 1] + weight * law.cumulative[
        above, high - 1
    ]
    out[high] = 1.0 - below if high > low else 1.0
    return low, high


@kernel
def _lognormal_weights(law: _PriceLaw, month: int, mean: float, out: Floats) -> tuple[int, int]:
    """Write the expected interpolation weight of each likely level, and return their band.

    The weights are differences of E[max(price − level, 0)], which is Black's formula.
    """
    sigma = law.volatility
    levels = law.levels[month]
    logs = law.log_levels[month]
    low = _find_level(logs, mean - DEVIATIONS * sigma)[0]
    high = min(_find_level(logs, mean + DEVIATIONS * sigma)[0] + 1, len(logs) - 1)
    forward = math.exp(mean + sigma * sigma / 2)
    last_slope = 1.0
    last_call = 0.0
    for level in range(low, high + 1):
        d = (mean - logs[level]) / sigma
        call = forward * math.erfc(-(d + sigma) / math.sqrt(2.0)) / 2
        call -= levels[level] * math.erfc(-d / math.sqrt(2.0)) / 2
        if level > low:
            slope = (last_call - call) / (levels[level] - levels[level - 1])
            out[level - 1] = last_slope - slope
            last_slope = slope
        last_call = call
    out[high] = last_slope
    return low, high


@kernel
def _add_months(
    problem: Problem,
    controls: Floats,
    law: _PriceLaw,
    paths: _Paths,
    span: tuple[int, int, int, int],
    scratch: Scratch,
    work: _Work,
    result: Corrections,
) -> None:
    """`span` is the start and the end of the episodes, and then of the months."""
    values, probabilities, surprises = work
    for month in range(span[2], span[3]):
        prices = law.levels[month]
        for level in range(len(prices)):
            values[PRICE, level] = prices[level]
        band = int(np.int64(0)), len(prices) - 1  # numba would compile again for a plain 0
        out = values[OPEN], values[TRIAL]
        _fill_values(problem, controls, month, prices, paths.open_states[month], band, scratch, out)
        for i in range(span[0], span[1]):
            if law.volatility > 0.0:
                band = _lognormal_weights(law, month, paths.log_forecasts[i, month], probabilities)
            else:
                band = _chain_probabilities(law, month, paths.prices[i, month - 1], probabilities)
            for row in (POLICY, REFERENCE):
                state = (
                    paths.states[month, i] if row == POLICY else paths.reference_states[month, i]
                )
                out = values[row], values[TRIAL]
                _fill_values(problem, controls, month, prices, state, band, scratch, out)
            difference_variance, price_variance = _surprises(band, paths.prices[i, month], work)
            for row in range(3):
                result.sums[i, row] += surprises[row]
            difference = surprises[POLICY] - surprises[REFERENCE]
            # The realised square allows for heavy tails, and the expected one for rare jumps.
            result.variances[i] += (difference**2 + difference_variance) / 2
            if price_variance > 1e-12 * prices[band[1]] ** 2:
                result.shocks[i, month] = surprises[PRICE] / math.sqrt(price_variance)


@inline_kernel
def _surprises(band: tuple[int, int], price: float, work: _Work) -> tuple[float, float]:
    """Write each row's value at the price minus its expectation.

    Return the conditional variances of the policy's value minus the reference's, and of the price.
    """
    values, probabilities, surprises = work
    low, high = band
    offset, weight = _find_level(values[PRICE, low : high + 1], price)
    below = low + offset
    # Values are measured from the level of the price, which keeps rounding errors small.
    policy = reference = always_open = change = squared_difference = squared_change = 0.0
    for level in _levels(band):
        probability = probabilities[level]
        own = values[POLICY, level] - values[POLICY, below]
        best = values[REFERENCE, level] - values[REFERENCE, below]
        rise = values[PRICE, level] - values[PRICE, below]
        policy += probability * own
        reference += probability * best
        always_open += probability * (values[OPEN, level] - values[OPEN, below])
        change += probability * rise
        squared_difference += probability * (own - best) ** 2
        squared_change += probability * rise**2
    for row, mean in enumerate((policy, reference, always_open, change)):
        surprises[row] = weight * (values[row, min(below + 1, high)] - values[row, below]) - mean
    return max(squared_difference - (policy - reference) ** 2, 0.0), squared_change - change**2
