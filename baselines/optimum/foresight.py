"""The anticipative baseline: the optimum of each price path, had it been known from the start."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.dp.induction import Induction, require_room
from petrogym.baselines.dp.lookahead import follow_paths
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.dp.mesh_size import Nodes, batch_grid_size
from petrogym.baselines.dp.simd import WIDTH
from petrogym.baselines.optimum.solve import solve_known_field
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.catalog import load_problem
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.intervals import estimate
from petrogym.jit.threads import Progress, run_together, thread_count
from petrogym.simulation.simulator import Simulator


@dataclass(frozen=True, eq=False)
class Foresight:
    """`values[i]` is what the best plan found for `prices[i]` earns on it, in M€.

    `value` is their mean, an estimate with the 95 % `interval`.
    """

    value: float
    interval: tuple[float, float]
    values: Floats = field(repr=False)
    prices: Floats = field(repr=False)


def anticipative(
    source: Any,
    episodes: int = 1000,
    seed: int = 0,
    *,
    paths: ArrayLike | None = None,
    nodes: Nodes = None,
    actions: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Foresight:
    """Solve each of the price paths that `evaluate` plays with this seed, or of your own `paths`.

    The other arguments are those of `solve`.
    """
    simulator = Simulator(*load_problem(source, actions))
    scenario, threads = simulator.scenario, thread_count(threads)
    known = paths is None and not scenario.prices.is_random
    if paths is None:
        prices = price_paths(scenario, episode_seeds(Purpose.SCORING, seed, episodes))
    else:
        prices = _checked(paths, scenario.months)
    if known:
        best = solve_known_field(simulator, nodes, None, threads, None)
        values = np.full(len(prices), best.value)
    else:
        values = path_optima(simulator, prices, nodes, threads, progress)
    mean = estimate(values, certain=known)
    return Foresight(mean.mean, mean.interval, values, prices)


def path_optima(
    simulator: Simulator,
    prices: Floats,
    nodes: Nodes,
    threads: int,
    progress: Progress | None = None,
) -> Floats:
    """The paths are solved side by side in vector lanes, and each thread takes its own batches."""
    columns, rows = batch_grid_size(simulator, nodes)
    starts = range(0, len(prices), WIDTH)
    threads = min(threads, len(starts))
    require_room(simulator, columns, rows, WIDTH * threads)
    induction = Induction(simulator, build_mesh(simulator, columns, rows))
    values, tickets, finished = np.empty(len(prices)), iter(starts), itertools.count(1)

    def job(reports: bool) -> Iterator[None]:
        table, lanes = None, np.zeros((simulator.months, WIDTH))
        for start in tickets:
            batch = prices[start : start + WIDTH]
            lanes[:, : len(batch)] = batch.T
            table = induction.table(lanes, reuse=table)
            values[start : start + WIDTH], _ = follow_paths(simulator, induction.mesh, table, batch)
            done = next(finished)
            if reports and progress is not None:
                progress(done, len(starts))
            yield

    run_together([job(index == threads - 1) for index in range(threads)])
    return values


def _checked(paths: ArrayLike, months: int) -> Floats:
    try:
        prices = np.atleast_2d(np.asarray(paths, dtype=float))
    except (TypeError, ValueError):
        raise InputError("paths: must be numbers, with a row for each path") from None
    if prices.ndim != 2 or prices.shape[1] != months or not 1 <= len(prices) <= limits.EPISODES:
        raise InputError(
            f"paths: must have 1 to {limits.EPISODES:,} rows of {months} prices, "
            f"not the shape {prices.shape}"
        )
    if not (np.abs(prices) <= limits.PRICE).all():
        raise InputError(f"paths: a price is NaN or beyond ±{limits.PRICE:g} €/Sm³; correct it")
    return prices
