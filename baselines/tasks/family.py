"""The task of a family: each episode is the task of one known field."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

from petrogym.baselines.dp.mesh_size import Nodes, check_tolerance
from petrogym.baselines.families import rules
from petrogym.baselines.families.evaluator import FamilyEvaluator
from petrogym.baselines.families.fieldwise import FieldwisePolicy
from petrogym.baselines.families.messages import TUNED
from petrogym.baselines.families.solution import ONE_FIELD, FamilySolution
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.reports.policy_map import NO_FAMILY_MAP
from petrogym.baselines.scoring.evaluator import Evaluator
from petrogym.baselines.streams import episode_keys
from petrogym.baselines.tasks.interface import Task
from petrogym.baselines.tasks.known import KnownField
from petrogym.baselines.values.family import FamilyValues
from petrogym.baselines.values.result import FieldValues, PolicyValues
from petrogym.common.errors import InputError
from petrogym.families.scenario import FamilyScenario
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario
from petrogym.simulation.family import FamilySimulator

MONITORED_FIELDS = 16


def _planner(name: str, simulator: FamilySimulator, threads: int) -> FieldwisePolicy:
    build = KnownField.builders[name]
    return FieldwisePolicy(simulator, name, functools.partial(build, threads=threads))  # type: ignore[call-arg]


class FamilyOfFields(Task):
    """The rules are the same in all fields. The planners and the optimum are made for each."""

    simulator: FamilySimulator
    scenario: FamilyScenario
    builders = {
        "open": lambda simulator, _: rules.always_open(simulator),
        "constant": lambda simulator, _: rules.tune_family_constant(simulator),
        "threshold": lambda simulator, _: rules.tune_family_threshold(simulator, False),
        "falling-threshold": lambda simulator, _: rules.tune_family_threshold(simulator, True),
        "greedy": functools.partial(_planner, "greedy"),
        "replan": functools.partial(_planner, "replan"),
    }
    derived = KnownField.derived
    baselines = KnownField.baselines
    unavailable = KnownField.unavailable
    slow = ("replan",)
    notes = {name: [TUNED] for name in ("constant", "threshold", "falling-threshold")}
    refusals = {
        "shaping": "shaped rewards need a table for each field of a family; train without them",
        "regret info": "regret in info needs a solve at each reset of a family; use "
        "solve(env).regret(obs, action), or wrap the environment of one field",
        "gamma": "the true values of a family need a critic with gamma = 1; train with that",
        "policy map": NO_FAMILY_MAP,
        "reference scores": "each field has its own",
    }

    def solve(
        self, nodes: Nodes = None, tolerance: float | None = None, progress: Progress | None = None
    ) -> FamilySolution:
        solution = FamilySolution(self.simulator, nodes, tolerance, self.threads)
        if tolerance is not None:
            check_tolerance(tolerance)
        if progress is not None:
            solution.rows(progress)
        else:
            solution._optimum_of(self.simulator.field(0))  # This refuses what no field allows.
        return solution

    def require_nodes(self, nodes: Nodes) -> None:
        KnownField(self.simulator.field(0), 1).require_nodes(nodes)

    def training_scenario(self) -> Scenario:
        return self.scenario if self.scenario.split == "train" else self._whole("train")

    def test_scenario(self) -> Scenario:
        return self._whole("test") if self.scenario.split == "train" else self.scenario

    def monitored_scenario(self) -> Scenario:
        return self.scenario.replace(fields=min(self.scenario.fields, MONITORED_FIELDS))

    def players(
        self, policy: Policy, seeds: list[int]
    ) -> Iterator[tuple[list[int], Callable[[Any], Any]]]:
        """A policy that is made for each field plays one field at a time, and needs no context."""
        if not isinstance(policy, FieldwisePolicy):
            yield from super().players(policy, seeds)
            return
        groups: dict[int, list[int]] = {}
        fields = self.simulator.fields_of(episode_keys(self.scenario, seeds))
        for row, field in enumerate(fields.tolist()):
            groups.setdefault(field, []).append(row)
        for field, rows in groups.items():
            yield rows, functools.partial(self._act, policy.field(field))

    def _act(self, policy: Policy, observations: Any) -> Any:
        return policy(observations[:, : self.simulator.field_width])

    def policy_values(self, policy: Any, on_field: Callable[..., FieldValues]) -> PolicyValues:
        simulator = self.simulator

        def compute(index: int) -> FieldValues:
            field = simulator.field(index)
            if isinstance(policy, FieldwisePolicy):
                return on_field(field, None, policy.made_for(simulator, index))
            return on_field(field, simulator.contexts([index]), None)

        return FamilyValues(simulator, compute)

    def is_solved_by(self, policy: Any) -> bool:
        """A solution solves each field that it meets, so it serves every split."""
        if not isinstance(policy, FamilySolution) or policy.actions != self.simulator.actions:
            return False
        family = self.scenario
        keys = {"split": family.split, "fields": family.fields, "context": family.context}
        return policy.scenario.model_copy(update=keys) == family

    def has_default_mesh(self, solution: FamilySolution) -> bool:
        return solution._nodes is None and solution.tolerance is None

    def reference(self, given: Any = None, nodes: Nodes = None, certify: bool = False) -> Any:
        if certify:
            raise InputError(ONE_FIELD, key="certify")
        return super().reference(given, nodes)

    def evaluator(
        self, solution: Any, seed: int | None, seeds: list[int], foresight: bool
    ) -> Evaluator:
        return FamilyEvaluator(self.simulator, solution, seed, seeds, foresight, self.threads)

    def _whole(self, split: str) -> Scenario:
        default = FamilyScenario.model_fields["fields"].default
        return self.scenario.replace(split=split, fields=default)
