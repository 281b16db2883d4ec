"""The list of benchmark cases, and the function that runs them."""

import contextlib
import importlib.metadata
import os
import platform
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import petrogym
from petrogym.common.errors import InputError, suggestion
from petrogym.jit.decorators import require_compiler
from petrogym.jit.threads import Progress, thread_count
from petrogym.scripts.benchmarks import (
    cold,
    everyday,
    growth,
    node_cost,
    paper,
    scoring,
    stepping,
    swing,
    targets,
)
from petrogym.scripts.benchmarks.measure import Row

FORMAT = 1
CASES: dict[str, Callable[[bool], Iterator[Row]]] = {
    "quantecon": targets.quantecon,
    "algorithm-1": targets.algorithm_1,
    "ipopt": targets.ipopt,
    "quantlib": swing.quantlib,
    "anticipative": targets.perfect_information,
    "step": stepping.single,
    "vector-step": stepping.vector,
    "fork": stepping.forks,
    "family-step": stepping.families,
    "paper": paper.tables,
    "node-cost": node_cost.solvers,
    "cores": growth.cores,
    "scaling": growth.scaling,
    "defaults": everyday.defaults,
    "two-tanks": everyday.two_tanks,
    "memory": scoring.memory,
    "foresight": scoring.foresight,
    "certificate": everyday.certificates,
    "startup": everyday.startup,
    "cold": cold.first_use,
}
LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "quantecon", "casadi", "QuantLib")


def chosen(names: Sequence[str]) -> list[str]:
    """Return the named cases in their usual order, or all cases if no name is given."""
    for name in names:
        if name not in CASES:
            raise InputError(f"--only {name}: no such case; {suggestion(name, CASES)}")
    return [name for name in CASES if name in names or not names]


def run(names: Sequence[str], quick: bool, progress: Progress) -> dict[str, Any]:
    """Run the cases, and return their rows with a description of the machine."""
    require_compiler("the benchmark")
    rows = {}
    refused = {}
    for done, name in enumerate(names, start=1):
        try:
            rows[name] = list(CASES[name](quick))
        except InputError as error:  # the case needs more memory than this machine has
            refused[name] = str(error)
        progress(done, len(names))
    return {
        "format": FORMAT,
        "quick": quick,
        "machine": _machine(),
        "versions": _versions(),
        "cases": rows,
        "refused": refused,
    }


def _machine() -> dict[str, Any]:
    """Describe the processor, the memory and the operating system."""
    processor = platform.processor() or platform.machine()
    memory = None
    with contextlib.suppress(OSError):
        if match := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = match[1]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return {
        "processor": processor,
        "threads": thread_count(None),
        "bytes": memory,
        "system": f"{platform.system()} {platform.machine()}",
    }


def _versions() -> dict[str, str]:
    """Return the versions of Python and of the installed libraries that affect speed."""
    versions = {"petrogym": petrogym.__version__, "Python": platform.python_version()}
    for library in LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return versions
