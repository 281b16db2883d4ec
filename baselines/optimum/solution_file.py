"""A solution on disk: an .npz archive of a JSON header and seven float64 arrays."""

import json
import tomllib
import zipfile
import zlib
from typing import Any

import numpy as np

from petrogym import __version__
from petrogym.baselines.dp.mesh import Mesh, layers_for
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, atomic_write
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator

KIND = "petrogym solution"
FORMAT = 1
ARRAYS = ("totals", "seconds", "thirds", "prices", "transition", "table", "controls")
"""The stored names of the arrays. The first three are the axes of the mesh."""
Parts = tuple[Simulator, Mesh, PriceChain, Floats, Floats]


def write_solution(path: PathLike, overwrite: bool, parts: Parts) -> None:
    simulator, mesh, chain, table, controls = parts
    header = {
        "kind": KIND,
        "format": FORMAT,
        "petrogym": __version__,
        "scenario": simulator.scenario.to_toml(),
        "actions": simulator.actions,
        "initial_price": chain.initial,
        "logarithmic": chain.logarithmic,
        "lands_on_rows": mesh.lands_on_rows,
    }
    axes = mesh.axis0, mesh.axis1, mesh.axis2
    values = (*axes, chain.prices, chain.transition, table[:, :, : chain.levels], controls)
    arrays: dict[str, Any] = dict(zip(ARRAYS, values, strict=True))
    with atomic_write(path, overwrite) as draft, draft.open("wb") as file:
        np.savez(file, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)


def read_solution(path: PathLike) -> Parts:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            limits.require_memory("its table", size, "solve again with fewer nodes")
            return _read(archive)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except (zipfile.BadZipFile, zlib.error, KeyError, TypeError, ValueError, EOFError, MemoryError):
        raise InputError(f"{path}: not a petrogym solution, or damaged; solve again") from None


def _read(archive: zipfile.ZipFile) -> Parts:
    def array(name: str) -> Any:
        with archive.open(f"{name}.npy") as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    header = json.loads(array("header").tobytes())
    if header["kind"] != KIND:
        raise ValueError
    if header["format"] != FORMAT:
        raise InputError(f"has format {header['format']!r}, not {FORMAT}; upgrade petrogym")
    simulator = Simulator(load_scenario(tomllib.loads(header["scenario"])), header["actions"])
    arrays = [np.ascontiguousarray(array(name), dtype=float) for name in ARRAYS]
    axis0, axis1, axis2, prices, transition, table, controls = arrays
    # The kernels check no index, so the shapes must be right.
    columns, rows = axis1.shape
    levels = len(transition)
    months = simulator.months
    layers = layers_for(simulator.reservoir, rows)
    shapes = [(columns,), (columns, rows), (columns, layers), (months, levels), (levels, levels)]
    shapes += [(months, columns * rows * layers, levels)]
    shapes += [(0 if simulator.scenario.prices.is_random else months, simulator.action_set.width)]
    if (
        [each.shape for each in arrays] != shapes
        or min(columns - 1, rows, levels) < 1
        or (rows > 1) != (simulator.reservoir.physical_size > 1)
        or not all(np.isfinite(each).all() for each in arrays)
        or not (np.diff(axis0) > 0).all()
    ):
        raise ValueError
    chain = PriceChain(prices, transition, float(header["initial_price"]), header["logarithmic"])
    lands_on_rows = header.get("lands_on_rows") is True and simulator.reservoir.tanks == 2
    mesh = Mesh(axis0, axis1, axis2, simulator.reservoir.tanks, lands_on_rows)
    return simulator, mesh, chain, table, controls
