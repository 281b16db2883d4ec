"""The yardsticks of one problem on one set of price paths, and a policy's score against them.

If prices come from the process that was solved, V*_t − Q*_t summed along an episode has the
optimality gap as its mean. That sum varies far less than the return, because each month's luck
enters V* and Q* alike.
"""

import functools

import numpy as np

from petrogym.baselines.dp.candidate_actions import has_control_grid
from petrogym.baselines.optimum.foresight import path_optima
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.reports.report import Episodes, Method, Report
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.streams import price_paths
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.intervals import estimate, lower_tail_mean
from petrogym.jit.threads import Progress
from petrogym.simulation.simulator import Simulator, StateBatch

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
TAILS = (0.05, 0.25)
BATCH = 4096

NO_OPTIMUM = (
    "These prices are resampled history, which has no exact optimum. Regret and score are taken "
    "against perfect foresight, which no policy can reach."
)
OPEN_IS_BEST = "Always open is itself optimal here, within the grid's error, so there is no score."
CONTROL_GRID = (
    "With two rates V* is the best of a grid of controls on a coarse mesh, so step regrets are "
    "estimates and can be negative. Check small differences against the mean NPV."
)
PRICE_GRID = "Prices are continuous, so the optimum is an estimate on a price grid: see grid_error."


class Evaluator:
    """`solution` is the optimum of the simulator's problem, if it has one."""

    def __init__(
        self,
        simulator: Simulator,
        solution: Solution | None,
        seed: int,
        seeds: list[int],
        foresight: bool,
        threads: int,
    ) -> None:
        limits.require_memory("episodes", 64.0 * len(seeds) * simulator.months, "use fewer")
        self.simulator, self.solution, self.seed, self.seeds = simulator, solution, seed, seeds
        self.known = not simulator.scenario.prices.is_random
        self.paths = price_paths(simulator.scenario, seeds)
        self._foresight, self._threads = foresight or solution is None, threads

    def play(self, runner: PolicyRunner, progress: Progress | None = None) -> Floats:
        """The controls that a policy takes on the paths."""
        if self.known and runner.repeats_itself:
            return np.tile(runner.controls(self.seeds[:1], self.paths[:1]), (len(self.seeds), 1, 1))
        size, controls = BATCH if runner.batched and not runner.wrapped else 50, []
        for start in range(0, len(self.seeds), size):
            chosen = slice(start, start + size)
            controls.append(runner.controls(self.seeds[chosen], self.paths[chosen]))
            if progress is not None:
                progress(min(start + size, len(self.seeds)), len(self.seeds))
        return np.vstack(controls)

    def earnings(self, controls: Floats) -> tuple[Floats, Floats | None]:
        """Each episode's return and, if there is an optimum, each step's regret."""
        simulator, solution, count = self.simulator, self.solution, len(controls)
        if self.known and (controls == controls[0]).all():
            controls = controls[:1]
        played = len(controls)
        states = np.tile(simulator.reservoir.initial, (played, 1))
        returns, regrets = np.zeros(played), np.zeros(controls.shape[:2])
        for month in range(simulator.months):
            prices, taken = self.paths[:played, month].copy(), controls[:, month].copy()
            if solution is not None:
                batch = StateBatch(np.full(played, month), prices, states)
                regrets[:, month] = solution._regrets(batch, taken)
            states, sold, cost, _ = simulator.advance(month, states, taken)
            returns += simulator.discount[month] * (prices * sold - cost)
        returns += simulator.terminal_values(states)
        regrets = np.repeat(regrets, count // played, axis=0)
        return np.repeat(returns, count // played), None if solution is None else regrets

    @functools.cached_property
    def anticipative(self) -> Floats | None:
        if self.known and self.solution is not None:
            return np.full(len(self.seeds), self.solution.value)
        if not self._foresight:
            return None
        return path_optima(self.simulator, self.paths, None, self._threads)

    @functools.cached_property
    def information(self) -> Floats | None:
        """What foresight earns on each path beyond the optimal policy."""
        if self.solution is None or self.anticipative is None:
            return None
        if self.known:
            return np.zeros(len(self.seeds))
        returns, _ = self.earnings(self.play(PolicyRunner(self.solution, self.simulator)))
        return np.maximum(self.anticipative - returns, 0.0)

    @functools.cached_property
    def open_returns(self) -> Floats:
        rewards = self.simulator.trajectory(1.0).rewards  # at a price of zero
        sold = self.simulator.trajectory(1.0, np.ones(self.simulator.months)).rewards - rewards
        return np.asarray(rewards.sum() + (self.paths * sold).sum(axis=1))

    def _yardstick(self) -> float:
        assert self.solution is not None
        return self.solution.value

    def _regrets(self, returns: Floats, step_regrets: Floats) -> Floats:
        return self._yardstick() - returns if self.known else np.asarray(step_regrets.sum(axis=1))

    def report(
        self, name: str, runner: PolicyRunner, notes: list[str], progress: Progress | None
    ) -> Report:
        controls, solution, known = self.play(runner, progress), self.solution, self.known
        returns, step_regrets = self.earnings(controls)
        method: Method
        if solution is None or step_regrets is None:
            assert self.anticipative is not None
            method, notes = "foresight", [*notes, NO_OPTIMUM]
            regrets = np.maximum(self.anticipative - returns, 0.0)
            gaps, always_open = self.anticipative - self.open_returns, self.open_returns.mean()
            gap, noise = float(gaps.mean()), 1e-9 * abs(always_open)
            # The gap is sampled too; to first order this carries its error into the score's.
            spread = regrets - regrets.mean() / gap * (gaps - gap) if gap > noise else regrets
        else:
            method = "paired returns" if known else "step regrets"
            spread = regrets = self._regrets(returns, step_regrets)
            always_open, gap = solution.open_value, self._yardstick() - solution.open_value
            noise = (0.0 if known else solution.grid_error) + 1e-9 * abs(self._yardstick())
            if not self.simulator.scenario.prices.is_exact_chain:
                notes = [*notes, PRICE_GRID]
            if has_control_grid(self.simulator):
                notes = [*notes, CONTROL_GRID]
        value, regret, loss = (estimate(sample, known) for sample in (returns, regrets, spread))
        foresight, information = (
            None if sample is None else estimate(sample, known)
            for sample in (self.anticipative, self.information)
        )
        scored = gap > noise
        return Report(
            name=name,
            episodes=len(self.seeds),
            seed=self.seed,
            actions=self.simulator.actions,
            value=value.mean,
            value_interval=value.interval,
            optimal=self._yardstick() if solution else None,
            open=float(always_open),
            anticipative=foresight.mean if foresight else None,
            anticipative_interval=foresight.interval if foresight else None,
            value_of_information=information.mean if information else None,
            value_of_information_interval=information.interval if information else None,
            regret=regret.mean,
            regret_interval=(max(regret.low, min(regret.mean, 0.0)), regret.high),
            regret_method=method,
            grid_error=solution.grid_error if solution else None,
            score=1 - regret.mean / gap if scored else None,
            score_interval=(1 - loss.high / gap, 1 - max(loss.low, min(loss.mean, 0.0)) / gap)
            if scored
            else None,
            quantiles={share: float(np.quantile(returns, share)) for share in QUANTILES},
            cvar={share: lower_tail_mean(returns, share) for share in TAILS},
            notes=tuple(notes if scored else [*notes, OPEN_IS_BEST]),
            scenario=self.simulator.scenario,
            played=Episodes(
                self.seeds,
                self.paths,
                controls[:, :, 0] if controls.shape[2] == 1 else controls,
                returns,
                regrets,
                step_regrets,
                self.anticipative,
            ),
            _policy=runner.without_memory(),
            _optimum=solution,
        )
