"""What `solve` returns for a hidden reservoir: the filter, and bounds on the optimum."""

import functools
from collections.abc import Sequence
from typing import Any, NoReturn

from petrogym.baselines.dp.induction import memory_needed
from petrogym.baselines.dp.mesh_size import Nodes, grid_size
from petrogym.baselines.hidden.evaluator import HiddenEvaluator
from petrogym.baselines.hidden.page import hidden_page, hidden_summary
from petrogym.baselines.hidden.qmdp import BayesFilter
from petrogym.baselines.optimum.intrinsic import on_the_curve
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.optimum.solve import solve_known_field
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.intervals import Estimate
from petrogym.html_report.page import Page
from petrogym.html_report.result import HtmlResult
from petrogym.jit.threads import Progress, thread_count
from petrogym.simulation.hidden import HiddenSimulator
from petrogym.simulation.variants import simulator_for

EPISODES = 1000  # The filter's value comes from the episodes that `evaluate` plays by default.
COARSER = 4  # The gap between the bounds far exceeds the error of a mesh this much coarser.


class HiddenSolution(BayesFilter, HtmlResult):
    """The Bayesian filter as a policy, with a lower and an upper bound on the unknown optimum.

    All values are expected NPVs, in millions of the scenario's currency. Each support point's mesh
    has a quarter of the usual nodes, unless `nodes` or `tolerance` is given. With continuous
    actions, the filter chooses among nine evenly spaced ones.

    Attributes:
        upper: The prior's mean of the optimum of a known reservoir, to within `grid_error`.
        lower: An estimate of what the filter earns: `upper` minus the filter's mean loss against
            the optimum of the true reservoir, in 1,000 episodes. `value` is the same number.
        lower_interval: The 95 % interval of `lower`.
        open_value: What the always-open policy earns.
        known: The `Solution` of each support point of the prior.
    """

    plan = None

    def __init__(self, simulator: HiddenSimulator, known: Sequence[Solution]) -> None:
        super().__init__(simulator, known)
        self.upper = self._mean("value")
        self.nodes = max(each.nodes for each in known)
        self.warnings = tuple(dict.fromkeys(text for each in known for text in each.warnings))

    def __repr__(self) -> str:
        return f"HiddenSolution(upper={self.upper:.6f}, nodes={self.nodes})"

    @property
    def lower(self) -> float:
        return self._lower.mean

    @property
    def lower_interval(self) -> tuple[float, float]:
        return self._lower.interval

    value = lower
    value_interval = lower_interval

    @property
    def open_value(self) -> float:
        return self._mean("open_value")

    @functools.cached_property
    def intrinsic_value(self) -> float | None:
        """An estimate of what the filter earns if prices follow the forward curve, or None."""
        if (scenario := on_the_curve(self.scenario)) is None:
            return None
        simulator = simulator_for(scenario, self._simulator.actions)
        assert isinstance(simulator, HiddenSimulator)
        return solve_hidden(simulator, None, None, thread_count(None), None).value

    @property
    def extrinsic_value(self) -> float | None:
        """The estimate `value` minus `intrinsic_value`, or None if there is no forward curve."""
        return None if self.intrinsic_value is None else self.value - self.intrinsic_value

    @property
    def grid_error(self) -> float:
        return self._mean("grid_error")

    def save(self, *_: Any, **__: Any) -> NoReturn:
        """Raise an `InputError`, because the filter has no file format."""
        raise InputError("save: a hidden reservoir's filter has no file; solve the scenario again")

    def certify(self, *_: Any, **__: Any) -> NoReturn:
        """Raise an `InputError`. The bounds of a hidden reservoir are `lower` and `upper`."""
        raise InputError("certify: a hidden reservoir has a bracket and no certificate; use upper")

    def values(self, *_: Any, **__: Any) -> NoReturn:
        """Raise an `InputError`, because V* and Q* are known only for each of `known`."""
        raise InputError("V* and Q* of a hidden reservoir are unknown; use those of known[i]")

    q_values = regret = values

    def _summary(self) -> Page:
        return hidden_summary(self)

    def _page(self, units: str) -> Page:
        return hidden_page(self, units)

    def _mean(self, name: str) -> float:
        return float(self._simulator.probabilities @ [getattr(each, name) for each in self.known])

    @functools.cached_property
    def _lower(self) -> Estimate:
        seeds = episode_seeds(Purpose.SCORING, 0, EPISODES)
        evaluator = HiddenEvaluator(self._simulator, self, 0, seeds, False, 1)
        runner = PolicyRunner(self, self._simulator)
        return evaluator.report(self.name, runner, [], None).expected_value


def default_nodes(simulator: HiddenSimulator) -> int:
    levels = simulator.scenario.prices.chain(simulator.months).levels
    return grid_size(simulator.candidates[0], None, levels)[0] // COARSER


def solve_hidden(
    simulator: HiddenSimulator,
    nodes: Nodes,
    tolerance: float | None,
    threads: int,
    progress: Progress | None,
) -> HiddenSolution:
    """Solve the field at each point of the prior."""
    first = simulator.candidates[0]
    count = len(simulator.candidates)
    levels = simulator.scenario.prices.chain(simulator.months).levels
    if nodes is None and tolerance is None:
        nodes = default_nodes(simulator)
    each = memory_needed(first, *grid_size(first, nodes or 200, levels), levels)
    limits.require_memory("nodes", count * each, "use fewer, or fewer points in the prior")
    known: list[Solution] = []
    for candidate in simulator.candidates:
        known.append(solve_known_field(candidate, nodes, tolerance, threads, None))
        if tolerance is not None:
            limits.require_memory("tolerance", float(count * known[-1]._table.nbytes), "raise it")
        if progress is not None:
            progress(len(known), count)
    return HiddenSolution(simulator, known)
