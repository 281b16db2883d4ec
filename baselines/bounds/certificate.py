"""How far a solution can be from the true optimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from petrogym.baselines.bounds import one_tank, two_tanks
from petrogym.jit.decorators import require_compiler
from petrogym.jit.threads import Progress
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator

Proof = Callable[[Simulator, PriceChain, float, float, Progress | None], tuple[float, float] | str]
"""`(simulator, chain, value, tolerance, progress)` gives a lower and an upper bound on the optimum.

A proof checks its own assumptions about the physics, and returns the reason if one fails. The
prices are known or a Markov chain. Its lower bound may be −inf.
"""

PROOFS: dict[tuple[int, int], Proof] = {
    (1, 1): one_tank.prove,
    (2, 2): two_tanks.prove,
}
"""The proof for each number of tanks and number of physical states."""


@dataclass(frozen=True)
class Certificate:
    """A proven interval that holds the optimum, or an error estimate where no proof applies.

    Money is in millions of the scenario's currency.

    Attributes:
        value: The value of the solution. Under random prices it is an estimate, and may lie outside
            the interval.
        upper_bound: No policy earns more than this in expectation. None without a proof.
        gap: `(upper_bound − value) / |value|`. None without a proof, or if `value` is 0. Under
            random prices it includes the error of `value`, and may be negative.
        error_estimate: The solution's `grid_error` if there is no proof, and otherwise None.
        reason: Why no proof applies, or None if there is a proof.
        lower_bound: Some policy earns at least this in expectation. Under known prices it is what
            the plan earns. Under random prices it is None without a proof.
    """

    value: float
    upper_bound: float | None = None
    gap: float | None = None
    error_estimate: float | None = None
    reason: str | None = None
    lower_bound: float | None = None


def prove(
    simulator: Simulator,
    chain: PriceChain,
    value: float,
    tolerance: float,
    progress: Progress | None,
) -> Certificate:
    """Bound the optimum within `tolerance` if the limits allow, or say why no proof applies."""
    require_compiler("the certificate")
    prices = simulator.scenario.prices
    earned = None if prices.is_random else value
    proof = PROOFS.get((simulator.reservoir.tanks, simulator.reservoir.physical_size))
    found: tuple[float, float] | str
    if proof is None:
        found = "the proofs cover only one or two gas tanks without an aquifer, and the waterflood"
    elif not prices.is_exact_chain:
        found = "the proof needs known prices or a Markov chain, and these prices are continuous"
    else:
        found = proof(simulator, chain, value, tolerance, progress)
    if isinstance(found, str):
        return Certificate(value, reason=found, lower_bound=earned)
    lower, upper = found
    if earned is None and math.isfinite(lower):
        earned = lower
    return _interval(value, earned, upper)


def tighter(old: Certificate | None, new: Certificate) -> Certificate:
    """Combine two certificates of one solution, taking the better of each end."""
    if old is None or old.upper_bound is None:
        return new
    if new.upper_bound is None:
        return old
    lowers = [each.lower_bound for each in (old, new) if each.lower_bound is not None]
    return _interval(new.value, max(lowers, default=None), min(old.upper_bound, new.upper_bound))


def _interval(value: float, lower: float | None, upper: float) -> Certificate:
    gap = (upper - value) / abs(value) if value else None
    return Certificate(value, upper, gap, lower_bound=lower)
