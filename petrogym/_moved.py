"""Import paths of earlier releases, which lead to the modules that now hold their public names."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "petrogym.agents.run": "petrogym.agents.runs.run",
    "petrogym.agents.training": "petrogym.agents.runs.train",
    "petrogym.agents.training_env": "petrogym.agents.runs.envs",
    "petrogym.baselines.certificate": "petrogym.baselines.bounds.certificate",
    "petrogym.baselines.control_grid": "petrogym.baselines.optimum.control_grid",
    "petrogym.baselines.foresight": "petrogym.baselines.optimum.foresight",
    "petrogym.baselines.named": "petrogym.baselines.registry",
    "petrogym.baselines.report": "petrogym.baselines.reports.report",
    "petrogym.baselines.solution": "petrogym.baselines.optimum.solution",
    "petrogym.compiled": "petrogym.jit.decorators",
    "petrogym.errors": "petrogym.common.errors",
    "petrogym.history.matching": "petrogym.history.gas.fit",
    "petrogym.plan": "petrogym.plans.plan",
    "petrogym.plan_file": "petrogym.plans.read",
    "petrogym.replay": "petrogym.plans.replay",
    "petrogym.reservoirs.base": "petrogym.model.reservoir",
    "petrogym.reservoirs.gas_correlation": "petrogym.reservoirs.gas.z_factor",
    "petrogym.reservoirs.gas_hidden": "petrogym.reservoirs.gas.hidden",
    "petrogym.scenario": "petrogym.model.scenario",
    "petrogym.scripts.experiment_report": "petrogym.agents.experiments.results",
    "petrogym.scripts.sweeps": "petrogym.agents.sweeps",
    "petrogym.scripts.sweeps.leaderboard": "petrogym.agents.sweeps.leaderboard",
    "petrogym.scripts.sweeps.running": "petrogym.agents.sweeps.running",
    "petrogym.scripts.variation": "petrogym.agents.experiments.vary",
    "petrogym.tables.units": "petrogym.units.parse",
}


class _MovedModules:
    """Finds an old path, and loads the module at the new path in its place."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


# It comes first, or the modules of a moved package would load a second time under the old name.
sys.meta_path.insert(0, _MovedModules())
