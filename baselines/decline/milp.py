"""Problem (5) of Vessaire et al. (2022) as a mixed-integer programme, for HiGHS.

    maximise  Σ ρ^t (price_t − operating_cost) F_t + ρ^T K    with    F_t ≤ h(F_0 + … + F_{t−1})

Each month's cumulative production fills the segments of h in order: segment k is filled to the
share δ[t, k], and the binary z[t, k] lies between δ[t, k + 1] and δ[t, k].
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.decline.curve import DeclineCurve
from petrogym.baselines.dp.cash_weights import unit_margins
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError, argument
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator


class MilpPlan(NamedTuple):
    rates: Floats
    value: float
    warnings: tuple[str, ...]


def solve_milp(simulator: Simulator, curve: DeclineCurve, time_limit: float) -> MilpPlan:
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    economics = simulator.scenario.economics
    months = simulator.months
    segments = len(curve.max_rate) - 1
    remedy = f"use dp, without {argument('breakpoints')}"
    if simulator.scenario.operations is not None:
        raise InputError(f"method: the MILP does not cover [operations]; {remedy}")
    if curve.min_rate.any() or (economics.injection_cost and curve.injection.any()):
        raise InputError(f"method: the MILP has no minimum rates or injection costs; {remedy}")
    if not 0 < time_limit < np.inf:
        raise InputError(f"must be more than 0 seconds, not {time_limit!r}", key="time_limit")
    if months * segments > limits.BINARIES:
        limit = limits.BINARIES // months + 1
        raise InputError(f"must be at most {limit:,} for {months} months", key="breakpoints")
    unit = curve.cumulative[-1]  # of volume, so that the variables are near one
    widths, drops = np.diff([curve.cumulative, curve.max_rate]) / unit
    each = sparse.eye(months)
    before = sparse.eye(months, k=-1)
    first, second = (sparse.kron(each, sparse.eye(segments - 1, segments, k=k)) for k in (0, 1))
    ordered = sparse.eye(months * (segments - 1))
    rows = [
        [-before, sparse.kron(each - before, widths[None]), None],  # production adds up
        [each, -sparse.kron(each, drops[None]), None],  # F ≤ h
        [None, -first, ordered],
        [None, second, -ordered],
        [np.ones((1, months)), None, None],
    ]
    offsets = [0.0, curve.max_rate[0] / unit, 0.0, 1.0]
    top = np.repeat(offsets, [months, months, 2 * ordered.shape[0], 1])
    bottom = np.where(np.arange(len(top)) < months, 0.0, -np.inf)
    prices = simulator.scenario.prices.expected(months)
    margins = unit_margins(simulator, prices)
    left = simulator.discount[-1] * economics.revenue_share * economics.terminal_price
    margins = (margins - left) * unit / MILLION
    sizes = [months, months * segments, months * (segments - 1)]
    found = milp(
        np.concatenate([-margins, np.zeros(sum(sizes[1:]))]),
        constraints=LinearConstraint(sparse.bmat(rows, format="csr"), bottom, top),
        integrality=np.repeat([0, 0, 1], sizes),
        bounds=Bounds(0, 1),
        options={"time_limit": time_limit, "mip_rel_gap": 1e-7},
    )
    if found.x is None or (found.status and not found.fun < 0):
        raise InputError(
            "the MILP found no plan; raise it, or use fewer breakpoints", key="time_limit"
        )
    unproduced = simulator.terminal_values(simulator.reservoir.initial[None])[0]
    stopped = f"the MILP stopped at its time limit, with a relative gap of {found.mip_gap or 0:.2g}"
    rates = np.maximum(found.x[:months], 0.0) * unit
    return MilpPlan(rates, float(unproduced - found.fun), (stopped,) if found.status else ())
