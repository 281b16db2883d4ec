"""The result of a backtest, and its table, JSON and CSV."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrogym.baselines.backtesting import overlap
from petrogym.baselines.backtesting.window import Played
from petrogym.common.arrays import Floats
from petrogym.common.exports import for_json, write_csv
from petrogym.common.files import PathLike
from petrogym.common.formatting import aligned, number, text_table, with_interval
from petrogym.model.scenario import Scenario

FORMAT = 1
ROUNDING = 1e-7  # A difference of this share of the NPV means nothing.


@dataclass(frozen=True, eq=False)
class Backtest:
    """What policies earned on real prices, as `backtest` returns it. `print` shows a table.

    Each NPV is in millions of the scenario's currency, discounted to the start of its window.

    Attributes:
        scenario: The field.
        series: The name of the price history.
        starts: The first month of each window, such as "2006-01".
        settings: The arguments `history`, `rolling`, `every`, `refit`, `seasonal` and `actions`.
        prices: The prices of each window, per Sm³, shape (windows, months).
        open: The NPV of always open, shape (windows,).
        foresight: The NPV of the best plan found for each window's prices, shape (windows,).
        played: For each pair (process, policy), one record per window. A record has the NPV
            `value`, the `controls` of each month, `off_grid`, `fits` and `failures`.
        fits: For each process, the keys of `[prices]` that were fitted before each month.
        warnings: What to know before relying on the result.
    """

    scenario: Scenario = field(repr=False)
    series: str
    starts: list[str]
    settings: dict[str, Any]
    prices: Floats = field(repr=False)
    open: Floats = field(repr=False)
    foresight: Floats = field(repr=False)
    played: dict[tuple[str, str], list[Played]] = field(repr=False)
    fits: dict[str, dict[str, dict[str, Any]]] = field(repr=False)
    warnings: list[str]

    @property
    def independent_windows(self) -> int:
        """The largest number of the windows that have no month in common."""
        return overlap.independent_windows(len(self.starts), *self._spacing)

    @property
    def values(self) -> dict[tuple[str | None, str], Floats]:
        """The NPV in each window, by (process, policy). Open and foresight have no process."""
        fitted = {key: np.array([one.value for one in row]) for key, row in self.played.items()}
        return {(None, "open"): self.open, **fitted, (None, "foresight"): self.foresight}  # type: ignore[dict-item]

    @property
    def _noise(self) -> Floats:
        return np.asarray(ROUNDING * np.maximum(np.abs(self.open), np.abs(self.foresight)))

    def _gains(self, values: Floats) -> Floats:
        """Return the gain over always open in each window, or 0 where it is only rounding."""
        gains = values - self.open
        return np.where(np.abs(gains) <= self._noise, 0.0, gains)

    def summary(self) -> list[dict[str, Any]]:
        """Summarise each policy over all windows.

        Returns:
            One dict per process and policy. `value` is the mean NPV, and `gain` its excess over
            always open. `share` is that gain over the mean gain of foresight, so a window in which
            there was little to gain has little weight. `worst` is the lowest gain, and `wins`
            counts the windows with a gain. An interval is None if it cannot be estimated.
        """
        gaps = self.foresight - self.open
        has_share = gaps.sum() > self._noise.sum()
        rows = []
        for (process, policy), values in self.values.items():
            gains = self._gains(values)
            share = float(gains.sum() / gaps.sum()) if has_share else None
            interval = None
            if has_share and process is not None:
                interval = overlap.ratio_interval(gains, gaps, *self._spacing)
            rows.append(
                {
                    "process": process,
                    "policy": policy,
                    "value": float(values.mean()),
                    "gain": float(gains.mean()),
                    "gain_interval": overlap.mean_interval(gains, *self._spacing),
                    "share": share,
                    "share_interval": interval,
                    "worst": float(gains.min()),
                    "wins": int((gains > 0).sum()),
                }
            )
        return rows

    def windows(self) -> list[dict[str, Any]]:
        """List the result of each policy in each window.

        Returns:
            One dict per window, process and policy, with the columns of `to_csv`.
        """
        rows = []
        table = self.values
        gains = {key: self._gains(values) for key, values in table.items()}
        for index, start in enumerate(self.starts):
            for (process, policy), values in table.items():
                played = None if process is None else self.played[process, policy][index]
                rows.append(
                    {
                        "start": start,
                        "process": process,
                        "policy": policy,
                        "value": float(values[index]),
                        "gain": float(gains[process, policy][index]),
                        "foresight_gain": float(gains[None, "foresight"][index]),
                        "months_off_grid": played.off_grid if played else 0,
                        "failed_fits": len(played.failures) if played else 0,
                        "unit": self.scenario.money_unit,
                    }
                )
        return rows

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to what JSON can hold.

        Returns:
            The settings, `summary`, `windows`, `fits` and `warnings`.
        """
        content = {
            "format": FORMAT,
            "series": self.series,
            "months": self.scenario.months,
            "money_unit": self.scenario.money_unit,
            **self.settings,
            "starts": self.starts,
            "independent_windows": self.independent_windows,
            "summary": self.summary(),
            "windows": self.windows(),
            "fits": self.fits,
            "warnings": self.warnings,
        }
        return dict(for_json(content))

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one row per window, process and policy.

        Args:
            path: The file to write.
            overwrite: Whether to replace an existing file.
        """
        write_csv(path, self.windows(), overwrite)

    def plot(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Draw each policy's gain over always open against the start of the window.

        Args:
            path: A file name that ends in .png, .pdf or .svg.
            overwrite: Whether to replace an existing file.
        """
        from petrogym.baselines.backtesting.plot import plot_backtest

        plot_backtest(self, path, overwrite)

    def __str__(self) -> str:
        rows = self.summary()
        count = len(self.starts)
        scale = max(abs(row["gain"]) for row in rows) or 1.0
        largest = max(abs(row["value"]) for row in rows)
        gains = [with_interval(row["gain"], row["gain_interval"], scale, 3) for row in rows]
        shares = [with_interval(row["share"], row["share_interval"], 1.0, 3) for row in rows]
        columns = {
            "Process": [row["process"] or "" for row in rows],
            "Policy": [row["policy"] for row in rows],
            "NPV": [number(row["value"], 4, largest) for row in rows],
            "Gain": aligned(gains),
            "Share": aligned(shares),
            "Worst": [number(row["worst"], 3, scale) for row in rows],
            "Wins": [f"{row['wins']}/{count}" for row in rows],
        }
        table = text_table([list(columns), *zip(*columns.values(), strict=True)], 2)
        dates = " to ".join(dict.fromkeys([self.starts[0], self.starts[-1]]))
        independent = self.independent_windows
        intervals = "Brackets are approximate 95 % intervals that allow for the overlap."
        if rows[0]["share"] is None:
            intervals = "Always open was the best plan in every window."
        elif independent < overlap.MIN_INDEPENDENT:
            intervals = (
                f"No intervals: they need {overlap.MIN_INDEPENDENT} windows without overlap. "
                "The order of the policies may be luck."
            )
        past = f"the {self.settings['history']}" if self.settings["rolling"] else "all"
        return (
            f"Windows: {count} of {self.scenario.months} months on {self.series}, starting "
            f"{dates}; {independent} without overlap\n"
            f"Fits: on {past} earlier months, "
            f"{'again each year' if self.settings['refit'] else 'once per window'}"
            f"{', with seasons' if self.settings['seasonal'] else ''}\n\n{table}\n\n"
            f"NPV and gain over always open are means in {self.scenario.money_unit}. "
            "Share is the gain over that of foresight.\n"
            f"Worst is the lowest gain, and a win is a window with a gain.\n{intervals}"
        )

    @property
    def _spacing(self) -> tuple[int, int]:
        return self.settings["every"], self.scenario.months
