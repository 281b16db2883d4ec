"""An experiment's results as text, JSON, CSV and a figure."""

import json
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

import petrogym
from petrogym.baselines.reports.export import flatten
from petrogym.baselines.reports.text import notes_text
from petrogym.common import plotting
from petrogym.common.exports import for_json, write_csv, write_json
from petrogym.common.files import PathLike
from petrogym.common.formatting import aligned, numbers, printable, text_table, with_interval
from petrogym.common.plotting import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, YELLOW

FORMAT = 1
REFERENCES = ("mean_price", "open", "optimal", "grid_error", "foresight", "foresight_interval")
SCORES = ("expected_value", "regret", "score", "behind_best")
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, YELLOW, SKY)
MARKERS = "os^vDPX"


@dataclass(frozen=True, eq=False)
class Experiment:
    """The results of `run_experiment`. It prints as a table.

    Attributes:
        key: The scenario key that was varied.
        values: The values of the key.
        points: For each value, the result of `run_point`.
    """

    key: str
    values: list[Any]
    points: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        """Return the results as data for JSON. Each point has its value under "setting"."""
        pairs = zip(self.values, self.points, strict=True)
        points = [{"setting": for_json(value), **point} for value, point in pairs]
        version = {"format": FORMAT, "petrogym": petrogym.__version__}
        return {"key": self.key, "points": points, **version}

    def to_json(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `to_dict` as JSON.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        write_json(path, self.to_dict(), overwrite)

    def rows(self) -> list[dict[str, Any]]:
        """Return one flat row for each value and policy, as `pandas.DataFrame` accepts."""
        kept = [*(key + end for key in SCORES for end in ("", "_interval")), "episodes", "seed"]
        return [
            {self.key: value, "policy": name}
            | flatten({key: report[key] for key in kept} | {key: point[key] for key in REFERENCES})
            | {"notes": " ".join(report["notes"]), "money_unit": point.get("money_unit")}
            for value, point in zip(self.values, self.points, strict=True)
            for name, report in point["policies"].items()
        ]

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write `rows` as CSV.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        write_csv(path, self.rows(), overwrite)

    def __str__(self) -> str:
        points = self.points
        labels = self._labels()
        scale = max(max(abs(p["foresight"] or 0), abs(p["open"]), 1e-3) for p in points)

        def column(entries: list[Any], key: str, size: float = scale, digits: int = 5) -> list[str]:
            cells = (with_interval(e[key], e.get(f"{key}_interval"), size, digits) for e in entries)
            return aligned(cells)

        references = {
            self.key: labels,
            "Mean price": numbers([point["mean_price"] for point in points]),
            "Always open": column(points, "open"),
            "Optimum": column(points, "optimal"),
            "Grid error": [
                "-" if p["optimal"] is None else f"{round(p['grid_error'], 9):.2g}" for p in points
            ],
            "Foresight": column(points, "foresight"),
        }
        if any("upper" in point for point in points):
            references["Upper bound"] = column([{"upper": p.get("upper")} for p in points], "upper")
        labelled = list(zip(labels, points, strict=True))
        reports = [report for point in points for report in point["policies"].values()]
        scores = {
            self.key: [label for label, point in labelled for _ in point["policies"]],
            "Policy": [report["name"] for report in reports],
            "Expected NPV": column(reports, "expected_value"),
            "Score": column(reports, "score", 1, 4),
        }
        notes = {
            f"{self.key}={label}": dict.fromkeys(
                n for report in point["policies"].values() for n in report["notes"]
            )
            for label, point in labelled
        }
        sample = f"{reports[0]['episodes']:,} episodes, seed {reports[0]['seed']}"
        parts = [f"{sample}, in {self._money_unit()} [95 % interval]"]
        for table in references, scores:
            parts.append(text_table([list(table), *zip(*table.values(), strict=True)], len(table)))
        return printable("\n\n".join(parts + notes_text(notes)))

    def plot(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw the expected NPV, the gain over always open and the score against the key.

        Args:
            path: A .png, .pdf or .svg file.
            overwrite: Whether to replace an existing file.
        """
        numeric = all(type(value) in (int, float) and abs(value) < np.inf for value in self.values)
        positions = np.array(self.values if numeric else range(len(self.values)), float)
        points = [self.points[i] for i in np.argsort(positions)]
        positions.sort()
        always_open = np.array([point["open"] for point in points])
        # If the always-open NPV is also an estimate, the NPV's interval does not hold for the gain.
        sampled = np.array([_is_sampled(point) for point in points])
        shift = np.where([sampled & False, sampled, sampled], np.nan, always_open)
        names = dict.fromkeys(name for point in points for name in point["policies"])
        others = [name for name in names if name not in ("open", "optimal")]
        with plotting.figure_file(path, overwrite, size=(11.0, 4.6)) as figure:
            npv, gain, score = panels = figure.subplots(1, 3, sharex=True)

            def draw(panel: Any, series: Any, label: str | None, **style: Any) -> None:
                mean, low, high = series
                if not np.isnan(mean).all():
                    panel.plot(positions, mean, label=label, markersize=4, **style)
                    panel.vlines(positions, low, high, color=style["color"])

            for label, key, colour, line in (
                ("foresight", "foresight", GREY, "--"),
                ("upper bound", "upper", BLACK, "--"),
                ("optimum", "optimal", BLACK, "-"),
                ("always open", "open", GREY, ":"),
            ):
                style: dict[str, Any] = {"color": colour, "linestyle": line, "marker": "."}
                draw(npv, _series(points, key), label, **style)
                draw(gain, _series(points, key) - shift, None, **style)
            for index, name in enumerate(others):
                reports = [point["policies"].get(name, {}) for point in points]
                style = {"color": COLOURS[index % 6], "marker": MARKERS[index % 7]}
                style |= {"linestyle": "-", "linewidth": 1}
                expected = _series(reports, "expected_value")
                draw(npv, expected, f" {textwrap.fill(name, 30)}", **style)  # "_x" would be hidden
                draw(gain, expected - shift, None, **style)
                draw(score, _series(reports, "score"), None, **style)
            score.axhline(1, color=BLACK, linestyle="-", linewidth=1)
            score.axhline(0, color=GREY, linestyle=":")
            unit = self._money_unit()
            titles = f"Expected NPV, {unit}", f"Gain over always open, {unit}", "Score"
            for panel, title in zip(panels, titles, strict=True):
                panel.set(xlabel=self.key, ylabel=title)
                if not numeric:
                    labels = [textwrap.fill(label, 16) for label in self._labels()]
                    panel.set_xticks(positions, labels, fontsize="small")
                elif 0 < 50 * positions[0] < positions[-1]:
                    panel.set_xscale("log")
                else:
                    panel.locator_params(axis="x", nbins=5)
            figure.suptitle(f"Varying {self.key}, with 95 % intervals")
            figure.legend(loc="outside lower center", ncols=5)

    def _labels(self) -> list[str]:
        return [value if isinstance(value, str) else _label(value) for value in self.values]

    def _money_unit(self) -> str:
        """Return the unit of the NPVs. Points that were saved by version 0.1.0 do not state it."""
        return " or ".join(dict.fromkeys(p.get("money_unit", "millions") for p in self.points))


def _is_sampled(point: dict[str, Any]) -> bool:
    """Say whether the always-open NPV is a mean over drawn prices or drawn fields."""
    is_family = any("split" in report for report in point["policies"].values())
    return is_family or (point["optimal"] is None and "upper" not in point)


def _label(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else json.dumps(value, default=str)


def _series(entries: list[dict[str, Any]], key: str) -> Any:
    """Return three rows: the means and the two ends of their intervals. NaN marks a gap."""
    found = [[e.get(key), *(e.get(f"{key}_interval") or (None, None))] for e in entries]
    return np.array(found, float).T
