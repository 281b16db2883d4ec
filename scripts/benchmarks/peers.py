"""Our problems, stated for other solvers. Each function does the set-up, which is not timed."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from petrogym.baselines.dp.induction import NEGLIGIBLE_CHANCE
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.common.arrays import Floats
from petrogym.model.scenario import Scenario
from petrogym.plans.plan import Plan
from petrogym.simulation.simulator import Simulator

SPLINE_POINTS = 200


def installed(module: str) -> bool:
    try:
        importlib.import_module(module)
    except ImportError:
        return False
    return True


def quantecon_solver(scenario: Scenario, nodes: int) -> Callable[[], float]:
    """One tank, open or shut, on our mesh and chain, in the sparse state-action form.

    The chain must be the same each month and start on a level.
    """
    markov = importlib.import_module("quantecon.markov")
    simulator, months = Simulator(scenario), scenario.months
    totals, chain = build_mesh(simulator, nodes, 1).axis0, scenario.prices.chain(months)
    nodes, levels, prices = len(totals), chain.levels, chain.prices[-1]
    outcome = simulator.advance(0, np.repeat(totals, 2)[:, None], np.tile([-1.0, 1.0], nodes))

    places = np.interp(outcome.next_states[:, 0], totals, np.arange(nodes))
    moves = np.maximum(1 - np.abs(places[:, None] - np.arange(nodes)), 0.0)
    # The peer is spared the chances that we neglect, and weights that are rounding noise.
    moves[moves < 1e-12] = 0.0
    chances = np.where(chain.transition < NEGLIGIBLE_CHANCE, 0.0, chain.transition)
    transition = scipy.sparse.kron(*map(scipy.sparse.csr_matrix, (moves, chances)), format="csr")
    rewards = np.outer(outcome.sold, prices) - outcome.cost[:, None]
    by_state = np.arange(rewards.size).reshape(nodes, 2, levels).transpose(0, 2, 1).ravel()
    problem = markov.DiscreteDP(
        rewards.ravel()[by_state],
        transition[by_state],
        simulator.discount[1],
        np.repeat(np.arange(nodes * levels), 2),
        np.tile([0, 1], nodes * levels),
    )
    terminal = simulator.terminal_values(totals[:, None]) / simulator.discount[-1]
    terminal = np.repeat(terminal, levels)
    start = (nodes - 1) * levels + int(np.abs(prices - chain.initial).argmin())
    return lambda: float(markov.backward_induction(problem, months, terminal)[0][0, start])


class Ipopt:
    """One gas tank with no least rate, under known prices, as a sparse nonlinear program.

        maximise  Σ ρ^t (p_t − c) (x_t − x_{t+1}) + ρ^T k x_T
        with      0 ≤ x_t − x_{t+1} ≤ F_max(x_t)

    F_max is a cubic spline, since IPOPT needs two derivatives. Contents are in units of the first
    month's highest rate. The start is the always-open plan.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._casadi = casadi = importlib.import_module("casadi")
        self._simulator = simulator = Simulator(scenario)
        self._prices = scenario.prices.expected(scenario.months)
        (lowest,), (initial,) = simulator.reservoir.lowest, simulator.reservoir.initial
        contents = np.linspace(lowest, initial, SPLINE_POINTS)
        most = contents - simulator.advance(0, contents[:, None], 1.0).next_states[:, 0]
        unit = most[-1]
        self._range = lowest / unit, initial / unit
        self._start = simulator.trajectory(1.0).states[1:, 0] / unit
        spline = casadi.interpolant("most", "bspline", [contents / unit], most / unit)

        after = casadi.MX.sym("after", scenario.months)
        before = casadi.vertcat(initial / unit, after[:-1])
        rates, highest = before - after, spline.map(scenario.months)(before.T).T
        economics, discount = scenario.economics, simulator.discount
        gains = discount[:-1] * (self._prices - economics.operating_cost)
        value = casadi.dot(gains, rates) + discount[-1] * economics.terminal_price * after[-1]
        slack = casadi.vertcat(rates, highest - rates)
        self._program = {"x": after, "f": -value / np.abs(gains).max(), "g": slack}
        self._shares = casadi.Function("shares", [after], [rates / highest])

    def solver(self, tolerance: float, strategy: str) -> Callable[[], Any]:
        """With exact first and second derivatives, which is CasADi's default."""
        settings = {"tol": tolerance, "mu_strategy": strategy, "print_level": 0, "sb": "yes"}
        # The spline ends with the range, so no step may leave it.
        settings["bound_relax_factor"] = 0.0
        solver = self._casadi.nlpsol(
            "peer", "ipopt", self._program, {"ipopt": settings, "print_time": False}
        )
        lowest, highest = self._range
        return functools.partial(solver, x0=self._start, lbx=lowest, ubx=highest, lbg=0, ubg=np.inf)

    def earned(self, result: Any) -> float:
        """What the plan of a solver's result earns on the true dynamics."""
        shares: Floats = np.clip(np.array(self._shares(result["x"])), 0.0, 1.0)
        return Plan.played(self._simulator, 2 * shares - 1, self._prices).value
