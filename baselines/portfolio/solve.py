"""A policy for a portfolio and a bound on its optimum, by Lagrangian relaxation.

maximise  E[ Σ ρ^t Σ_i L_it + ρ^T Σ_i K_i ]  subject to  Σ_i q_it ≤ capacity in every month

The first charges depend on the month and the price level. Their policy then shows how the gas that
is left depends on the earlier prices, and the final charges also depend on a bin of that history.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from petrogym.baselines.dp.mesh_size import Nodes, check_tolerance, grid_size
from petrogym.baselines.optimum.solve import solve_known_field
from petrogym.baselines.portfolio.allocation import Multipliers
from petrogym.baselines.portfolio.bound import bound_portfolio
from petrogym.baselines.portfolio.dual import MEMORY, Dual
from petrogym.baselines.portfolio.market import Market, fit_bins, merge_tails
from petrogym.baselines.portfolio.policy import (
    TABLE_BYTES,
    MarginalValuePolicy,
    bytes_per_node,
    in_batches,
    without_charges,
)
from petrogym.baselines.portfolio.relaxation import list_moves
from petrogym.baselines.portfolio.solution import PortfolioSolution
from petrogym.baselines.portfolio.solution_file import Solved, from_text
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.common.intervals import estimate
from petrogym.jit.decorators import require_compiler
from petrogym.jit.threads import Progress
from petrogym.simulation.economics import MILLION
from petrogym.simulation.portfolio import PortfolioSimulator

RANDOM_NODES = 48
KNOWN_NODES = 300
TABLE_NODES = 24  # of a policy with bins; its marginal values are smooth
MIN_NODES = 3
BOUND_NODES = 400
BINNED_BOUND_NODES = 200  # The mesh then adds about 1e-4, which is far less than the gap.
# The stages of the search: the smoothing as a share of the mean price, and the number of steps.
RANDOM_STAGES = ((0.016, 30), (0.008, 20))
KNOWN_STAGES = ((0.016, 60), (0.004, 100), (0.001, 200))
BINNED_STEPS = 24
BINS = 16
FIRST_BINS = 5  # A first round with few bins gives a better policy to fit the final bins on.
STATES = 768  # the limit on bins times levels
FITTING_PATHS = 1500
VALUE_PATHS = 3000
WIDE_GAP = 0.02
CONTINUOUS = "the proof needs known prices or a Markov chain, and these prices are continuous"


def solve_portfolio(
    simulator: PortfolioSimulator,
    nodes: Nodes = None,
    tolerance: float | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> PortfolioSolution:
    """Solve a portfolio. The arguments are those of `solve`.

    If the capacity can bind, `tolerance` only sets the gap above which the result has a warning.
    """
    require_compiler("the solver")
    if tolerance is not None:
        if nodes is not None:
            raise InputError(f"give either this or {argument('nodes')}, not both", key="tolerance")
        check_tolerance(tolerance)
    count = checked_nodes(simulator, nodes)
    if can_bind(simulator):
        return _solve_shared(simulator, count, tolerance, threads, progress)
    return _solve_apart(simulator, count, tolerance, threads, progress)


def import_solution(
    simulator: PortfolioSimulator, data: Mapping[str, Any], threads: int
) -> PortfolioSolution:
    """Rebuild a solution from the result of its `export`."""
    return PortfolioSolution(simulator, from_text(data["archive"]), threads)


def checked_nodes(simulator: PortfolioSimulator, nodes: Nodes) -> int | None:
    """Refuse a size of the mesh that is not one number within the limits."""
    if nodes is None:
        return None
    columns = grid_size(simulator.fields[0], nodes, 1)[0]
    return limits.whole_number("nodes", columns, MIN_NODES, limits.NODES)


def can_bind(simulator: PortfolioSimulator) -> bool:
    """Say whether the fields can exceed the capacity. No maximum rate rises as gas leaves."""
    states = np.tile(simulator.reservoir.initial, (simulator.months, 1))
    most = simulator.rate_limits(np.arange(simulator.months), states)[1]
    return bool(most.sum(axis=1).max() > simulator.capacity)


def _solve_apart(
    simulator: PortfolioSimulator,
    nodes: int | None,
    tolerance: float | None,
    threads: int,
    progress: Progress | None,
) -> PortfolioSolution:
    """Solve each field by itself. Only its value is kept, because 64 tables would be too large."""
    value = 0.0
    columns = 0
    plans = []
    warnings: list[str] = []
    for done, (name, field) in enumerate(
        zip(simulator.scenario.names, simulator.fields, strict=True)
    ):
        best = solve_known_field(field, nodes, tolerance, threads)
        value += best.value
        plans.append(best._planned)
        columns = max(columns, best.nodes)
        warnings += [
            f"{name}: {text}" for text in best.warnings if text not in field.scenario.warnings
        ]
        if progress is not None:
            progress(done + 1, len(simulator.fields))
    multipliers, table_nodes = without_charges(simulator)
    bound, reason = _bound(simulator, multipliers, threads, value)
    notes = (*simulator.scenario.warnings, *warnings)
    meshes = table_nodes, columns, nodes, tolerance
    controls = np.hstack(plans).clip(-1.0, 1.0)
    solved = Solved(multipliers, controls, *meshes, True, value, value, value, bound, reason, notes)
    return PortfolioSolution(simulator, solved, threads)


def _solve_shared(
    simulator: PortfolioSimulator,
    given: int | None,
    tolerance: float | None,
    threads: int,
    progress: Progress | None,
) -> PortfolioSolution:
    market, groups = merge_tails(Market.of(simulator.scenario.prices.chain(simulator.months)))
    is_random = len(groups) > 1
    nodes = given or (RANDOM_NODES if is_random else KNOWN_NODES)
    stages = RANDOM_STAGES if is_random else KNOWN_STAGES
    table_nodes = given or (TABLE_NODES if is_random else nodes)
    bins = _bin_count(simulator, market, table_nodes)
    _require_room(simulator, market, bins, nodes, threads)
    # A step with bins takes about `bins` times as long, and so do the last parts of the work.
    rounds = [min(FIRST_BINS, bins), bins] if bins > 1 else []
    total = sum(steps for _, steps in stages) + BINNED_STEPS * (sum(rounds) + bins)
    advance = _counter(progress, total)

    moves = [list_moves(field, nodes) for field in simulator.fields]
    dual_on = functools.partial(
        Dual, moves, discount=simulator.discount[:-1], capacity=simulator.capacity / MILLION
    )
    dual = dual_on(market, threads=threads)
    scale = float(np.mean((market.probabilities()[:, 0] * np.abs(market.prices)).sum(axis=1)))
    scale = max(scale, 1e-3 * simulator.scenario.price_scale)
    smoothing = stages[0][0] * scale
    charges = dual.first_charges(smoothing)
    for share, steps in stages:
        smoothing = share * scale
        charges = dual.improve(charges, smoothing, steps, functools.partial(advance, 1))
    multipliers = Multipliers(market, groups, charges, np.zeros(charges.shape), smoothing)
    for count in rounds:
        weights = market.probabilities() + 1e-200
        charges = np.average(charges, 1, weights, keepdims=True).repeat(count, axis=1)
        market, centres = _fit_bins(simulator, multipliers, table_nodes, count, threads)
        dual = dual_on(market, threads=threads)
        charges = dual.improve(charges, smoothing, BINNED_STEPS, functools.partial(advance, count))
        multipliers = Multipliers(market, groups, charges, centres, smoothing)

    bound, reason = _bound(simulator, multipliers, threads, dual(charges, smoothing)[0])
    meshes = table_nodes, nodes, given, tolerance
    no_plans = np.empty((0, len(moves)))
    solved = Solved(multipliers, no_plans, *meshes, False, 0.0, 0.0, 0.0, bound, reason, ())
    solution = PortfolioSolution(simulator, solved, threads)
    advance(BINNED_STEPS * bins // 2)
    solution._record(_with_value(solution, solved, threads))
    advance(total)
    return solution


def _counter(progress: Progress | None, total: int) -> Callable[[int], None]:
    """Return a function that adds steps to those done, and reports them."""
    done = 0

    def advance(steps: int) -> None:
        nonlocal done
        done = min(done + steps, total)
        if progress is not None:
            progress(done, total)

    return advance


def _bin_count(simulator: PortfolioSimulator, market: Market, nodes: int) -> int:
    """Return as many bins as the limits on time and memory allow."""
    if market.width == 1:
        return 1
    fitting = TABLE_BYTES // (nodes * bytes_per_node(simulator, market))
    return max(min(BINS, STATES // market.width, fitting), 1)


def _require_room(
    simulator: PortfolioSimulator, market: Market, bins: int, nodes: int, threads: int
) -> None:
    moves = [len(list_moves(field, 2).rates[0, 0]) for field in simulator.fields]
    states = bins * market.width
    per_node = 40 * sum(moves) + min(threads, len(moves)) * max(moves) * (4 * states + 200)
    search = 8 * states * (2 * MEMORY + 20 + len(moves))
    size = simulator.months * (nodes * per_node + search)
    limits.require_memory("nodes", size, "use fewer, or fewer fields, months or price levels")


def _fit_bins(
    simulator: PortfolioSimulator, multipliers: Multipliers, nodes: int, bins: int, threads: int
) -> tuple[Market, Floats]:
    policy = MarginalValuePolicy(simulator, simulator.capacity, multipliers, nodes, threads)
    prices = price_paths(simulator.scenario, episode_seeds(Purpose.TUNING, 0, FITTING_PATHS))
    totals = in_batches(simulator, prices, lambda part: policy._play(part)[0].sum(axis=2), threads)
    places = [policy._places(np.full(len(prices), t), each) for t, each in enumerate(prices.T)]
    return fit_bins(multipliers.market, np.rint(places).astype(np.int64).T, totals, bins)


def _bound(
    simulator: PortfolioSimulator, multipliers: Multipliers, threads: int, estimated: float
) -> tuple[float, str | None]:
    """Return the bound under the chain, or else `estimated`, and any reason why it is no proof."""
    nodes = BINNED_BOUND_NODES if multipliers.charges.shape[1] > 1 else BOUND_NODES
    found = bound_portfolio(simulator, multipliers, nodes, threads, None)
    if isinstance(found, str):
        return estimated, found
    return found, None if simulator.scenario.prices.is_exact_chain else CONTINUOUS


def _with_value(policy: PortfolioSolution, solved: Solved, threads: int) -> Solved:
    """Add what the policy earns on paths that it was not fitted on."""
    simulator = policy._simulator
    scenario = simulator.scenario

    def play(prices: Floats) -> Floats:
        states, returns = policy._play(prices)
        return returns - policy.corrections(prices, states)

    seeds = episode_seeds(Purpose.SCORING, 0, VALUE_PATHS if scenario.prices.is_random else 1)
    returns = in_batches(simulator, price_paths(scenario, seeds), play, threads)
    value, low, high = estimate(returns, certain=True)
    if scenario.prices.is_random and solved.upper_bound is not None:
        # Where the bracket is narrower than the noise, an estimate can pass the bound.
        value, low, high = (min(each, solved.upper_bound) for each in (value, low, high))
    warnings = tuple(scenario.warnings)
    allowed = solved.tolerance or WIDE_GAP
    if (gap := solved.grid_bound - value) > allowed * abs(value) + max(policy._negligible, 1e-6):
        warnings += (
            f"the optimum may lie up to {gap:.3g} {scenario.money_unit} above the value of this "
            f"policy, which is more than {100 * allowed:.3g} % of that value",
        )
    return dataclasses.replace(solved, value=value, low=low, high=high, warnings=warnings)
