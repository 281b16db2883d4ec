"""The times of everyday work: default solves, accurate solves, certificates and whole commands."""

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

from petrogym.baselines import solve
from petrogym.catalog import load_scenario
from petrogym.scripts.benchmarks.measure import Row, median_seconds, peak_bytes, smallest_sufficient
from petrogym.scripts.benchmarks.paper import FIELDS

SCENARIOS = (*FIELDS, *(f"{field}-stochastic" for field in FIELDS))
CERTIFIED = (
    *SCENARIOS,
    "gas-network",
    "gas-network-stochastic",
    "gas-operations-stochastic",
    "waterflood-operations-stochastic",
)
MESH_SIZES = (100, 150, 200, 250, 300, 400, 500, 600)
REFERENCE_NODES = (350, 700, 1_400)


def defaults(quick: bool) -> Iterator[Row]:
    """Measure the solve of each built-in field on its default mesh."""
    for name in SCENARIOS:
        work = partial(solve, load_scenario(name), 30 if quick else None)
        solution = work()
        mesh = f"{solution.nodes:,}" + (f" × {solution.rows}" if solution.rows > 1 else "")
        row = {"scenario": name, "nodes": mesh, "value": solution.value}
        del solution
        yield {**row, "bytes": peak_bytes(work), "seconds": median_seconds(work, quick=quick)[0]}


def extrapolate(coarse: float, middle: float, fine: float) -> float:
    """Apply Richardson extrapolation to values on three meshes that double in size.

    The order of convergence is estimated from the values, and clipped to between 1 and 2.
    """
    if fine == middle:
        return fine
    ratio = min(max((middle - coarse) / (fine - middle), 2.0), 4.0)
    return fine + (fine - middle) / (ratio - 1)


def two_tanks(quick: bool) -> Iterator[Row]:
    """Measure a solve of two tanks under random prices to an estimated error of 1e-4."""
    scenario = load_scenario("gas-two-tank-stochastic")
    divisor = 10 if quick else 1
    values = [solve(scenario, nodes // divisor).value for nodes in REFERENCE_NODES]
    reference = extrapolate(*values)
    nodes, error = smallest_sufficient(
        [nodes // divisor for nodes in MESH_SIZES],
        lambda nodes: abs(solve(scenario, nodes).value / reference - 1),
        1e-4,
    )
    work = partial(solve, scenario, nodes)
    memory = peak_bytes(work)
    (seconds,) = median_seconds(work, quick=quick)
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
    """Time the proof of both bounds for each built-in field that has one."""
    for name in CERTIFIED[:1] if quick else CERTIFIED:
        solution = solve(name, 200 if quick else None)
        work = partial(solution.certify, 1e-2) if quick else solution.certify
        solution.certify(0.1)  # compiles the kernels
        start = time.perf_counter()
        certificate = work()
        seconds = time.perf_counter() - start
        assert certificate.lower_bound is not None
        assert certificate.upper_bound is not None
        width = (certificate.upper_bound - certificate.lower_bound) / abs(certificate.value)
        allowed_width, allowed_seconds = (1e-3, 60) if solution.rows > 1 else (1e-4, 10)
        yield {
            "scenario": name,
            "value": certificate.value,
            "lower_bound": certificate.lower_bound,
            "upper_bound": certificate.upper_bound,
            "gap": certificate.gap,
            "width": width,
            "seconds": seconds,
            "met": None if quick else width < allowed_width and seconds < allowed_seconds,
        }


def startup(quick: bool) -> Iterator[Row]:
    """Time whole commands in a new process."""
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
