"""A solution on disk: a NumPy .npz archive of a JSON header and seven arrays, without pickle.

In format 1, `header` is UTF-8 JSON with `kind`, `format`, the version of `petrogym`, the `scenario`
as TOML, `actions`, `initial_price` and `logarithmic`. Its `lands_on_rows`, which is false if it is
missing, says whether the policy also tries the rates that land on rows of the mesh. The arrays
`totals`, `seconds` and `thirds` are the axes of the mesh, and `prices` and `transition` are the
price chain. `table[t, node, level]` is the expected value of what is left after month t.
`controls` is the plan, with one row per month, and is empty under random prices.

Format 2 is that of an adaptive mesh, as for black oil. Its axes have one entry for each period, and
the array `periods` gives the period of each month. Its table is float32, and its header also holds
`value` and `grid_error`. A black-oil solution of format 1 still opens, with its own mesh and its
5 × 5 controls.

Format 3 is that of two-factor prices, whose table would take about a gigabyte. It holds only the
mesh, and the table is computed again from it, which is as fast as reading it would be.
"""

import functools
import json
import tomllib
import zipfile
from collections.abc import Sequence
from typing import IO, Any, NamedTuple

import numpy as np

from petrogym import __version__
from petrogym.baselines.dp.adaptive_mesh import is_adaptive
from petrogym.baselines.dp.induction import Induction
from petrogym.baselines.dp.mesh import Mesh, layers_for
from petrogym.baselines.dp.mesh_size import require_few_states, require_solver_room
from petrogym.baselines.dp.value_table import ValueTable, solve_table
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, archive_file, atomic_write, file_errors
from petrogym.jit.threads import thread_count
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator

KIND = "petrogym solution"
PORTFOLIO_KIND = "petrogym portfolio solution"
FORMAT = 1
ADAPTIVE_FORMAT = 2
MESH_FORMAT = 3
ARRAYS = ("totals", "seconds", "thirds", "prices", "transition", "table", "controls")
"""The stored names of the arrays. The first three are the axes of the mesh."""
Parts = tuple[Simulator, Mesh, PriceChain, ValueTable, Floats]


class Adaptation(NamedTuple):
    """What a solution on an adaptive mesh adds: the mesh of each month, and simulated results."""

    meshes: Sequence[Mesh]
    value: float
    grid_error: float


def write_solution(
    path: PathLike, overwrite: bool, parts: Parts, adaptation: Adaptation | None = None
) -> None:
    simulator, mesh, chain, table, controls = parts
    header: dict[str, Any] = {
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
    values = (*axes, chain.prices, chain.transition, table, controls)
    arrays: dict[str, Any] = dict(zip(ARRAYS, values, strict=True))
    if simulator.has_long_run_price:
        header["format"] = MESH_FORMAT
        arrays = dict(zip(ARRAYS, axes, strict=False))
    if adaptation is not None:
        meshes, header["value"], header["grid_error"] = adaptation
        header["format"] = ADAPTIVE_FORMAT
        distinct = {id(each): each for each in meshes}
        arrays["periods"] = np.array([list(distinct).index(id(each)) for each in meshes])
        for axis, name in enumerate(ARRAYS[:3]):
            arrays[name] = np.array([each[axis] for each in distinct.values()])
    arrays = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)} | arrays
    with atomic_write(path, overwrite) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                if array is table:
                    _write_table(file, table, chain.levels)
                else:
                    np.lib.format.write_array(file, array, allow_pickle=False)


def _write_table(file: IO[bytes], table: ValueTable, levels: int) -> None:
    """Write a .npy file month by month, so that the whole table need not be in memory."""
    shape = (*table.shape[:2], levels)
    header = {"descr": table.dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    for segment in table.segments():
        for month in segment.values:
            file.write(month[:, :levels].tobytes())


def read_solution(path: PathLike) -> tuple[Parts, Adaptation | None]:
    with archive_file(path) as source, file_errors(path), open(source, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
                limits.require_memory("its table", size, "solve again with fewer nodes")
                return _read(archive)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except Exception:  # zipfile and NumPy raise errors of many kinds on damaged data
            raise InputError(f"{path}: not a petrogym solution, or damaged; solve again") from None


def _solved_again(simulator: Simulator, mesh: Mesh) -> Parts:
    require_few_states(simulator)
    columns, rows = mesh.axis1.shape
    # The kernels check no index, so the shapes must be right.
    if (
        mesh.axis0.shape != (columns,)
        or mesh.axis2.shape != (columns, layers_for(simulator.reservoir, rows))
        or min(columns - 1, rows) < 1
        or (rows > 1) != (simulator.reservoir.physical_size > 1)
        or not all(np.isfinite(axis).all() for axis in mesh[:3])
        or not (np.diff(mesh.axis0) > 0).all()
    ):
        raise ValueError
    chain = simulator.scenario.prices.chain(simulator.months)
    require_solver_room(simulator, columns, rows, chain.levels)
    threads = thread_count(None)
    table = solve_table(Induction(simulator, mesh, threads=threads), chain, threads)
    return simulator, mesh, chain, table, np.empty((0, simulator.action_set.width))


def read_array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(f"{name}.npy") as file:
        values = np.lib.format.read_array(file, allow_pickle=False)
        if file.read(1):  # The checksum is tested only at the end of an entry.
            raise ValueError
        return values


def _read(archive: zipfile.ZipFile) -> tuple[Parts, Adaptation | None]:
    array = functools.partial(read_array, archive)
    header = json.loads(array("header").tobytes())
    if header["kind"] == PORTFOLIO_KIND:
        raise InputError("is the solution of a portfolio; use PortfolioSolution.load")
    if header["kind"] != KIND:
        raise ValueError
    if header["format"] not in (FORMAT, ADAPTIVE_FORMAT, MESH_FORMAT):
        known = f"{FORMAT}, {ADAPTIVE_FORMAT} or {MESH_FORMAT}"
        raise InputError(f"has format {header['format']!r}, not {known}; upgrade petrogym")
    adapted = header["format"] == ADAPTIVE_FORMAT
    simulator = Simulator(load_scenario(tomllib.loads(header["scenario"])), header["actions"])
    lands_on_rows = header.get("lands_on_rows") is True and simulator.reservoir.tanks == 2
    if simulator.has_long_run_price != (header["format"] == MESH_FORMAT):
        raise ValueError
    if simulator.has_long_run_price:
        axes = [np.ascontiguousarray(array(name), dtype=float) for name in ARRAYS[:3]]
        mesh = Mesh(axes[0], axes[1], axes[2], simulator.reservoir.tanks, lands_on_rows)
        return _solved_again(simulator, mesh), None
    kinds = dict.fromkeys(ARRAYS, np.float64) | ({"table": np.float32} if adapted else {})
    arrays: list[Any] = [
        np.ascontiguousarray(array(name), dtype=kind) for name, kind in kinds.items()
    ]
    if not adapted:
        arrays[:3] = [axis[None] for axis in arrays[:3]]
    axis0, axis1, axis2, prices, transition, table, controls = arrays
    # The kernels check no index, so the shapes must be right.
    count, columns, rows = axis1.shape
    levels = len(transition)
    months = simulator.months
    layers = axis2.shape[-1] if adapted else layers_for(simulator.reservoir, rows)
    shapes = [(count, columns), (count, columns, rows), (count, columns, layers)]
    shapes += [(months, levels), (levels, levels)]
    shapes += [(months, columns * rows * layers, levels)]
    shapes += [(0 if simulator.scenario.prices.is_random else months, simulator.action_set.width)]
    if (
        [each.shape for each in arrays] != shapes
        or min(columns - 1, rows, levels) < 1
        or (rows > 1) != (simulator.reservoir.physical_size > 1)
        or (adapted and not (is_adaptive(simulator) and layers > 1))
        or not all(np.isfinite([each.min(initial=0), each.max(initial=0)]).all() for each in arrays)
        or not (np.diff(axis0) > 0).all()
    ):
        raise ValueError
    chain = PriceChain(prices, transition, float(header["initial_price"]), header["logarithmic"])
    if not (np.isfinite(chain.initial) and header["logarithmic"] in (True, False)):
        raise ValueError
    tanks = simulator.reservoir.tanks
    meshes = [Mesh(axis0[i], axis1[i], axis2[i], tanks, lands_on_rows) for i in range(count)]
    adaptation = None
    if adapted:
        periods = array("periods")
        results = float(header["value"]), float(header["grid_error"])
        if periods.shape != (months,) or not np.isin(periods, range(count)).all():
            raise ValueError
        if not np.isfinite(results).all():
            raise ValueError
        adaptation = Adaptation([meshes[period] for period in periods], *results)
    return (simulator, meshes[0], chain, ValueTable(table), controls), adaptation
