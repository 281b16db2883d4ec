"""What a user waits for: default solves, a given accuracy, certificates and whole commands."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from petrogym.baselines import solve
from petrogym.catalog import load_scenario
from petrogym.scripts.benchmarks.growth import FIELDS
from petrogym.scripts.benchmarks.measure import Row, median_seconds, peak_bytes, smallest_sufficient

SCENARIOS = (*FIELDS, *(f"{field}-stochastic" for field in FIELDS))
LADDER = (100, 150, 200, 250, 300, 400, 500, 600)
REFERENCE_NODES = (350, 700, 1_400)


def defaults(quick: bool) -> Iterator[Row]:
    for name in SCENARIOS:
        work = partial(solve, load_scenario(name), 30 if quick else None)
        best = work()
        mesh = f"{best.nodes:,}" + (f" × {best.rows}" if best.rows > 1 else "")
        row = {"scenario": name, "nodes": mesh, "value": best.value}
        del best
        yield {**row, "bytes": peak_bytes(work), "seconds": median_seconds(work, quick=quick)[0]}


def extrapolate(coarse: float, middle: float, fine: float) -> float:
    """Richardson's limit of values on doubling meshes, at the observed order kept within 1 to 2."""
    if fine == middle:
        return fine
    shrink = min(max((middle - coarse) / (fine - middle), 2.0), 4.0)
    return fine + (fine - middle) / (shrink - 1)


def two_tanks(quick: bool) -> Iterator[Row]:
    scenario, shrink = load_scenario("gas-two-tank-stochastic"), 10 if quick else 1
    values = [solve(scenario, nodes // shrink).value for nodes in REFERENCE_NODES]
    reference = extrapolate(*values)
    nodes, error = smallest_sufficient(
        [nodes // shrink for nodes in LADDER],
        lambda nodes: abs(solve(scenario, nodes).value / reference - 1),
        1e-4,
    )
    work = partial(solve, scenario, nodes)
    memory, (seconds,) = peak_bytes(work), median_seconds(work, quick=quick)
    yield {
        "nodes": f"{nodes:,}",
        "reference": reference,
        "correction": reference - values[-1],
        "error": error,
        "seconds": seconds,
        "bytes": memory,
        "met": None if quick else error <= 1e-4 and seconds < 5 and memory < 1e9,
    }


def certificates(quick: bool) -> Iterator[Row]:
    for name in SCENARIOS:
        if "two-tank" in name:
            continue
        best = solve(name, 200 if quick else None)
        work = partial(best.certify, 1e-2) if quick else best.certify
        found = work()
        (seconds,) = median_seconds(work, quick=quick)
        yield {
            "scenario": name,
            "value": found.value,
            "upper_bound": found.upper_bound,
            "gap": found.gap,
            "seconds": seconds,
            "met": None if quick else found.gap is not None and found.gap < 1e-4 and seconds < 10,
        }


def startup(quick: bool) -> Iterator[Row]:
    for words, target in ((["solve", "gas-one-tank"], 2.0), (["--help"], None)):
        line = [sys.executable, "-m", "petrogym.scripts", *words]
        work = partial(subprocess.run, line, check=True, capture_output=True)
        if not quick:
            work()
        (seconds,) = median_seconds(work, quick=quick)
        yield {
            "command": " ".join(["petrogym", *words]),
            "seconds": seconds,
            "target_seconds": target,
            "met": None if quick or target is None else seconds < target,
        }
