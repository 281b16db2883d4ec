"""The time of each solver per node, price and month, beside a rough limit of the hardware."""

from collections.abc import Iterator
from functools import partial

from petrogym.baselines import anticipative, solve, solve_on_control_grid
from petrogym.baselines.dp.mesh import layers_for
from petrogym.baselines.dp.mesh_size import batch_grid_size
from petrogym.catalog import load_scenario
from petrogym.scripts.benchmarks.everyday import SCENARIOS
from petrogym.scripts.benchmarks.measure import Row, Work, median_seconds
from petrogym.simulation.simulator import Simulator

LIMIT_SECONDS = 1e-9  # an estimate, for one core that reads two values and writes a new one
BLACK_OIL = "black-oil"


def _row(label: str, work: Work, nodes: int, prices: int, months: int, once: bool) -> Row:
    (seconds,) = median_seconds(work, quick=once)
    return {
        "work": label,
        "nodes": f"{nodes:,}",
        "prices": prices,
        "months": months,
        "one_thread_seconds": seconds,
        "ratio": seconds / (nodes * prices * months) / LIMIT_SECONDS,
    }


def solvers(quick: bool) -> Iterator[Row]:
    """Time whole calls on one thread, and divide by the number of values that they find."""
    sizes: dict[str, int | None] = dict.fromkeys(SCENARIOS, 30 if quick else None)
    if not quick:
        sizes[BLACK_OIL] = 24
    for name, columns in sizes.items():
        scenario = load_scenario(name)
        work = partial(solve, scenario, columns, threads=1)
        solution = work()
        nodes = solution.nodes * solution.rows
        nodes *= layers_for(Simulator(scenario).reservoir, solution.rows)
        del solution
        levels = scenario.prices.chain(scenario.months).levels
        once = quick or name == BLACK_OIL  # which takes many seconds
        yield _row(f"solve {name}", work, nodes, levels, scenario.months, once)

    scenario = load_scenario("gas-one-tank-stochastic")
    paths = 8 if quick else 512
    nodes, _ = batch_grid_size(Simulator(scenario), None)
    batch = partial(anticipative, scenario, threads=1)
    batch(1)
    label = "anticipative gas-one-tank-stochastic"
    yield _row(label, partial(batch, paths), nodes, paths, scenario.months, quick)

    scenario = load_scenario("gas-one-tank")
    nodes = 30 if quick else 5_000
    search = partial(solve_on_control_grid, scenario, nodes=nodes, controls=50, threads=1)
    search(nodes=5)
    yield _row("Algorithm 1, gas-one-tank, 50 controls", search, nodes, 1, scenario.months, quick)
