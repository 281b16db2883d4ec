"""The meshes on which the bounds of one tank are tried. A bound is valid on any mesh.

An action that leads from nodes to nodes adds almost nothing to the gap. The solver's mesh does
this for the maximum rate, and a lattice does it for the rates that are the same in many states.
"""

from collections.abc import Callable

import numpy as np

from petrogym.baselines.dp.candidate_actions import candidate_actions
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.common.arrays import Floats, Ints
from petrogym.model.reservoir import MAX_RATE, MIN_RATE, PRESSURE
from petrogym.simulation.simulator import Simulator

PROBES = 64  # states at which constant rates are sought
SPACINGS = 100_000  # tried for a lattice, divided among the constant rates
WIDEST = 1.5  # the largest spacing of a lattice, as a multiple of the smallest

MeshRule = Callable[[Simulator, int], Floats]
"""Gives about this many rising volumes in place, from the lowest to the initial one."""


def solver_mesh(simulator: Simulator, nodes: int) -> Floats:
    """Return the solver's mesh, which follows the always-open well."""
    return build_mesh(simulator, nodes, 1).axis0


def lattice(simulator: Simulator, nodes: int) -> Floats:
    """Space the nodes evenly, so that each constant rate is nearly a whole number of cells."""
    totals = solver_mesh(simulator, nodes)
    lowest = simulator.trajectory(1.0).states[-1, 0]
    span = totals[-1] - lowest
    rates, weights = constant_rates(simulator)
    finest = span / max(np.count_nonzero(totals > lowest), 1)
    if finest <= 1e-12 * totals[-1] or not (rates >= finest).any():
        return totals
    tried = SPACINGS // len(rates) ** 2 + 1
    counts = [np.floor(rate / finest) - np.arange(tried) for rate in rates]
    spacings = np.concatenate([rate / n[n > 0] for rate, n in zip(rates, counts, strict=True)])
    spacings = np.sort(spacings[spacings <= max(WIDEST * finest, spacings.min())])
    offsets = rates / spacings[:, None] % 1
    spacing = spacings[np.argmin(np.round(offsets * (1 - offsets) @ weights, 6))]
    even = totals[-1] - spacing * np.arange(span // spacing + 2)[::-1]
    even = even[even > totals[0] + 0.5 * spacing]
    return np.union1d(totals[totals < even[0] - 0.5 * spacing], even) if len(even) else totals


def constant_rates(simulator: Simulator) -> tuple[Floats, Floats]:
    """Return the knots and rate limits that apply in many states, and the share of each."""
    passed = simulator.trajectory(1.0).states[:, 0]
    totals = np.linspace(passed[-1], passed[0], PROBES)
    months, counts = np.unique(calendar_of(simulator), return_counts=True)
    states = np.tile(producing_states(simulator, totals), (len(months), 1))
    flows = simulator.advance(np.repeat(months, PROBES), states, 1.0).flows
    least = flows[:, [MIN_RATE]]
    most = flows[:, [MAX_RATE]]
    knots = np.clip(candidate_actions(simulator).knots, least, most)
    taken = np.hstack([least, knots, most]).astype(float)
    # A rate counts where it is the same as at the probe before, up to rounding.
    repeats = np.isclose(taken, np.roll(taken, 1, axis=0), rtol=1e-12, atol=0) & (taken > 0)
    shares = repeats * np.repeat(counts / counts.sum() / PROBES, PROBES)[:, None]
    _, first, group = np.unique(
        taken[repeats].astype(np.float32), return_index=True, return_inverse=True
    )
    return taken[repeats][first], np.bincount(group, shares[repeats]).astype(float)


def calendar_of(simulator: Simulator) -> Ints:
    """Return, for each month, the first month that has the same physics."""
    calendar = simulator.reservoir.calendar
    return np.zeros(simulator.months, np.int64) if calendar is None else calendar


def producing_states(simulator: Simulator, totals: Floats) -> Floats:
    """Return the states of a producing well with these volumes in place."""
    return simulator.modes.attach(totals[:, None], np.zeros(len(totals)))


def around_jumps(simulator: Simulator) -> Floats:
    """Bisect for the two neighbouring floats between which the rates jump, for each jump."""
    reservoir = simulator.reservoir
    jumps = np.array(reservoir.jump_pressures)

    def is_above(totals: Floats) -> Floats:
        flows = simulator.advance(0, producing_states(simulator, totals), 1.0).flows
        return np.asarray(flows[:, PRESSURE] >= jumps)

    low = np.full(len(jumps), reservoir.lowest[0])
    high = np.full(len(jumps), reservoir.initial[0])
    is_inside = is_above(high) > is_above(low)
    while (np.nextafter(low, np.inf) < high).any():
        middle = 0.5 * (low + high)
        above = is_above(middle)
        low = np.where(above, low, middle)
        high = np.where(above, middle, high)
    return np.append(low[is_inside], high[is_inside])
