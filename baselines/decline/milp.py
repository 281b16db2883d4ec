"""The paper's problem (5) as a mixed-integer programme, for HiGHS.

    maximise  Σ ρ^t (price_t − operating_cost) F_t + ρ^T K    with    F_t ≤ h(F_0 + … + F_{t−1})

Each month's cumulative production fills the segments of h in order: segment k is filled to the
share δ[t, k], and the binary z[t, k] lies between δ[t, k + 1] and δ[t, k].
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.decline.curve import DeclineCurve
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.simulation.economics import MILLION
from petrogym.simulation.simulator import Simulator


class MilpPlan(NamedTuple):
    rates: Floats
    value: float
    warnings: tuple[str, ...]


def solve_milp(simulator: Simulator, curve: DeclineCurve, time_limit: float) -> MilpPlan:
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    economics, months, segments = (
        simulator.scenario.economics,
        simulator.months,
        len(curve.max_rate) - 1,
    )
    if simulator.scenario.operations is not None:
        raise InputError(
            "method: the MILP does not cover [operations]; use dp, without breakpoints"
        )
    if curve.min_rate.any() or (economics.injection_cost and curve.injection.any()):
        raise InputError("method: least rates and injection costs are not linear here; use dp")
    if not 0 < time_limit < np.inf:
        raise InputError(f"time_limit: must be a number of seconds above 0, not {time_limit!r}")
    if months * segments > limits.BINARIES:
        raise InputError(
            f"breakpoints: times the months may be at most {limits.BINARIES:,}; use fewer"
        )
    unit = curve.cumulative[-1]  # of volume, so that the variables are near one
    widths, drops = np.diff(curve.cumulative) / unit, np.diff(curve.max_rate) / unit
    each, before = sparse.eye(months), sparse.eye(months, k=-1)
    first, second = (sparse.kron(each, sparse.eye(segments - 1, segments, k=k)) for k in (0, 1))
    ordered = sparse.eye(months * (segments - 1))
    rows = [
        [-before, sparse.kron(each - before, widths[None]), None],  # production adds up
        [each, -sparse.kron(each, drops[None]), None],  # F ≤ h
        [None, -first, ordered],
        [None, second, -ordered],
        [np.ones((1, months)), None, None],
    ]
    tops: list[Floats] = [
        np.zeros(months),
        np.full(months, curve.max_rate[0] / unit),
        np.zeros(2 * ordered.shape[0]),
        np.ones(1),
    ]
    top = np.concatenate(tops)
    bottom = np.where(np.arange(len(top)) < months, 0.0, -np.inf)
    prices = simulator.scenario.prices.expected(months)
    margins = simulator.discount[:-1] * (prices - economics.operating_cost)
    margins = (margins - simulator.discount[-1] * economics.terminal_price) * unit / MILLION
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
            "time_limit: the MILP found no plan in time; raise it, or use fewer breakpoints"
        )
    unproduced = simulator.terminal_values(simulator.reservoir.initial[None])[0]
    stopped = f"the MILP stopped at its time limit, with a relative gap of {found.mip_gap or 0:.2g}"
    rates = np.maximum(found.x[:months], 0.0) * unit
    return MilpPlan(rates, float(unproduced - found.fun), (stopped,) if found.status else ())
