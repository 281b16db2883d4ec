"""What a kind of task must define. Callers use this interface and never test for a type."""

import abc
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, Literal

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.scoring.evaluator import Evaluator
from petrogym.baselines.values.result import FieldValues, PolicyValues
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator

Feature = Literal[
    "dqn",
    "shaping",
    "regret info",
    "backtest",
    "data set",
    "reference scores",
    "maps",
    "policy map",
    "policy values",
    "gamma",
]


class Task(abc.ABC):
    """A scenario with its set of actions. Register each subclass with `solver.task_of`.

    Attributes:
        builders: The baselines that are made from the simulator and a number of threads.
        derived: The baselines that are made from the result of `solve`.
        baselines: The names of the baselines, in the order of a table.
        unavailable: For each baseline of another kind of task, why it does not apply here.
        slow: The baselines that take minutes, and so run only when they are named.
        notes: For some baselines, what their report must say.
        refusals: For each feature that this kind of task lacks, the reason and a remedy.
        shares_solution: Whether the jobs of a sweep share one solution, because solving is slow.
            Then the task defines `export_solution` and `import_solution`.
    """

    builders: ClassVar[Mapping[str, Callable[[Any, int], Policy]]]
    derived: ClassVar[Mapping[str, Callable[[Any], Policy]]]
    baselines: ClassVar[tuple[str, ...]]
    unavailable: ClassVar[Mapping[str, str]]
    slow: ClassVar[tuple[str, ...]] = ()
    notes: ClassVar[Mapping[str, list[str]]] = {}
    refusals: ClassVar[Mapping[Feature, str]] = {}
    shares_solution: ClassVar[bool] = False

    def __init__(self, simulator: Simulator, threads: int) -> None:
        self.simulator = simulator
        self.scenario = simulator.scenario
        self.threads = threads

    @abc.abstractmethod
    def solve(
        self, nodes: Nodes = None, tolerance: float | None = None, progress: Progress | None = None
    ) -> Any:
        """Return the reference policy, with its value. The arguments are those of `solve`."""

    @abc.abstractmethod
    def has_default_mesh(self, solution: Any) -> bool:
        """Say whether a solution of this task is what `solve` returns by default."""

    @abc.abstractmethod
    def evaluator(
        self, solution: Any, seed: int | None, seeds: list[int], foresight: bool
    ) -> Evaluator:
        """Return what scores policies against `solution` on the episodes of `seeds`."""

    def require(self, feature: Feature, key: str | None = None) -> None:
        """Refuse a feature that this kind of task lacks. `key` is the argument that asks for it."""
        if reason := self.refusals.get(feature):
            raise InputError(reason, key=key)

    def require_nodes(self, nodes: Nodes) -> None:  # noqa: B027
        """Refuse a size of the mesh that `solve` would refuse, without solving."""

    def training_scenario(self) -> Scenario:
        """Return the scenario to learn on, which holds nothing that is kept for tests."""
        return self.scenario

    def test_scenario(self) -> Scenario:
        """Return the scenario on which a sweep scores what has learnt on `training_scenario`."""
        return self.scenario

    def monitored_scenario(self) -> Scenario:
        """Return this scenario, or a part of it that is quick to score again and again."""
        return self.scenario

    def players(
        self, policy: Policy, seeds: list[int]
    ) -> Iterator[tuple[list[int], Callable[[Any], Any]]]:
        """Divide episodes into batches for a baseline: their indices, and what acts in them."""
        yield list(range(len(seeds))), policy

    def policy_values(self, policy: Any, on_field: Callable[..., FieldValues]) -> PolicyValues:
        """Return the true values of a policy, from those on each known field.

        `on_field` takes the field's simulator, what is appended to its observations or None, and
        a policy of the field that replaces `policy` or None.
        """
        return on_field(self.simulator, None, None)

    def export_solution(self, solution: Any) -> dict[str, Any]:
        """Return data for JSON, from which `import_solution` quickly rebuilds the solution."""
        raise NotImplementedError

    def import_solution(self, data: Mapping[str, Any]) -> Any:
        """Return the solution that `export_solution` has described."""
        raise NotImplementedError

    def load_solution(self, path: PathLike) -> Policy:
        """Read a saved solution of a task of this kind."""
        return Solution.load(path)

    def is_solved_by(self, policy: Any) -> bool:
        """Say whether `policy` is a solution of this scenario with these actions."""
        is_solution = isinstance(policy, Policy) and hasattr(policy, "grid_error")
        problem = (self.scenario, self.simulator.actions)
        return is_solution and (policy.scenario, policy.actions) == problem

    def reference(self, given: Any = None, nodes: Nodes = None, certify: bool = False) -> Any:
        """Check the `given` solution, or solve the task. Without an optimum, return None."""
        if given is not None and not self.is_solved_by(given):
            problem = "it solves another scenario or other actions; leave it out"
            raise InputError(problem, key="solution")
        if not self.scenario.prices.has_optimum:
            if certify:
                raise InputError("these prices have no optimum; leave it out", key="certify")
            return None
        solution = self.solve(nodes) if given is None else given
        if certify and getattr(solution, "certificate", None) is None:
            solution.certify()
        return solution

    def baseline(self, name: str, solution: Any = None, nodes: Nodes = None) -> Policy:
        """Make a baseline. One that needs a solution solves the task if it is given none."""
        if name in self.builders:
            return self.builders[name](self.simulator, self.threads)
        return self.derived[name](solution or self.solve(nodes))
