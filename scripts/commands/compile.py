"""`petrogym compile`: fill the cache of compiled kernels ahead of their first use."""

import contextlib
import time
import warnings
from typing import TYPE_CHECKING, Annotated

import typer

from petrogym.common.errors import InputError, ScoreWarning
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import print_facts, print_json
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.model.scenario import Scenario

# The kernels are the same at any size, so the work is small.
NODES = 12
MONTHS = 6
EPISODES = 8
ENVIRONMENTS = 256


def command(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCENARIO]...",
            help="Built-in names or TOML files. The default is every built-in scenario.",
        ),
    ] = None,
    environments_only: Annotated[
        bool, typer.Option("--environments-only", help="Leave out the solver and scoring.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Compile the kernels now, for example in a Dockerfile, so that later runs start at once."""
    from petrogym.catalog import load_scenario, scenario_names
    from petrogym.jit.cache import cache_folder, processor_name
    from petrogym.jit.decorators import require_compiler

    require_compiler("filling the cache")
    names = scenarios or list(scenario_names())
    loaded = [load_scenario(name) for name in names]
    folder = cache_folder()
    start = time.perf_counter()
    with show_progress("Filling the cache") as progress:
        for done, scenario in enumerate(loaded, start=1):
            _step(scenario)
            if not environments_only:
                _score(scenario)
            progress(done, len(loaded))
    seconds = time.perf_counter() - start
    facts = {"folder": str(folder), "processor": processor_name()}
    if json:
        print_json({"scenarios": names, **facts, "seconds": seconds})
    else:
        shown = {"Scenarios": ", ".join(names)} | {key.title(): text for key, text in facts.items()}
        print_facts(f"The kernels are in the cache, after {seconds:.0f} s", shown)


def _step(scenario: "Scenario") -> None:
    """Take a step in a single environment and in a vector of them."""
    from petrogym.envs.episodes import LOCKSTEP_AFTER
    from petrogym.envs.single import ReservoirEnv
    from petrogym.envs.vector import ReservoirVectorEnv

    single = ReservoirEnv(scenario=scenario)
    single.reset(seed=0)
    single.step(single.action_space.sample())
    vector = ReservoirVectorEnv(num_envs=ENVIRONMENTS, scenario=scenario)
    vector.reset(seed=0)
    actions = vector.action_space.sample()
    # up to the change to the kernels of a long run, and an automatic reset
    for _ in range(LOCKSTEP_AFTER // ENVIRONMENTS + scenario.months + 1):
        vector.step(actions)


def _score(scenario: "Scenario") -> None:
    """Solve the scenario, and score the baselines that it has."""
    from petrogym.baselines import compare
    from petrogym.baselines.solver import load_task

    with contextlib.suppress(InputError):  # Some keys of a scenario may need its whole horizon.
        scenario = scenario.replace(months=min(MONTHS, scenario.months))
    task = load_task(scenario)
    scenario = task.monitored_scenario()
    policies = [name for name in task.baselines if name not in task.unavailable]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScoreWarning)  # the scores are not used
        compare(policies, scenario, EPISODES, nodes=NODES, gap_fields=0, progress=lambda *_: None)
