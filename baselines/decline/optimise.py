"""The best plan under a decline curve, and what it earns on the real field."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrogym.baselines.decline.curve import DeclineCurve, best_curve, curve_simulator
from petrogym.baselines.decline.milp import solve_milp
from petrogym.baselines.decline.page import curve_page, curve_summary
from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.evaluation import evaluate
from petrogym.baselines.optimum.foresight import path_optima
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.optimum.solve import solve_known_field
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.policies.heuristics import controls_for_rates
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.intervals import estimate
from petrogym.html_report.page import Page
from petrogym.html_report.result import HtmlResult
from petrogym.jit.threads import Progress, thread_count
from petrogym.model.scenario import Scenario
from petrogym.plans.plan import Plan, require_plan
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
class DeclineSolution(HtmlResult):
    """The optimum under a decline curve. Money is in millions of the scenario's currency.

    Attributes:
        value: The NPV earned on the real field. Under random prices it is an estimate.
        grid_value: The NPV that the curve predicts.
        interval: The 95 % interval of `value` under random prices, and otherwise None.
        warnings: What to know before relying on the result.
        plan: The plan on the real field, or None under random prices.
        policy: The policy for the real field, or None from the MILP.
        curve: The curve that was used.
    """

    value: float
    grid_value: float
    interval: tuple[float, float] | None
    warnings: tuple[str, ...]
    plan: Plan | None = field(repr=False)
    policy: Policy | None = field(repr=False)
    curve: DeclineCurve = field(repr=False)

    def _summary(self) -> Page:
        return curve_summary(self)

    def _page(self, units: str) -> Page:
        return curve_page(self, units)


@dataclass(frozen=True, eq=False)
class Losses:
    """What planning with a decline curve loses, over random orders of the monthly prices.

    Attributes:
        mean: The mean of `losses`.
        interval: The 95 % interval of `mean`.
        optimal: The optimal NPV for each order, in millions of the scenario's currency.
        decline_curve: The NPV of the curve's plan for each order, in the same unit.
        losses: The fraction of `optimal` that the curve's plan loses, for each order.
    """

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
    """Optimise as if the field followed a decline curve, and apply the result to the real field.

    Args:
        source: A `Scenario`, a built-in name or a TOML file.
        curve: The default is the curve at the maximum rate. For a field with one state, it is the
            field's own deliverability.
        method: "dp" for dynamic programming, or "milp" for a mixed-integer linear programme, which
            needs known prices.
        nodes: The size of the mesh for "dp", as in `solve`.
        breakpoints: The maximum number of points of the curve for "milp".
        time_limit: The time limit for "milp", in seconds.
        threads: The number of threads, by default one per core.
        progress: A function that is called now and then with the steps done and their total.

    Returns:
        A `DeclineSolution` with the value that the curve predicts and the value really earned.

    Example:
        >>> round(solve_decline_curve("gas-two-tank").value)
        732
    """
    scenario = load_scenario(source).require_one_field()
    real = curve_simulator(scenario)
    curve = best_curve(real) if curve is None else curve
    policy = modes = None
    if method == "milp":
        _require_known_prices(scenario, "the MILP")
        curve = curve.coarsened(breakpoints)
        rates, predicted, warnings = solve_milp(real, curve, time_limit)
    elif method == "dp":
        tank = curve.reservoir(float(real.in_place(real.reservoir.initial)))
        reduced = Simulator(scenario, None, tank)
        best = solve_known_field(reduced, nodes, None, thread_count(threads), progress)
        policy = CurvePolicy(real, best)
        if best.plan is None:
            report = evaluate(policy, scenario, EPISODES, foresight=False, threads=threads)
            assert report.optimal is not None
            high, low = (report.optimal - regret for regret in report.regret_interval)
            value = report.optimal - report.regret
            return DeclineSolution(value, best.value, (low, high), (), None, policy, curve)
        rates = best.plan["rate"]
        predicted = best.value
        warnings = ()
        modes = best.plan.columns.get("mode")
    else:
        raise InputError(f"must be 'dp' or 'milp', not {method!r}", key="method")
    plan = simulate(scenario, rates=rates, modes=modes)
    warnings += plan.warnings
    return DeclineSolution(plan.value, predicted, None, warnings, plan, policy, curve)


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
    """Estimate what a decline curve loses when the monthly prices come in random orders.

    Args:
        source: A `Scenario` with known prices, its built-in name or its TOML file.
        shuffles: The number of random orders.
        seed: Selects the orders.
        curve: The decline curve, with the same default as in `solve_decline_curve`.
        nodes: The size of the mesh on which the real field is solved, as in `anticipative`.
        threads: The number of threads, by default one per core.
        progress: A function that is called now and then with the steps done and their total.

    Returns:
        `Losses` with the relative loss for each order, and their mean with its interval.
    """
    scenario = load_scenario(source).require_one_field()
    _require_known_prices(scenario, "shuffling")
    count = limits.whole_number("shuffles", shuffles, 1, limits.EPISODES)
    limits.require_memory("shuffles", 16.0 * count * scenario.months, "use fewer")
    paths = np.tile(scenario.prices.expected(scenario.months), (count, 1))
    paths = np.random.default_rng(limits.seed(seed)).permuted(paths, axis=1)
    real = curve_simulator(scenario)
    earned = np.empty(count)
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
    """Apply a plan to another field, as closely as that field's limits allow.

    Args:
        plan: The plan to follow.
        onto: The other field, as a `Scenario`, a built-in name or a TOML file.
        control: "pressure" follows the plan's bottom-hole pressures, and "rate" follows its rates.

    Returns:
        The `Plan` that results on the other field.
    """
    require_plan(plan)
    onto = load_scenario(onto)
    injections = None
    if "injection" in onto.physics().controls:
        injections = plan.columns.get("injection_rate", np.zeros(len(plan)))
    modes = plan.columns.get("mode") if onto.modes.can_stop else None
    if control == "pressure":
        pressures = plan["bottom_hole_pressure"]
        return simulate(onto, pressures=pressures, injections=injections, modes=modes)
    if control == "rate":
        return simulate(onto, rates=plan["rate"], injections=injections, modes=modes)
    raise InputError(f"must be 'pressure' or 'rate', not {control!r}", key="control")


def _require_known_prices(scenario: Scenario, work: str) -> None:
    if scenario.prices.is_random:
        raise InputError(f"prices: {work} needs known prices; give a series or values")
