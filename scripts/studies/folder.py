"""The folder of tables and figures."""

from pathlib import Path

from petrogym.common.exports import write_csv
from petrogym.common.files import write_text
from petrogym.common.plotting import figure_file
from petrogym.scripts.benchmarks.measure import Row
from petrogym.scripts.studies.experiments import Study
from petrogym.scripts.studies.figures import FIGURES
from petrogym.scripts.studies.tables import TABLES, render

FIGURE_FORMATS = ("png", "pdf")


def files(folder: Path) -> list[Path]:
    """Return the paths of all files that `write` creates."""
    tables = [folder / f"{name}.{suffix}" for name in TABLES for suffix in ("csv", "md")]
    return tables + [folder / f"{name}.{suffix}" for name in FIGURES for suffix in FIGURE_FORMATS]


def write(folder: Path, study: Study, tables: dict[str, list[Row]], overwrite: bool) -> None:
    """Write each table as CSV and Markdown, and each figure as PNG and PDF."""
    for name, rows in tables.items():
        write_csv(folder / f"{name}.csv", rows, overwrite)
        text = render(name, rows, study, markdown=True)
        write_text(folder / f"{name}.md", f"{text}\n", overwrite)
    for name, (draw, size) in FIGURES.items():
        for suffix in FIGURE_FORMATS:
            with figure_file(folder / f"{name}.{suffix}", overwrite, size) as figure:
                draw(figure, study)
