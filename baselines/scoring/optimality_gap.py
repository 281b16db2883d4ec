"""How far a regret and a score can move because the reference policy is not quite optimal."""

from typing import Any

from petrogym.baselines.optimum.solution import Solution
from petrogym.common.intervals import Estimate


def gap_figures(
    solution: Solution, reference: Estimate, regret: float, open_regret: float | None
) -> dict[str, Any]:
    """Return the fields of a report that put the true optimum in the place of the reference.

    Args:
        solution: The reference policy. Its certificate bounds the optimum, if it has one.
        reference: What the reference policy earns.
        regret: The policy's regret against the reference.
        open_regret: The same for the always-open policy, or None if there is no score.

    Returns:
        `certificate`, `regret_range` and `score_range`.
    """
    certificate = solution.certificate
    lower = solution.value - solution.grid_error
    upper = solution.value + solution.grid_error
    if certificate is not None and certificate.upper_bound is not None:
        lower = reference.low if certificate.lower_bound is None else certificate.lower_bound
        upper = certificate.upper_bound
    # The optimum is never below what the reference earns.
    shortfalls = [max(lower - reference.high, 0.0), max(upper - reference.low, 0.0)]
    scores = None
    if open_regret is not None:
        scores = tuple(sorted((open_regret - regret) / (open_regret + each) for each in shortfalls))
    return {
        "certificate": certificate,
        "regret_range": tuple(regret + each for each in shortfalls),
        "score_range": scores,
    }
