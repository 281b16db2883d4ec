"""A policy's actions and the optimal ones over month and price, where its episodes went."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.model.modes import ABANDON_BELOW, PRODUCING, SHUT
from petrogym.simulation.simulator import Simulator, StateBatch

if TYPE_CHECKING:
    from petrogym.baselines.reports.report import Report

MAX_EPISODES = 2_000
MAX_MONTHS = 240
PRICE_CELLS = 60
NO_MAP = "a map needs the state, which a hidden reservoir does not show; plot the regret instead"
NO_FAMILY_MAP = "a map shows one field, and this is a family; plot the regret instead"
RESERVES = {"little left": 0.1, "median reserves": 0.5, "much left": 0.9}
# The two commands that stop a well are drawn as values outside the range of rates.
SHUTS = -2.0
ABANDONS = 2.0


@dataclass(frozen=True, eq=False)
class PolicyMap:
    """Controls by price cell and month, with NaN where no episode went or there is no choice.

    `policy`, `optimum` and `states` have an entry for each level of reserves. `states` has one
    row per month: the state of the episode at that quantile of the volume in place. The cells hold
    the policy's actions at `states` or, if `as_played`, the mean action of the nearest third of
    the episodes. A well with modes is producing at each level, and also shut at the middle level.
    """

    months: Ints
    price_edges: Floats
    logarithmic: bool
    as_played: bool
    states: dict[str, Floats]
    policy: dict[str, Floats]
    optimum: dict[str, Floats]


def policy_map(report: "Report") -> PolicyMap:
    if report._untraced or not report.scenario.fully_observed:
        raise InputError(f"plot_policy: {report._untraced or NO_MAP}")
    if report.family is not None:
        raise InputError(f"plot_policy: {NO_FAMILY_MAP}")
    simulator = Simulator(report.scenario, report.actions)
    as_played = report._policy is None
    months = np.unique(np.linspace(0, simulator.months - 1, MAX_MONTHS).round().astype(np.int64))
    controls = report.played.controls[:MAX_EPISODES]
    visited = _visited(simulator, controls, months)
    controls = simulator.action_set.effort(np.atleast_3d(controls))
    controls = controls[:, months]
    prices = report.played.prices[:MAX_EPISODES, months]
    low, high = np.quantile(prices, [0.005, 0.995], axis=0)
    if not report.scenario.prices.is_random:
        low[:] = prices.min()
        high[:] = prices.max()
    edges, logarithmic = _price_edges(low.min(), high.max(), simulator, prices, as_played)
    totals = simulator.in_place(visited)
    columns = np.arange(len(months))
    order = np.argsort(totals, axis=0, kind="stable")
    varies = len(order) >= 3 and np.ptp(totals, axis=0).max() > 1e-3 * totals.max()
    levels = RESERVES if varies else {"reserves as played": 0.5}
    optimum = report._optimum
    source = report.scenario.prices
    keys = report.played.keys
    long_run = None if keys is None else source.quotes(keys[:MAX_EPISODES], simulator.months)[1]
    result = PolicyMap(months, edges, logarithmic, as_played, {}, {}, {})

    def answers(policy: Callable[[Any], Any], batch: StateBatch) -> Floats:
        taken = simulator.controls(policy(simulator.observe(batch)), len(batch.months))
        if not simulator.modes.can_stop:
            return simulator.action_set.effort(taken)
        stops = np.where((taken[:, 2:] < ABANDON_BELOW).any(axis=1), ABANDONS, SHUTS)
        return np.where(taken[:, 1] < 0, stops, taken[:, 0])

    panels: list[tuple[str, float, Ints, int | None]] = [
        (name, levels[name], group, None)
        for name, group in zip(levels, np.array_split(order, len(levels)), strict=True)
    ]
    if simulator.modes.can_stop and not as_played:
        name, share, group, _ = panels[len(panels) // 2]
        panels = [(f"{panel[0]}, producing", panel[1], panel[2], PRODUCING) for panel in panels]
        panels.append((f"{name}, shut", share, group, SHUT))
    for name, share, group, mode in panels:
        states = visited[order[int(share * len(order))], columns]
        if mode is not None:
            states[:, -1] = mode
        result.states[name] = states[:, : simulator.reservoir.tanks]
        if as_played:
            column = np.tile(columns, len(group))
            episode = group.ravel()
            batch = StateBatch(months[column], prices[episode, column], visited[episode, column])
            if long_run is not None:
                batch = batch._replace(long_run=long_run[episode, months[column]])
            row = np.searchsorted(edges, batch.prices) - 1
            own = controls[episode, column]
        else:
            row, column = np.nonzero((edges[1:, None] >= low) & (edges[:-1, None] <= high))
            batch = StateBatch(months[column], (edges[row] + edges[row + 1]) / 2, states[column])
            batch = batch._replace(long_run=source.likely_long_run(batch.months, batch.prices))
            own = answers(report._policy, batch)
        shut, wide = (simulator.advance(batch.months, batch.states, u).flows[:, 0] for u in (-1, 1))
        has_choice = shut != wide
        if simulator.modes.can_stop:
            has_choice = batch.states[:, -1] <= SHUT
        kept = (row >= 0) & (row < len(edges) - 1) & has_choice
        cells = (row[kept], column[kept])
        shape = (len(edges) - 1, len(months))
        result.policy[name] = _cell_means(shape, cells, own[kept])
        if optimum is not None:
            result.optimum[name] = _cell_means(shape, cells, answers(optimum, batch)[kept])
    return result


def _visited(simulator: Simulator, controls: Floats, months: Ints) -> Floats:
    """The state of each episode at the start of each of `months`."""
    states = np.tile(simulator.reservoir.initial, (len(controls), 1))
    kept = []
    for month in range(simulator.months):
        if month in months:
            kept.append(states)
        states = simulator.advance(month, states, controls[:, month]).next_states
    return np.stack(kept, axis=1)


def _price_edges(
    low: float, high: float, simulator: Simulator, prices: Floats, as_played: bool
) -> tuple[Floats, bool]:
    logarithmic = bool(0 < 5 * low < high)
    cells = PRICE_CELLS
    if as_played:  # cells finer than a chain's levels would stay empty
        levels = len(np.unique(prices[(prices >= low) & (prices <= high)]))
        cells = max(1, min(PRICE_CELLS // 2, levels - 2))
    if logarithmic:
        return np.geomspace(0.99 * low, 1.01 * high, cells + 1), True
    margin = 0.01 * (high - low or simulator.scenario.price_scale)
    return np.linspace(low - margin, high + margin, cells + 1), False


def _cell_means(shape: tuple[int, int], cells: tuple[Any, Any], values: Floats) -> Floats:
    sums = np.zeros(shape)
    counts = np.zeros(shape)
    np.add.at(sums, cells, values)
    np.add.at(counts, cells, 1)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
