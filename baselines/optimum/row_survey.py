"""Where a two-tank mesh needs its rows, from a solve on a small mesh.

Linear interpolation in a gap of width h errs by about h² · |V''|, each time that a state falls into
the gap. The small solve gives V'', and paths of its policy give the visits. The sum of the errors
is smallest if each gap is divided in proportion to the cube root of its error.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.dp.induction import Induction
from petrogym.baselines.dp.mesh import Mesh, band_rows, build_mesh
from petrogym.baselines.dp.mesh_size import row_factor
from petrogym.baselines.policies.base import TablePolicy
from petrogym.common.arrays import Floats, Ints
from petrogym.model.modes import ABANDONED
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator, StateBatch

COLUMNS = 100
ROWS = 32
PATHS = 128
SMOOTHING = 6.0  # columns; rows that bend sharply between columns would add errors of their own
EVEN_SHARE = 0.25  # of the rows stay where they were, for states that the paths missed


class RowSurvey(NamedTuple):
    """For each total volume in place, the share of the band's rows up to each surveyed row."""

    totals: Floats  # [column]
    shares: Floats  # [column, row of the band], rising from 0 to 1


def survey_rows(
    simulator: Simulator, chain: PriceChain, nodes: int, threads: int
) -> RowSurvey | None:
    """Survey a field whose rows cause most of the error, unless its mesh has too few `nodes`."""
    if nodes < 2 * COLUMNS * ROWS or row_factor(simulator, chain.levels) == 1:
        return None
    if simulator.has_long_run_price:  # The survey would take longer than the solve.
        return None
    mesh = build_mesh(simulator, COLUMNS, ROWS)
    table = Induction(simulator, mesh).table(chain.prices, chain.transition, threads)
    errors = _errors_by_gap(simulator, mesh, chain, table)
    columns = np.arange(len(errors))
    errors = np.exp(-0.5 * ((columns[:, None] - columns) / SMOOTHING) ** 2) @ errors
    density = np.cbrt(errors + 1e-6 * errors.mean() + 1e-300)
    density *= (1 - EVEN_SHARE) / density.sum(axis=1, keepdims=True)
    density += EVEN_SHARE / density.shape[1]
    return RowSurvey(mesh.axis0, np.pad(density.cumsum(axis=1), ((0, 0), (1, 0))))


def fitted_mesh(simulator: Simulator, columns: int, rows: int, survey: RowSurvey | None) -> Mesh:
    """Build a mesh, and move the rows inside its band to where `survey` wants them."""
    mesh = build_mesh(simulator, columns, rows)
    if survey is not None:
        band = mesh.axis1[:, band_rows(rows, mesh.lands_on_rows)]
        even = np.linspace(0, 1, band.shape[1])
        surveyed = np.linspace(0, 1, survey.shares.shape[1])
        wanted = np.array([np.interp(even, shares, surveyed) for shares in survey.shares])
        places = np.array([np.interp(mesh.axis0, survey.totals, row) for row in wanted.T]).T
        band[:] = [np.interp(new, even, old) for new, old in zip(places, band, strict=True)]
    return mesh


def _errors_by_gap(simulator: Simulator, mesh: Mesh, chain: PriceChain, table: Floats) -> Floats:
    """Sum the estimated errors of interpolation along paths, by column and gap of the band."""
    months, levels, states = _visits(simulator, TablePolicy(simulator, mesh, chain, table), chain)
    inside = band_rows(ROWS, mesh.lands_on_rows)
    band = mesh.axis1[:, inside]
    place = np.interp(simulator.in_place(states), mesh.axis0, np.arange(len(band)))
    column = np.rint(place).astype(int)
    below = np.minimum(place.astype(int), len(band) - 2)
    blended = band[below] + (place - below)[:, None] * (band[below + 1] - band[below])
    gap = (blended[:, 1:-1] < states[:, 1:2]).sum(axis=1)
    layer = simulator.modes.of(states).astype(int)
    values = table.reshape(len(table), len(band), -1, ROWS, table.shape[-1])
    values = values[months, column, layer, inside, levels]
    widths = np.maximum(np.diff(band[column]), 1e-9 * mesh.axis0[-1])
    bends = np.abs(np.diff(np.diff(values) / widths)) / (widths[:, 1:] + widths[:, :-1])
    bends = np.pad(bends, ((0, 0), (1, 1)), mode="edge")
    visit = np.arange(len(gap))
    errors = np.zeros((len(band), band.shape[1] - 1))
    bend = bends[visit, gap] + bends[visit, gap + 1]
    np.add.at(errors, (column, gap), widths[visit, gap] ** 2 * bend)
    return errors


def _visits(
    simulator: Simulator, policy: TablePolicy, chain: PriceChain
) -> tuple[Ints, Ints, Floats]:
    """Play `policy`, and return the month, price level and next state of each step."""
    rng = np.random.default_rng(0)
    paths = 1 if chain.levels == 1 else min(PATHS, max(8, 30_000 // simulator.months))
    cumulative = chain.transition.cumsum(axis=1)[:, :-1]
    level = np.full(paths, np.abs(chain.prices[0] - chain.initial).argmin())
    state = np.tile(simulator.reservoir.initial, (paths, 1))
    steps = []
    for t in range(simulator.months):
        month = np.full(paths, t)
        controls = policy._controls(StateBatch(month, chain.prices[t, level], state))
        state = simulator.advance(t, state, controls).next_states
        steps.append((month, level, state))
        level = (rng.random(paths)[:, None] > cumulative[level]).sum(axis=1)
    months, levels, states = (np.concatenate(part) for part in zip(*steps, strict=True))
    alive = simulator.modes.of(states) != ABANDONED
    return months[alive], levels[alive], states[alive]
