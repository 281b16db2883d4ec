"""Oil and gas reservoirs as Gymnasium environments, with the optimum to score agents against."""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

import gymnasium

# In a checkout this folder lacks baselines, agents and scripts; the installed copy has them.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"

from petrogym._moved import MOVED
from petrogym.common.errors import InputError
from petrogym.data import BUILT_IN

if TYPE_CHECKING:
    from petrogym.catalog import load_scenario, scenario_names
    from petrogym.families.scenario import FamilyScenario
    from petrogym.history.gas.fit import fit_history
    from petrogym.model.scenario import Scenario
    from petrogym.plans.plan import Plan
    from petrogym.plans.replay import simulate
    from petrogym.prices.fitting import fit_prices
    from petrogym.prices.kalman.fit import fit_two_factor
    from petrogym.reservoirs.black_oil import BlackOilScenario
    from petrogym.reservoirs.gas.hidden import HiddenGasScenario
    from petrogym.reservoirs.gas.scenario import GasScenario
    from petrogym.reservoirs.network import GasNetworkScenario
    from petrogym.reservoirs.portfolio.scenario import GasPortfolioScenario
    from petrogym.reservoirs.waterflood import WaterfloodScenario

__all__ = [
    "BlackOilScenario",
    "FamilyScenario",
    "GasNetworkScenario",
    "GasPortfolioScenario",
    "GasScenario",
    "HiddenGasScenario",
    "InputError",
    "Plan",
    "Scenario",
    "WaterfloodScenario",
    "fit_history",
    "fit_prices",
    "fit_two_factor",
    "load_scenario",
    "scenario_names",
    "simulate",
]

_LAZY_IMPORTS = {
    "BlackOilScenario": "reservoirs.black_oil",
    "FamilyScenario": "families.scenario",
    "GasNetworkScenario": "reservoirs.network",
    "GasPortfolioScenario": "reservoirs.portfolio.scenario",
    "GasScenario": "reservoirs.gas",
    "HiddenGasScenario": "reservoirs.gas.hidden",
    "Plan": "plans.plan",
    "Scenario": "model.scenario",
    "WaterfloodScenario": "reservoirs.waterflood",
    "fit_history": "history.gas.fit",
    "fit_prices": "prices.fitting",
    "fit_two_factor": "prices.kalman.fit",
    "load_scenario": "catalog",
    "scenario_names": "catalog",
    "simulate": "plans.replay",
}
"""These are imported on first use, so that `import petrogym` loads neither numba nor pydantic."""

for _name, _entry in BUILT_IN.items():
    gymnasium.register(
        _entry["env_id"],
        entry_point="petrogym.envs.single:ReservoirEnv",
        vector_entry_point="petrogym.envs.vector:ReservoirVectorEnv",
        kwargs={"scenario": _name},
    )


def __getattr__(name: str) -> Any:
    if f"petrogym.{name}" in MOVED:
        return importlib.import_module(f"petrogym.{name}")
    if name not in _LAZY_IMPORTS:
        raise AttributeError(f"module 'petrogym' has no attribute {name!r}")
    return getattr(importlib.import_module(f"petrogym.{_LAZY_IMPORTS[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
