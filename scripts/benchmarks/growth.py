"""How time and memory change with the threads and with the size of the work."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from petrogym.baselines import anticipative, solve
from petrogym.catalog import load_scenario
from petrogym.model.scenario import Scenario
from petrogym.scripts.benchmarks.measure import Row, Work, median_seconds, peak_bytes

FIELDS = ("gas-one-tank", "gas-two-tank", "waterflood")
FACTOR = 10
SPLITS = 8  # held fixed, so that ten times the total contents is ten times the nodes


def cores(quick: bool) -> Iterator[Row]:
    nodes, paths = (30, 16) if quick else (None, 512)
    works: dict[str, Callable[..., object]] = {
        f"solve {name}": partial(solve, load_scenario(name), nodes)
        for field in FIELDS
        for name in (field, f"{field}-stochastic")
    }
    name = "gas-one-tank-stochastic"
    works[f"anticipative {name}, {paths:,} paths"] = partial(
        anticipative, load_scenario(name), paths
    )
    for label, work in works.items():
        work(threads=2)
        one, two = median_seconds(partial(work, threads=1), partial(work, threads=2), quick=quick)
        yield {"work": label, "one_thread_seconds": one, "seconds": two, "ratio": one / two}


def _longer(scenario: Scenario) -> Scenario:
    months = FACTOR * scenario.months
    if scenario.prices.is_random:
        return scenario.replace(months=months)
    repeated = np.tile(scenario.prices.expected(scenario.months), FACTOR)
    return scenario.replace(months=months, prices={"values": repeated.tolist()})


def _pairs(field: str, quick: bool) -> Iterator[tuple[str, str, int, Work, Work]]:
    """The scenario, what grows, its first size, and the work at both sizes."""
    two = field == "gas-two-tank"

    def mesh(columns: int) -> Any:
        return (columns, SPLITS) if two else columns

    sizes = (300, 40) if two else (4_000, 300)
    for name, columns in zip((field, f"{field}-stochastic"), sizes, strict=True):
        scenario = load_scenario(name)
        if quick:
            scenario, columns = scenario.replace(months=12), 20
        base = partial(solve, scenario, mesh(columns))
        nodes = columns * (SPLITS if two else 1)
        yield name, "nodes", nodes, base, partial(solve, scenario, mesh(FACTOR * columns))
        yield (
            name,
            "months",
            scenario.months,
            base,
            partial(solve, _longer(scenario), mesh(columns)),
        )
    paths, batch = 16 if quick else 64, partial(anticipative, scenario)
    yield name, "paths", paths, partial(batch, paths), partial(batch, FACTOR * paths)


def scaling(quick: bool) -> Iterator[Row]:
    for field in FIELDS:
        for name, grown, size, base, larger in _pairs(field, quick):
            base()
            memory = peak_bytes(base), peak_bytes(larger)
            times = median_seconds(base, larger, quick=quick)
            yield {
                "scenario": name,
                "grown": grown,
                "size": size,
                "seconds": times[0],
                "tenfold_seconds": times[1],
                "time_ratio": times[1] / times[0],
                "bytes": memory[0],
                "tenfold_bytes": memory[1],
                "memory_ratio": memory[1] / memory[0],
            }
