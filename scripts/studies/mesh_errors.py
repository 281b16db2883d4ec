"""Compare `grid_error` of default solves with their difference from far finer meshes.

Run it as `python -m petrogym.scripts.studies.mesh_errors`.
"""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
import typer

from petrogym.baselines import solve
from petrogym.model.scenario import Scenario
from petrogym.scripts.studies.random_fields import KINDS, random_field

FINER = 16  # times the columns, for one tank under random prices
FINER_PLAN = 6  # the same under known prices, whose default has ten times the columns
FINER_TWO_TANKS = 2  # times the columns and the rows
NEGLIGIBLE = 1e-10  # of the value; the ratio of the estimate to a smaller error means nothing
HEADER = """\
| Kind | Fields | Error covered | Largest error | Fields with an error | Median ratio |
| --- | --- | --- | --- | --- | --- |"""


class Measurement(NamedTuple):
    """The error of a default solve and its estimate, each as a share of the value."""

    error: float
    estimate: float


def measure(field: Scenario) -> Measurement:
    """Solve `field` on the default mesh and on a finer one."""
    best = solve(field)
    if best.rows > 1:
        fine = solve(field, (FINER_TWO_TANKS * best.nodes, FINER_TWO_TANKS * best.rows)).value
    else:
        fine = solve(field, (FINER if best.plan is None else FINER_PLAN) * best.nodes).value
    if best.plan is not None:  # a plan cannot earn more than the optimum
        fine = max(fine, best.value)
    scale = abs(fine) or 1.0
    return Measurement(abs(fine - best.value) / scale, best.grid_error / scale)


def table_row(kind: str, measurements: Sequence[Measurement]) -> str:
    """Summarise the fields of one kind as a row under `HEADER`."""
    errors, estimates = np.array(measurements).T
    erring = errors > NEGLIGIBLE
    ratio = f"{np.median(estimates[erring] / errors[erring]):.1f}" if erring.any() else "-"
    covered = (estimates >= errors).sum()
    cells = kind.capitalize(), len(errors), covered, f"{errors.max():.1e}", erring.sum(), ratio
    return f"| {' | '.join(map(str, cells))} |"


def main(
    fields: Annotated[int, typer.Option(min=1, help="The number of fields of each kind.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="Selects the fields.")] = 0,
) -> None:
    """Print a Markdown table of how often, and how closely, `grid_error` covers the error."""
    print(HEADER)
    for kind in KINDS:
        measurements = [measure(random_field(kind, index, seed)) for index in range(fields)]
        print(table_row(kind, measurements), flush=True)


if __name__ == "__main__":
    typer.run(main)
