"""The search for the charges λ ≥ 0 that make the Lagrangian bound smallest.

    g(λ) = Σ over fields of V_0(λ) + E[Σ ρ^t λ_t] · capacity

g is convex. Its derivative in one charge is the probability of its state, times the discounted
capacity that the fields are expected to leave unused there.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from petrogym.baselines.portfolio.market import Market
from petrogym.baselines.portfolio.relaxation import FieldMoves, RelaxedMarket, respond
from petrogym.common.arrays import Floats
from petrogym.jit.threads import results_of

MEMORY = 20  # the steps that L-BFGS remembers


class Dual:
    """The smoothed g on coarse meshes.

    Args:
        fields: The moves of each field.
        market: The states on which the charges depend.
        discount: ρ^t of each month.
        capacity: In MSm³ a month.
        threads: The number of threads. The result does not depend on it.
    """

    def __init__(
        self,
        fields: Sequence[FieldMoves],
        market: Market,
        discount: Floats,
        capacity: float,
        threads: int,
    ) -> None:
        self._fields = fields
        self._market = market
        self._relaxed = RelaxedMarket.of(market)
        self._discount = discount[:, None, None]
        self._capacity = capacity
        self._threads = threads
        self._weights = self._discount * market.probabilities()

    def __call__(self, charges: Floats, smoothing: float) -> tuple[float, Floats]:
        """Return g and its gradient at the charges per Sm³ of each [month, bin, level]."""
        months, bins, levels = charges.shape
        given = self._market.flat(self._discount * charges), smoothing * self._discount.ravel()
        works = [functools.partial(respond, each, self._relaxed, *given) for each in self._fields]
        values, rates = zip(*results_of(works, self._threads), strict=True)
        used = self._discount * np.sum(rates, axis=0).reshape(months, bins, -1)[..., :levels]
        available = self._capacity * self._weights
        return sum(values) + float((available * charges).sum()), available - used

    def first_charges(self, smoothing: float) -> Floats:
        """Find the best charges that cap the price which the fields receive at one number."""
        prices = np.broadcast_to(self._market.prices[:, None], self._weights.shape)
        likely = prices[self._weights > 1e-6 * self._weights.max()]
        low = min(likely.min(), 0.0)
        high = likely.max()
        for _ in range(10):
            cap = (low + high) / 2
            gradient = self(np.maximum(prices - cap, 0.0), smoothing)[1]
            low, high = (cap, high) if gradient[prices > cap].sum() > 0 else (low, cap)
        return np.asarray(np.maximum(prices - high, 0.0))

    def improve(
        self, charges: Floats, smoothing: float, steps: int, on_step: Callable[[], None]
    ) -> Floats:
        """Take about `steps` steps of L-BFGS-B, in variables in which rare states move as fast."""
        from scipy.optimize import Bounds, minimize

        is_free = self._weights > 1e-12 * self._weights.max()
        scales = np.sqrt(self._weights[is_free] / self._weights.sum()) / smoothing
        unit = self._capacity * self._weights.sum() * smoothing
        charges = charges.copy()

        def objective(point: Floats) -> tuple[float, Floats]:
            charges[is_free] = point / scales
            value, gradient = self(charges, smoothing)
            on_step()
            return value / unit, gradient[is_free] / (unit * scales)

        options = {"maxfun": steps, "maxcor": MEMORY, "ftol": 1e-11, "gtol": 1e-9}
        start = charges[is_free] * scales
        bounds = Bounds(0.0, np.inf)
        found = minimize(
            objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        charges[is_free] = np.maximum(found.x, 0.0) / scales
        return charges
