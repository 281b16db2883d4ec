"""A portfolio's solution on disk: an .npz archive of a JSON header and five arrays.

It holds the charges and the results. The policy's tables are computed again from the charges.
"""

import base64
import dataclasses
import io
import json
import tomllib
import zipfile
from typing import IO, Any

import numpy as np
import pydantic

from petrogym import __version__
from petrogym.baselines.optimum.solution_file import KIND, PORTFOLIO_KIND, read_array
from petrogym.baselines.portfolio.allocation import Multipliers
from petrogym.baselines.portfolio.market import Market, merged
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, archive_file, atomic_write, file_errors
from petrogym.simulation.portfolio import PortfolioSimulator
from petrogym.simulation.variants import simulator_for

FORMAT = 1
ARRAYS = ("groups", "next_bins", "charges", "centres", "controls")


@dataclasses.dataclass(frozen=True)
class Solved:
    """The results of `solve_portfolio`. `PortfolioSolution` describes most of them."""

    multipliers: Multipliers
    controls: Floats  # [month, field]: the fields' own plans, or no rows if these do not apply
    table_nodes: int  # of the policy's tables
    nodes: int
    given_nodes: int | None  # with `tolerance`, the arguments of `solve`
    tolerance: float | None
    is_exact: bool
    value: float
    low: float
    high: float
    grid_bound: (
        float  # the bound under the chain of prices, which is proven if there is no `reason`
    )
    reason: str | None
    warnings: tuple[str, ...]

    @property
    def upper_bound(self) -> float | None:
        return None if self.reason else self.grid_bound


_RESULTS: tuple[Any, ...] = dataclasses.fields(Solved)[2:]


def write_solved(
    path: PathLike, overwrite: bool, simulator: PortfolioSimulator, solved: Solved
) -> None:
    with atomic_write(path, overwrite) as draft, open(draft, "wb") as file:
        _write(file, simulator, solved)


def read_solved(path: PathLike) -> tuple[PortfolioSimulator, Solved]:
    with archive_file(path) as source, file_errors(path), open(source, "rb") as file:
        try:
            return _read(file)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def to_text(simulator: PortfolioSimulator, solved: Solved) -> str:
    """Return the archive in Base64."""
    file = io.BytesIO()
    _write(file, simulator, solved)
    return base64.b64encode(file.getvalue()).decode()


def from_text(text: str) -> Solved:
    return _read(io.BytesIO(base64.b64decode(text)))[1]


def _write(file: IO[bytes], simulator: PortfolioSimulator, solved: Solved) -> None:
    market, groups, charges, centres, smoothing = solved.multipliers
    header = {
        "kind": PORTFOLIO_KIND,
        "format": FORMAT,
        "petrogym": __version__,
        "scenario": simulator.scenario.to_toml(),
        "smoothing": smoothing,
        **{each.name: getattr(solved, each.name) for each in _RESULTS},
    }
    arrays: dict[str, Any] = {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)}
    arrays |= zip(
        ARRAYS, (groups, market.next_bins, charges, centres, solved.controls), strict=True
    )
    np.savez_compressed(file, **arrays)


def _read(file: IO[bytes]) -> tuple[PortfolioSimulator, Solved]:
    try:
        with zipfile.ZipFile(file) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            limits.require_memory("its arrays", 2 * size, "solve again")
            return _read_archive(archive)
    except InputError:
        raise
    except Exception:  # zipfile and NumPy raise errors of many kinds on damaged data
        raise InputError("not the solution of a portfolio, or damaged; solve again") from None


def _read_archive(archive: zipfile.ZipFile) -> tuple[PortfolioSimulator, Solved]:
    header = json.loads(read_array(archive, "header").tobytes())
    if header["kind"] == KIND:
        raise InputError("is the solution of one field; use Solution.load")
    if header["kind"] != PORTFOLIO_KIND:
        raise ValueError
    if header["format"] != FORMAT:
        raise InputError(f"has format {header['format']!r}, not {FORMAT}; upgrade petrogym")
    simulator = simulator_for(load_scenario(tomllib.loads(header["scenario"])), None)
    assert isinstance(simulator, PortfolioSimulator)
    groups, next_bins, charges, centres, controls = (
        np.ascontiguousarray(read_array(archive, name).astype(kind, casting="safe"))
        for name, kind in zip(ARRAYS, (np.int64, np.int64, float, float, float), strict=True)
    )
    full = Market.of(simulator.scenario.prices.chain(simulator.months))
    shape = simulator.months, next_bins.shape[1], groups[-1] + 1
    results = {
        each.name: pydantic.TypeAdapter(each.type).validate_python(header[each.name])
        for each in _RESULTS
    }
    numbers = [
        header["smoothing"],
        *(results[key] for key in ("value", "low", "high", "grid_bound")),
    ]
    # The kernels check no index, so the shapes and the indices must be right.
    if (
        groups.shape != full.start.shape
        or groups[0] != 0
        or not np.isin(np.diff(groups), (0, 1)).all()
        or {next_bins.shape, charges.shape, centres.shape} != {shape}
        or controls.shape not in [(rows, len(simulator.fields)) for rows in (0, simulator.months)]
        or not (np.abs(controls) <= 1).all()
        or not 0 <= next_bins.min() <= next_bins.max() < shape[1]
        or not all(np.isfinite(each).all() for each in (charges, centres, numbers))
        or min(charges.min(), header["smoothing"], results["table_nodes"] - 3) < 0
    ):
        raise ValueError
    market = merged(full, groups)._replace(next_bins=next_bins)
    multipliers = Multipliers(market, groups, charges, centres, float(header["smoothing"]))
    return simulator, Solved(multipliers, controls, **results)
