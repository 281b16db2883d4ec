"""How time and memory scale with the number of threads and the size of the problem."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from petrogym.baselines import anticipative, solve
from petrogym.catalog import load_scenario
from petrogym.model.scenario import Scenario
from petrogym.scripts.benchmarks.measure import Row, Work, median_seconds, peak_bytes
from petrogym.scripts.benchmarks.paper import FIELDS, TWO_TANKS

FACTOR = 10
SECOND_CORE_TARGET = 1.6
SECOND_AXIS = 8  # fixed for two tanks, so that the nodes grow like the mesh's first axis


def cores(quick: bool) -> Iterator[Row]:
    """Compare the time on one thread with the time on two."""
    nodes = 30 if quick else None
    paths = 16 if quick else 512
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
        yield {
            "work": label,
            "one_thread_seconds": one,
            "seconds": two,
            "ratio": one / two,
            "target": SECOND_CORE_TARGET,
            "met": None if quick else one / two >= SECOND_CORE_TARGET,
        }


def _longer(scenario: Scenario) -> Scenario:
    """Return the scenario with a horizon ten times as long. Known prices are repeated."""
    months = FACTOR * scenario.months
    if scenario.prices.is_random:
        return scenario.replace(months=months)
    repeated = np.tile(scenario.prices.expected(scenario.months), FACTOR)
    return scenario.replace(months=months, prices={"values": repeated.tolist()})


def _solver(scenario: Scenario, field: str, points: int) -> Work:
    """Return a solve on a mesh with this many points on its first axis."""
    return partial(solve, scenario, (points, SECOND_AXIS) if field == TWO_TANKS else points)


def _pairs(field: str, quick: bool) -> Iterator[tuple[str, str, int, Work, Work]]:
    """Yield a scenario's name, the quantity that grows, its size, and the work at both sizes."""
    sizes = (300, 40) if field == TWO_TANKS else (4_000, 300)
    for name, points in zip((field, f"{field}-stochastic"), sizes, strict=True):
        scenario = load_scenario(name)
        if quick:
            scenario = scenario.replace(months=12)
            points = 20
        base = _solver(scenario, field, points)
        nodes = points * (SECOND_AXIS if field == TWO_TANKS else 1)
        yield name, "nodes", nodes, base, _solver(scenario, field, FACTOR * points)
        yield name, "months", scenario.months, base, _solver(_longer(scenario), field, points)
    paths = 16 if quick else 64
    batch = partial(anticipative, scenario)
    yield name, "paths", paths, partial(batch, paths), partial(batch, FACTOR * paths)


def scaling(quick: bool) -> Iterator[Row]:
    """Measure time and memory when the nodes, the months or the price paths grow tenfold."""
    for field in FIELDS:
        for name, grown, size, base, larger in _pairs(field, quick):
            base()
            memory, tenfold_memory = map(peak_bytes, (base, larger))
            seconds, tenfold_seconds = median_seconds(base, larger, quick=quick)
            yield {
                "scenario": name,
                "grown": grown,
                "size": size,
                "seconds": seconds,
                "tenfold_seconds": tenfold_seconds,
                "time_ratio": tenfold_seconds / seconds,
                "bytes": memory,
                "tenfold_bytes": tenfold_memory,
                "memory_ratio": tenfold_memory / memory,
            }
