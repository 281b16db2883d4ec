"""The perfect-information (wait-and-see) value: the optimum of each price path, known ahead."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.dp.induction import Induction, aligned, require_room
from petrogym.baselines.dp.lookahead import follow_paths
from petrogym.baselines.dp.mesh import band_rows, build_mesh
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
    """What a planner earns who knows each price path in advance.

    Money is in millions of the scenario's currency.

    Attributes:
        value: The mean of `values`, which estimates the perfect-information value.
        interval: The 95 % confidence interval of `value`.
        values: What the best plan found for each path earns on that path, shape (paths,).
        prices: The paths, in currency per Sm³, shape (paths, months).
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
    """Estimate the perfect-information value, by solving each price path as if it were known.

    Each value is what a plan really earns on its path. The default mesh has 1,000 nodes, or
    200 × 12 for two tanks. Black oil uses `nodes=24` and no gradient ascent. The other models skip
    states that are far from those that production can reach. On 270 random fields, this changed
    a path's value on only one field, by a relative 2.5e-7.

    Args:
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file.
        episodes: The number of price paths.
        seed: Selects the paths. They are those that `evaluate` uses with the same seed.
        paths: Your own prices in place of sampled ones, in currency per Sm³, with the shape
            (paths, months).
        nodes: The size of the mesh, as in `solve`. The default for many paths is coarser.
        actions: Allow only this many evenly spaced rates.
        threads: The number of threads, by default one per core.
        progress: A function that is called now and then with the steps done and their total.

    Returns:
        A `Foresight` with the value of each path, and their mean with its interval.

    Example:
        >>> anticipative("gas-one-tank-stochastic", episodes=8).values.shape
        (8,)
    """
    simulator = Simulator(*load_problem(source, actions))
    scenario = simulator.scenario
    threads = thread_count(threads)
    known = paths is None and not scenario.prices.is_random
    if paths is None:
        prices = price_paths(scenario, episode_seeds(Purpose.SCORING, seed, episodes))
    else:
        prices = _checked(paths, scenario.months, scenario.price_unit)
    if known:
        values = np.full(len(prices), solve_known_field(simulator, nodes, None, threads).value)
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
    whole_mesh: bool = False,
) -> Floats:
    """Solve the paths side by side in SIMD vectors. Each thread takes its own batches of paths.

    Only the plan from the initial state is wanted. Unless `whole_mesh` is set, the states that are
    far from any such plan are left out.
    """
    columns, rows = batch_grid_size(simulator, nodes)
    starts = range(0, len(prices), WIDTH)
    threads = min(threads, len(starts))
    require_room(simulator, columns, rows, WIDTH * threads)
    mesh = build_mesh(simulator, columns, rows)
    if nodes is None and mesh.tanks == 2 and not (whole_mesh or mesh.lands_on_rows):
        mesh = mesh._replace(axis1=mesh.axis1[:, band_rows(rows, False)].copy())
    induction = Induction(simulator, mesh)
    if simulator.action_set.rates == 1 and not whole_mesh:
        # With one rate, no plan gets far ahead of the always-open well.
        induction.skip_below(simulator.in_place(simulator.trajectory(1.0).states[1:]))
    values = np.empty(len(prices))
    queue = iter(starts)
    finished = itertools.count(1)

    def job(reports: bool) -> Iterator[None]:
        table = aligned((simulator.months, len(induction.terminal), WIDTH))
        table[:] = 0.0  # what is left out must be the same for every batch
        padded = np.zeros((simulator.months, WIDTH))
        for start in queue:
            batch = prices[start : start + WIDTH]
            padded[:, : len(batch)] = batch.T
            induction.table(padded, reuse=table)
            values[start : start + WIDTH], _ = follow_paths(simulator, mesh, table, batch)
            done = next(finished)
            if reports and progress is not None:
                progress(done, len(starts))
            yield

    run_together([job(index == threads - 1) for index in range(threads)])
    return values


def _checked(paths: ArrayLike, months: int, unit: str) -> Floats:
    try:
        prices = np.atleast_2d(np.asarray(paths, dtype=float))
    except (TypeError, ValueError):
        raise InputError("must be numbers, with one row per path", key="paths") from None
    if prices.ndim != 2 or prices.shape[1] != months or not 1 <= len(prices) <= limits.EPISODES:
        wanted = f"1 to {limits.EPISODES:,} rows of {months} prices"
        raise InputError(f"must have {wanted}, not the shape {prices.shape}", key="paths")
    if not (np.abs(prices) <= limits.PRICE).all():
        raise InputError(f"a price is NaN or beyond ±{limits.PRICE:g} {unit}; fix it", key="paths")
    return prices
