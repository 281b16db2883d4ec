"""The mesh for a policy's values. Each node costs a call of the policy, so it is coarse."""

import numpy as np

from petrogym.baselines.dp.mesh import Mesh, build_mesh, layers_for
from petrogym.baselines.dp.mesh_size import Nodes, grid_size
from petrogym.baselines.values.backup import Mixture
from petrogym.baselines.values.markov import MarkovPolicy
from petrogym.baselines.values.price_jumps import STEP, differ
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.model.reservoir import RATE
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator, StateBatch

SPARE_COLUMNS = 40  # beyond one for each month of the always-open well
KNOWN_PRICE_COLUMNS = 2_000
ENTRIES = 24_000_000  # A default table has at most so many, of 8 bytes each.
MIN_COLUMNS = 40
SAMPLED_COLUMNS = 60
PROBES = 48  # months and prices at which thresholds on the volume are sought
MAX_THRESHOLDS = 8
MONTHS_ABOVE = 24  # The extra columns cover what the open well produces in so many months.
EXTRA_COLUMNS = 2  # above the thresholds, as a multiple of the other columns


def mesh_for(policy: MarkovPolicy, nodes: Nodes, chain: PriceChain) -> Mesh:
    """Build the solver's kind of mesh, and add the volumes that matter to this policy."""
    simulator = policy.simulator
    months = simulator.months
    levels = chain.levels
    columns, rows = grid_size(simulator, nodes or max(months + SPARE_COLUMNS, 200), levels)
    if nodes is None:
        columns = max(columns, KNOWN_PRICE_COLUMNS // rows) if levels == 1 else columns
        columns = SAMPLED_COLUMNS if policy.is_sampled and levels > 1 else columns
        while columns > MIN_COLUMNS and _entries(simulator, columns, rows, levels) > ENTRIES:
            columns = int(0.95 * columns)
            rows = grid_size(simulator, columns, levels)[1]
    _require_room(simulator, columns, rows, levels)
    mesh = build_mesh(simulator, columns, rows)
    if rows > 1 or policy.is_sampled:
        return mesh
    margin = 1e-9 * mesh.axis0[-1]
    room = ENTRIES // _entries(simulator, 1, 1, levels)
    extra = _above_thresholds(policy, mesh.axis0, min(EXTRA_COLUMNS * columns, room))
    # If all episodes pass through the same volumes, nodes on these avoid all interpolation.
    visited = _distinct(simulator.in_place(policy.visited), margin)
    if policy.is_certain and len(visited) <= min(months, 2 * columns):
        extra = np.append(extra, visited)
    totals = _distinct(np.append(mesh.axis0, extra), margin)
    _require_room(simulator, len(totals), rows, levels)
    axis1, axis2 = (axis[:1].repeat(len(totals), axis=0) for axis in (mesh.axis1, mesh.axis2))
    return mesh._replace(axis0=totals, axis1=axis1, axis2=axis2)


def _above_thresholds(policy: MarkovPolicy, totals: Floats, count: int) -> Floats:
    """Return a pair of volumes around each fixed threshold, and `count` volumes above these.

    The value jumps at a threshold, and again at each volume from which some months lead to it.
    A threshold that moves with month or price needs no columns, as its errors average out.
    """
    simulator = policy.simulator
    seen = policy.observations.reshape(-1, policy.observations.shape[2])
    probes = simulator.decode_observation(seen[np.linspace(0, len(seen) - 1, PROBES).astype(int)])

    def states_of(volumes: Floats) -> Floats:
        return simulator.modes.attach(volumes[:, None], np.zeros(len(volumes)))

    def ask(rows: Ints, volumes: Floats) -> Mixture:
        long_run = None if probes.long_run is None else probes.long_run[rows]
        batch = StateBatch(probes.months[rows], probes.prices[rows], states_of(volumes), long_run)
        return policy.mixture(simulator.observe(batch))

    rows = np.arange(PROBES).repeat(len(totals))
    volumes = np.tile(totals, PROBES)
    mixture = ask(rows, volumes)
    jumps = differ(mixture.at(slice(None, -1)), mixture.at(slice(1, None)), STEP)
    cells = np.flatnonzero(jumps & (np.diff(rows) == 0))
    if not len(cells):
        return np.empty(0)
    low = volumes[cells]
    high = volumes[cells + 1]
    for _ in range(24):
        middle = (low + high) / 2
        is_above = differ(ask(rows[cells], middle), mixture.at(cells), STEP)
        low = np.where(is_above, low, middle)
        high = np.where(is_above, middle, high)
    width = 2e-7 * totals[-1]  # Observations have single precision.
    _, first, votes = np.unique(np.rint(low / width), return_index=True, return_counts=True)
    order = np.argsort(-votes, kind="stable")[:MAX_THRESHOLDS]
    thresholds = low[first[order[votes[order] >= PROBES // 12]]]
    if not len(thresholds):
        return np.empty(0)
    rates = simulator.advance(0, states_of(thresholds), 1.0).flows[:, RATE]
    reach = np.minimum(MONTHS_ABOVE * rates, totals[-1] - thresholds)
    shares = np.linspace(0, 1, count // len(thresholds))[1:] ** 1.5
    above = thresholds[:, None] + np.outer(reach, shares)
    extra = np.concatenate([thresholds - width, thresholds + width, above.ravel()])
    return np.asarray(np.clip(extra, totals[0], totals[-1]))


def _distinct(volumes: Floats, margin: float) -> Floats:
    volumes = np.unique(volumes)
    return volumes[np.diff(volumes, prepend=-np.inf) > margin]


def _entries(simulator: Simulator, columns: int, rows: int, levels: int) -> int:
    return simulator.months * columns * rows * layers_for(simulator.reservoir, rows) * levels


def _require_room(simulator: Simulator, columns: int, rows: int, levels: int) -> None:
    """The tables of the coarser price grids and the arrays of one month need room too."""
    needed = _entries(simulator, columns, rows, levels) * (16.0 + 100.0 / simulator.months)
    limits.require_memory("nodes", needed, "use fewer")
