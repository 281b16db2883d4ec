"""Appendix C: value and time against the grid, for Algorithm 1 and for our solver."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from petrogym.baselines import solve, solve_on_control_grid
from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.scripts.benchmarks.measure import Row, Work, result_and_seconds
from petrogym.scripts.benchmarks.paper import PUBLISHED, TWO_TANKS
from petrogym.scripts.studies.sizes import Sizes

# For each table: the paper's values in M€ on the grids of `PUBLISHED`, and its number of controls.
PUBLISHED_VALUES = {
    6: (602, 689, 725, 736, 740, 742, 743, 743, 743),
    7: (730, 735, 736, 736, 736, 736),
    8: (3_182, 3_358, 3_376),
}
PUBLISHED_CONTROLS = {6: 50, 7: 50, 8: 10}
CONTROLS = (2, 5, 10, 20, 50)
ALGORITHM_1_KEYS = ("algorithm_1_grid_value", "algorithm_1_value", "algorithm_1_seconds")
SOLVER_KEYS = ("solver_grid_value", "solver_value", "solver_seconds")


def state_grids(sizes: Sizes) -> Iterator[Row]:
    """Yield the rows of Tables 6 to 8."""
    for (table, name), published in PUBLISHED.items():
        scenario = load_scenario(name)
        tanks = 2 if name == TWO_TANKS else 1
        controls = PUBLISHED_CONTROLS[table]
        solve_on_control_grid(scenario, nodes=5)  # compile the kernels before timing
        solve(scenario, 50)
        grids = list(zip(published.items(), PUBLISHED_VALUES[table], strict=True))
        for (size, seconds), value in grids[: sizes.grids]:
            row: Row = {"table": table, "scenario": name, "nodes_per_tank": size, "tanks": tanks}
            row |= {"controls": controls, "paper_value": value, "paper_seconds": seconds}
            row |= dict.fromkeys((*ALGORITHM_1_KEYS, *SOLVER_KEYS))
            theirs: Work = partial(solve_on_control_grid, scenario, nodes=size, controls=controls)
            ours: Work = partial(solve, scenario, (size, size) if tanks == 2 else size)
            notes = []
            runs = [("Algorithm 1", ALGORITHM_1_KEYS, theirs), ("our solver", SOLVER_KEYS, ours)]
            for label, keys, work in runs:
                if work is theirs and size**tanks > sizes.algorithm_1_nodes:
                    notes.append(f"{label} left out for time")
                    continue
                try:
                    row |= dict(zip(keys, _measure(work), strict=True))
                except InputError:
                    notes.append(f"{label} left out for memory")
            yield row | {"note": "; ".join(notes) or None}


def control_grids(sizes: Sizes) -> Iterator[Row]:
    """Yield rows for Algorithm 1 on one grid of states, with more and more controls."""
    for _, name in PUBLISHED:
        scenario = load_scenario(name)
        tanks = 2 if name == TWO_TANKS else 1
        size = sizes.control_nodes[tanks - 1]
        for controls in CONTROLS:
            work = partial(solve_on_control_grid, scenario, nodes=size, controls=controls)
            row: Row = {"scenario": name, "nodes_per_tank": size, "controls": controls}
            yield row | dict(zip(ALGORITHM_1_KEYS, _measure(work), strict=True))


def row_count(sizes: Sizes) -> int:
    """Count the rows that `state_grids` and `control_grids` yield together."""
    return sum(len(values[: sizes.grids]) + len(CONTROLS) for values in PUBLISHED_VALUES.values())


def _measure(work: Callable[[], Any]) -> tuple[float, float, float]:
    """Return a method's value on the grid, the NPV of its plan, and its time in seconds."""
    result, seconds = result_and_seconds(work)
    return result.grid_value, result.value, seconds
