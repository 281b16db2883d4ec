"""The result of a two-factor fit, and its text."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.files import PathLike
from petrogym.common.formatting import text_table
from petrogym.prices.kalman.cleaning import date_label
from petrogym.prices.kalman.estimation import Estimate
from petrogym.prices.kalman.panel import Panel

_MEANINGS = {
    "kappa": "rate of mean reversion",
    "sigma_chi": "short-term volatility",
    "lambda_chi": "short-term risk premium",
    "mu_xi": "long-run drift, real-world",
    "sigma_xi": "long-run volatility",
    "mu_xi_risk_neutral": "long-run drift, risk-neutral",
    "rho": "correlation",
}


@dataclass(frozen=True, eq=False)
class TwoFactorFit:
    """The result of `fit_two_factor`. `str(fit)` is a `[prices]` section, with comments.

    Attributes:
        prices: The monthly keys of a scenario's `[prices]` section.
        measure: Whether `prices` is the "risk-neutral" or the "real-world" process.
        log_likelihood: That of the log prices.
        parameters: The yearly parameters in continuous time, and the standard deviations of the
            measurement errors, `error_1` and up, from the shortest maturity to the longest.
        standard_errors: Their asymptotic standard errors, or None where there is none.
        status: For each parameter "estimated", "fixed", "on boundary" or "not identified".
        unit: The unit of the prices that were read. If it is None, `level` and `initial_price`
            are still in that unknown unit, and not per Sm³.
        dates: The dates as datetime64[D], or row numbers from 0, shape (dates,).
        notes: Assumptions, and what the data leave open. Show them to the user.
    """

    prices: dict[str, Any]
    measure: str
    log_likelihood: float
    parameters: dict[str, float]
    standard_errors: dict[str, float | None]
    status: dict[str, str]
    unit: str | None
    dates: np.ndarray = field(repr=False)
    notes: list[str]
    _panel: Panel = field(repr=False)
    _estimate: Estimate = field(repr=False)

    @property
    def maturities(self) -> list[float]:
        """The maturity in months of each measurement error, or the mean of its band."""
        return [round(12 * years, 6) for years in self._panel.group_maturities.tolist()]

    @property
    def long_run_prices(self) -> Floats:
        """The filtered long-run price under `measure`, in the input's unit, shape (dates,)."""
        model = self._estimate.model
        shift = model.lambda_chi / model.kappa if self.measure == "risk-neutral" else 0.0
        return np.exp(self._estimate.filtered.states[:, 1] - shift)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as plain values, which is what the command prints as JSON."""
        names = ("log_likelihood", "measure", "prices", "parameters", "standard_errors", "status")
        return {
            **{name: getattr(self, name) for name in (*names, "maturities", "unit")},
            "first_date": date_label(self.dates[0]),
            "last_date": date_label(self.dates[-1]),
            "dates": len(self.dates),
            "observations": len(self._panel.logs),
            "step_years": float(self._panel.gaps[0]),
            "notes": self.notes,
        }

    def plot(self, path: PathLike, overwrite: bool = False) -> None:
        """Draw the factors, the fitted futures curves and the pricing errors.

        Args:
            path: A .png, .pdf or .svg file.
            overwrite: Whether to replace an existing file.
        """
        from petrogym.prices.kalman.plot import draw

        long_run = self.long_run_prices
        draw(
            self._panel,
            self._estimate,
            self.dates,
            long_run,
            self.measure,
            self.unit,
            path,
            overwrite,
        )

    def __str__(self) -> str:
        import tomli_w

        errors = [f"measurement error at month {months:.3g}" for months in self.maturities]
        rows = [["Yearly", "", "Estimate", "Standard error"]]
        for name, meaning in zip(self.parameters, [*_MEANINGS.values(), *errors], strict=False):
            error = self.standard_errors[name]
            shown = self.status[name] if error is None else f"{error:.4f}"
            rows.append([name, meaning, f"{self.parameters[name]:z.4f}", shown])
        lines = [
            f"Two-factor fit to {len(self._panel.logs):,} prices on {len(self.dates):,} dates, "
            f"{date_label(self.dates[0])} to {date_label(self.dates[-1])}",
            f"Log-likelihood {self.log_likelihood:.2f}, with a usual step of "
            f"{self._panel.gaps[0]:.4g} years",
            "",
            *text_table(rows, 2).splitlines(),
            "",
            f"The keys below are monthly, and give the {self.measure} process.",
        ]
        if self.unit is None:
            lines.append(
                "CONVERT level and initial_price to a price per Sm³: their unit is unknown."
            )
        comments = "".join(f"# {line}".rstrip() + "\n" for line in lines)
        return comments + tomli_w.dumps({"prices": self.prices})
