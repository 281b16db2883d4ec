"""The list of cases, and a run of them with the facts of the machine."""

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
from petrogym.jit.threads import Progress, thread_count
from petrogym.scripts.benchmarks import everyday, growth, paper, stepping, targets
from petrogym.scripts.benchmarks.measure import Row

FORMAT = 1
CASES: dict[str, Callable[[bool], Iterator[Row]]] = {
    "quantecon": targets.quantecon,
    "algorithm-1": targets.algorithm_1,
    "ipopt": targets.ipopt,
    "anticipative": targets.foresight,
    "step": stepping.single,
    "vector-step": stepping.vector,
    "paper": paper.tables,
    "cores": growth.cores,
    "scaling": growth.scaling,
    "defaults": everyday.defaults,
    "two-tanks": everyday.two_tanks,
    "certificate": everyday.certificates,
    "startup": everyday.startup,
}
LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "quantecon", "casadi")


def chosen(names: Sequence[str]) -> list[str]:
    """The cases named, in their usual order; with no names, all."""
    for name in names:
        if name not in CASES:
            raise InputError(f"--only {name}: no such case; {suggestion(name, CASES)}")
    return [name for name in CASES if name in names or not names]


def run(names: Sequence[str], quick: bool, progress: Progress) -> dict[str, Any]:
    rows, refused = {}, {}
    for done, name in enumerate(names, start=1):
        try:
            rows[name] = list(CASES[name](quick))
        except InputError as error:  # too little memory here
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
    processor, memory = platform.processor() or platform.machine(), None
    with contextlib.suppress(OSError):
        if model := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = model[1]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return {
        "processor": processor,
        "threads": thread_count(None),
        "bytes": memory,
        "system": f"{platform.system()} {platform.machine()}",
    }


def _versions() -> dict[str, str]:
    versions = {"petrogym": petrogym.__version__, "Python": platform.python_version()}
    for library in LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return versions
