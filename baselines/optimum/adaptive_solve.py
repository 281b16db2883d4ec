"""Solve a field with three states and two rates, such as black oil, on an adaptive mesh.

An even mesh over three states wastes nearly all of its nodes. So the solver makes several passes
with more and more nodes, and places those of each pass where the policy of the last one goes.
Those visits come from simulated price paths, with some random actions. The horizon is divided
into six periods, each with its own mesh. For black oil, the last mesh has `nodes` volumes of oil,
1.6 √nodes volumes of gas, and twice as many pressures.

Under known prices, gradient ascent refines the plans of all passes. `grid_error` is the larger
distance from `value` to `grid_value` and to the value of the unrefined plan.

Under random prices, `value` is the policy's mean corrected return. Paths are added until the 95 %
interval is within 0.02 %, up to 2,000 paths, or fewer on long horizons. `grid_error` is the
half-width of that interval, plus the larger distance from `value` to `grid_value` and to the value
of the policy with half the nodes. For continuous prices, that policy also has half the levels.
"""

import itertools

import numpy as np

from petrogym.baselines.dp.adaptive_induction import empty_table, fill_table
from petrogym.baselines.dp.adaptive_mesh import Shape, fit_meshes, shape_for
from petrogym.baselines.dp.candidate_actions import has_control_grid
from petrogym.baselines.dp.gradient_ascent import ascend
from petrogym.baselines.dp.mesh import require_movable_oil
from petrogym.baselines.optimum.adaptive_solution import AdaptiveSolution
from petrogym.baselines.optimum.visits import (
    arbitrary_visits,
    corrected_returns,
    perturbed_visits,
    play,
)
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.common.arrays import Floats
from petrogym.common.intervals import estimate
from petrogym.jit.threads import Progress
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator

SCALES = (0.3, 0.35, 0.5, 1.0)  # of the nodes along each axis, in each pass
SMALLEST = Shape(12, 6, 10)  # a smaller mesh is not scaled down
PATHS = 200  # for the visits, and for each batch of the estimate of the value
ARBITRARY_PATHS = 6  # stay in each sample, so that poor policies also have nodes near them
PRECISION = 2e-4  # the relative half-width to aim for in the 95 % interval of the value
MAX_ESTIMATE_MONTHS = 300_000
MAX_BATCHES = 10
VISITS_BRANCH, ESTIMATE_BRANCH = 1, 2  # of the seeds, which no score or tuned rule then shares


def solve_adaptively(
    simulator: Simulator,
    chain: PriceChain,
    size: tuple[int, int],
    threads: int,
    progress: Progress | None,
) -> AdaptiveSolution:
    """Solve on a mesh whose `size` is its numbers of columns and rows."""
    require_movable_oil(simulator)
    source = simulator.scenario.prices
    shapes = [_scaled(shape_for(*size), scale) for scale in SCALES]
    work = itertools.accumulate(n for shape in shapes for n in [shape.nodes] * simulator.months)
    total = simulator.months * sum(shape.nodes for shape in shapes)
    no_plan = np.empty((0, simulator.action_set.width))

    def solved(visits: Floats, shape: Shape, levels: PriceChain) -> AdaptiveSolution:
        meshes = fit_meshes(simulator.reservoir, visits, shape)
        table = empty_table(meshes, levels.levels)
        for _ in fill_table(simulator, meshes, levels, table, threads):
            if progress is not None:
                progress(next(work), total)
        return AdaptiveSolution(simulator, meshes, levels, table, no_plan, threads)

    generator = np.random.default_rng(0)
    paths = _paths(simulator, VISITS_BRANCH, PATHS)
    visits = arbitrary = arbitrary_visits(simulator, PATHS, generator)
    fewer = chain if source.is_exact_chain else source.coarser().chain(simulator.months)
    plans = []
    for shape in shapes[:-1]:
        coarse = solved(visits, shape, fewer)
        visited = perturbed_visits(coarse, paths, generator)
        visits = np.hstack([visited, arbitrary[:, :ARBITRARY_PATHS]])
        if not source.is_random:
            plans.append(_plan(coarse, paths[0]))
    if not source.is_random:
        return _with_best_plan(solved(visits, shapes[-1], chain), plans)
    paths = _paths(simulator, ESTIMATE_BRANCH, PATHS * MAX_BATCHES)
    coarse_returns = corrected_returns(coarse, paths[:PATHS], threads)
    del coarse  # free its table before the largest one is made
    return _with_estimate(solved(visits, shapes[-1], chain), paths, coarse_returns)


def _scaled(shape: Shape, scale: float) -> Shape:
    pairs = zip(shape, SMALLEST, strict=True)
    return Shape(*(max(round(scale * count), min(count, least)) for count, least in pairs))


def _paths(simulator: Simulator, branch: int, count: int) -> Floats:
    return price_paths(simulator.scenario, episode_seeds(Purpose.TUNING, 0, count, branch))


def _plan(solution: AdaptiveSolution, prices: Floats) -> Floats:
    return np.ascontiguousarray(play(solution, prices[None])[2][:, 0])


def _with_best_plan(fine: AdaptiveSolution, earlier_plans: list[Floats]) -> AdaptiveSolution:
    """Add the best plan that the passes lead to. The error is its distance from the mesh's."""
    simulator = fine._simulator
    prices = np.array(fine._chain.prices[:, 0])
    plans = [_plan(fine, prices), *earlier_plans[::-1]]
    values = [float(simulator.trajectory(plan, prices).rewards.sum()) for plan in plans]
    controls = plans[int(np.argmax(values))]
    if has_control_grid(simulator):
        controls = ascend(simulator, plans, prices)
    best = AdaptiveSolution(
        simulator, fine._meshes, fine._chain, fine._table, controls, fine._threads
    )
    best._record(best.value, max(abs(best.value - each) for each in (values[0], best.grid_value)))
    return best


def _with_estimate(best: AdaptiveSolution, paths: Floats, coarse: Floats) -> AdaptiveSolution:
    """Estimate what the policy earns, and its error from the `coarse` returns of half the mesh."""
    returns = np.empty(0)
    for batch in np.split(paths, MAX_BATCHES):
        returns = np.append(returns, corrected_returns(best, batch, best._threads))
        value = estimate(returns)
        margin = max(value.high - value.mean, value.mean - value.low)
        if margin <= PRECISION * abs(value.mean):
            break
        if len(returns) * best.scenario.months >= MAX_ESTIMATE_MONTHS:
            break
    change = max(abs(value.mean - coarse.mean()), abs(value.mean - best.grid_value))
    best._record(value.mean, float(change + margin))
    return best
