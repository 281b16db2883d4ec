"""The best plan under a decline curve, and what it earns on the real field."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrogym.baselines.decline.curve import DeclineCurve, best_curve, curve_simulator
from petrogym.baselines.decline.milp import solve_milp
from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.evaluation import evaluate
from petrogym.baselines.optimum.foresight import path_optima
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.optimum.solve import solve_on
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.policies.heuristics import controls_for_rates
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.intervals import estimate
from petrogym.jit.threads import Progress, thread_count
from petrogym.model.scenario import Scenario
from petrogym.plans.plan import Plan
from petrogym.plans.replay import simulate
from petrogym.simulation.simulator import Simulator, StateBatch

EPISODES = 2000
SHUFFLE_COLUMNS = 2000


class CurvePolicy(Policy):
    """Asks the real field for the rate that is best under the curve."""

    name = "decline-curve"

    def __init__(self, simulator: Simulator, under_curve: Solution) -> None:
        super().__init__(simulator)
        self._under_curve = under_curve

    def _controls(self, batch: StateBatch) -> Floats:
        reduced = self._under_curve._simulator
        totals = np.maximum(self._simulator.in_place(batch.states), reduced.reservoir.lowest[0])
        states = reduced.modes.attach(totals[:, None], self._simulator.modes.of(batch.states))
        controls = self._under_curve._controls(batch._replace(states=states))
        rates = reduced.advance(batch.months, states, controls).flows[:, 0]
        controls[:, 0] = controls_for_rates(self._simulator, batch, rates)[:, 0]
        return controls


@dataclass(frozen=True, eq=False)
class DeclineSolution:
    """`value` is earned on the real field and `grid_value` is what the curve promised, in M€.

    Random prices have no `plan`, and `value` is then an estimate with the 95 % `interval`.
    The MILP gives no `policy`.
    """

    value: float
    grid_value: float
    interval: tuple[float, float] | None
    warnings: tuple[str, ...]
    plan: Plan | None = field(repr=False)
    policy: Policy | None = field(repr=False)
    curve: DeclineCurve = field(repr=False)


@dataclass(frozen=True, eq=False)
class Losses:
    """For each shuffle the optimum and what the curve's plan earns, and the share that it loses."""

    mean: float
    interval: tuple[float, float]
    optimal: Floats = field(repr=False)
    decline_curve: Floats = field(repr=False)
    losses: Floats = field(repr=False)


def solve_decline_curve(
    source: Any,
    curve: DeclineCurve | None = None,
    *,
    method: str = "dp",
    nodes: Nodes = None,
    breakpoints: int = 30,
    time_limit: float = 60.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> DeclineSolution:
    """Optimise under `curve`, by "dp" on `nodes`, or by "milp" on `breakpoints` of the curve.

    The default curve is that at full rate or, for a field with one state, its own deliverability.
    """
    scenario = load_scenario(source)
    real = curve_simulator(scenario)
    curve, policy, modes = best_curve(real) if curve is None else curve, None, None
    if method == "milp":
        _require_known_prices(scenario, "the MILP")
        curve = curve.coarsened(breakpoints)
        rates, promised, warnings = solve_milp(real, curve, time_limit)
    elif method == "dp":
        content = float(real.in_place(real.reservoir.initial))
        reduced = Simulator(scenario, None, curve.reservoir(content))
        chain = scenario.prices.chain(scenario.months)
        best = solve_on(reduced, chain, nodes, thread_count(threads), progress)
        policy = CurvePolicy(real, best)
        if best.plan is None:
            report = evaluate(policy, scenario, EPISODES, foresight=False, threads=threads)
            assert report.optimal is not None
            high, low = (report.optimal - regret for regret in report.regret_interval)
            value = report.optimal - report.regret
            return DeclineSolution(value, best.value, (low, high), (), None, policy, curve)
        rates, promised, warnings = best.plan["rate"], best.value, ()
        modes = best.plan.columns.get("mode")
    else:
        raise InputError(f"method: must be 'dp' or 'milp', not {method!r}")
    plan = simulate(scenario, rates=rates, modes=modes)
    return DeclineSolution(
        plan.value, promised, None, warnings + plan.warnings, plan, policy, curve
    )


def decline_curve_losses(
    source: Any,
    shuffles: int = 200,
    seed: int = 0,
    *,
    curve: DeclineCurve | None = None,
    nodes: Nodes = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Losses:
    """What a decline curve loses when the scenario's months of prices come in random orders."""
    scenario = load_scenario(source)
    _require_known_prices(scenario, "shuffling")
    count = limits.whole_number("shuffles", shuffles, 1, limits.EPISODES)
    limits.require_memory("shuffles", 16.0 * count * scenario.months, "use fewer")
    generator = np.random.default_rng(limits.seed(seed))
    paths = generator.permuted(
        np.tile(scenario.prices.expected(scenario.months), (count, 1)), axis=1
    )
    real, earned = curve_simulator(scenario), np.empty(count)
    curve = best_curve(real) if curve is None else curve
    optimal = path_optima(real, paths, nodes, thread_count(threads))
    for index, path in enumerate(paths):
        shuffled = scenario.replace(prices={"values": path})
        earned[index] = solve_decline_curve(shuffled, curve, nodes=SHUFFLE_COLUMNS, threads=1).value
        if progress is not None:
            progress(index + 1, count)
    losses = np.divide(optimal - earned, np.abs(optimal), out=np.zeros(count), where=optimal != 0)
    loss = estimate(losses)
    return Losses(loss.mean, loss.interval, optimal, earned, losses)


def project_plan(plan: Plan, onto: Any, control: str = "pressure") -> Plan:
    """Play a plan's bottom-hole pressures or rates on another field, as near as is admissible."""
    onto, injections = load_scenario(onto), None
    if "injection" in onto.physics().controls:
        injections = plan.columns.get("injection_rate", np.zeros(len(plan)))
    modes = plan.columns.get("mode") if onto.modes.can_stop else None
    if control == "pressure":
        pressures = plan["bottom_hole_pressure"]
        return simulate(onto, pressures=pressures, injections=injections, modes=modes)
    if control == "rate":
        return simulate(onto, rates=plan["rate"], injections=injections, modes=modes)
    raise InputError(f"control: must be 'pressure' or 'rate', not {control!r}")


def _require_known_prices(scenario: Scenario, work: str) -> None:
    if scenario.prices.is_random:
        raise InputError(f"prices: {work} needs known prices; give a series or values")
