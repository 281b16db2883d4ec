"""Our problems, formulated for other solvers (the peers). The set-up is not timed."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, kron

from petrogym.baselines.dp.cash_weights import unit_margins
from petrogym.baselines.dp.induction import NEGLIGIBLE_PROBABILITY
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.model.scenario import Scenario
from petrogym.plans.plan import Plan
from petrogym.simulation.simulator import Simulator

SPLINE_POINTS = 200


def installed(module: str) -> bool:
    """Say whether a module can be imported."""
    try:
        importlib.import_module(module)
    except ImportError:
        return False
    return True


def quantecon_solver(scenario: Scenario, nodes: int) -> Callable[[], float]:
    """Return a function that solves one open-or-shut tank with QuantEcon's `DiscreteDP`.

    The problem has our mesh and our price chain, in the sparse state-action form. The chain must
    be the same in every month, and must start on one of its levels.
    """
    if scenario.economics.cost_inflation:
        raise InputError("economics.cost_inflation: DiscreteDP needs constant costs; set it to 0")
    markov = importlib.import_module("quantecon.markov")
    simulator = Simulator(scenario)
    volumes = build_mesh(simulator, nodes, 1).axis0
    chain = scenario.prices.chain(scenario.months)
    nodes = len(volumes)
    levels = chain.levels
    prices = chain.prices[-1]
    outcome = simulator.advance(0, np.repeat(volumes, 2)[:, None], np.tile([-1.0, 1.0], nodes))

    positions = np.interp(outcome.next_states[:, 0], volumes, np.arange(nodes))
    state_moves = np.maximum(1 - np.abs(positions[:, None] - np.arange(nodes)), 0.0)
    # For a fair comparison, drop rounding noise and the probabilities that our solver ignores.
    state_moves[state_moves < 1e-12] = 0.0
    price_moves = np.where(chain.transition < NEGLIGIBLE_PROBABILITY, 0.0, chain.transition)
    transition = kron(csr_matrix(state_moves), csr_matrix(price_moves), format="csr")
    rewards = np.outer(outcome.sold, prices) - outcome.cost[:, None]
    by_state = np.arange(rewards.size).reshape(nodes, 2, levels).transpose(0, 2, 1).ravel()
    problem = markov.DiscreteDP(
        rewards.ravel()[by_state],
        transition[by_state],
        simulator.discount[1],
        np.repeat(np.arange(nodes * levels), 2),
        np.tile([0, 1], nodes * levels),
    )
    terminal = simulator.terminal_values(volumes[:, None]) / simulator.discount[-1]
    terminal = np.repeat(terminal, levels)
    start = (nodes - 1) * levels + int(np.abs(prices - chain.initial).argmin())
    induction = functools.partial(markov.backward_induction, problem, scenario.months, terminal)
    return lambda: float(induction()[0][0, start])


class Ipopt:
    """One gas tank with no minimum rate, under known prices, as a sparse nonlinear program.

        maximise  Σ ρ^t (p_t − c) (x_t − x_{t+1}) + ρ^T k x_T
        with      0 ≤ x_t − x_{t+1} ≤ F_max(x_t)

    F_max is a cubic spline, since IPOPT needs two derivatives. The gas in place x is in units of
    the first month's maximum rate. The initial guess is the always-open plan.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._casadi = casadi = importlib.import_module("casadi")
        self._simulator = simulator = Simulator(scenario)
        self._prices = scenario.prices.expected(scenario.months)
        (lowest,) = simulator.reservoir.lowest
        (initial,) = simulator.reservoir.initial
        volumes = np.linspace(lowest, initial, SPLINE_POINTS)
        max_rates = volumes - simulator.advance(0, volumes[:, None], 1.0).next_states[:, 0]
        unit = max_rates[-1]
        guess = simulator.trajectory(1.0).states[1:, 0] / unit
        self._inputs = {"x0": guess, "lbx": lowest / unit, "ubx": initial / unit}
        spline = casadi.interpolant("max_rate", "bspline", [volumes / unit], max_rates / unit)

        after = casadi.MX.sym("after", scenario.months)
        before = casadi.vertcat(initial / unit, after[:-1])
        rates = before - after
        limits = spline.map(scenario.months)(before.T).T
        economics = scenario.economics
        gains = unit_margins(simulator, self._prices)
        left = simulator.discount[-1] * economics.revenue_share * economics.terminal_price
        value = casadi.dot(gains, rates) + left * after[-1]
        slack = casadi.vertcat(rates, limits - rates)
        self._program = {"x": after, "f": -value / np.abs(gains).max(), "g": slack}
        self._shares = casadi.Function("shares", [after], [rates / limits])

    def solver(self, tolerance: float, strategy: str) -> Callable[[], Any]:
        """Return a function that runs IPOPT with exact first and second derivatives."""
        settings = {"tol": tolerance, "mu_strategy": strategy, "print_level": 0, "sb": "yes"}
        # The spline is undefined outside the bounds, so IPOPT must not relax them.
        settings["bound_relax_factor"] = 0.0
        options = {"ipopt": settings, "print_time": False}
        solver = self._casadi.nlpsol("peer", "ipopt", self._program, options)
        return functools.partial(solver, **self._inputs, lbg=0, ubg=np.inf)

    def earned(self, result: Any) -> float:
        """Return the NPV of a solver's plan, replayed on the true dynamics."""
        shares: Floats = np.clip(np.array(self._shares(result["x"])), 0.0, 1.0)
        return Plan.played(self._simulator, 2 * shares - 1, self._prices).value
