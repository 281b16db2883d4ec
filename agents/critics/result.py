"""What `critic_error` returns."""

import dataclasses

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.files import PathLike
from petrogym.common.formatting import number, text_table, with_interval
from petrogym.common.intervals import estimate
from petrogym.common.plotting import BLACK, BLUE, GREY, ORANGE, figure_file


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ValueErrors:
    """A critic's errors against one reference, in millions discounted to month 0.

    Attributes:
        truth: The reference's value of each visited state, shape (episodes, months).
        errors: The critic's value minus `truth`, in the same shape.
        reference_error: An estimate of the RMS error of `truth` itself, and of the conversion of
            the critic's values to money. A smaller `bias` or `rmse` means nothing.
    """

    truth: Floats
    errors: Floats
    reference_error: float

    @property
    def bias(self) -> float:
        """The mean error. It is positive if the critic overestimates."""
        return float(self.errors.mean())

    @property
    def bias_interval(self) -> tuple[float, float]:
        """The 95 % interval of `bias`, for the sampling of episodes."""
        return estimate(self.errors.mean(axis=1)).interval

    @property
    def rmse(self) -> float:
        """The root mean square error."""
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def bias_by_month(self) -> Floats:
        """The mean error of each month, shape (months,)."""
        return np.asarray(self.errors.mean(axis=0))

    @property
    def rmse_by_month(self) -> Floats:
        """The root mean square error of each month, shape (months,)."""
        return np.asarray(np.sqrt(np.mean(self.errors**2, axis=0)))

    def __repr__(self) -> str:
        return f"ValueErrors(bias={self.bias:.6g}, rmse={self.rmse:.6g})"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class CriticError:
    """A critic's error on the states that its policy visits. `print` shows a summary.

    Attributes:
        kind: "V" for a critic of states, or "Q" for a critic of the actions that were taken.
        predicted: The critic's values in money, shape (episodes, months).
        own: The `ValueErrors` against the true values of the agent's own policy.
        optimal: The `ValueErrors` against V* or Q*.
        reward_scale: The critic's output for one million.
        gamma: The critic's discount per step, with which both references were computed.
        money_unit: The unit of all values, such as "M€".
        notes: How the critic's output was converted to money, and the `warnings`.
        warnings: Why the figures may be wrong.
    """

    kind: str
    predicted: Floats
    own: ValueErrors
    optimal: ValueErrors
    reward_scale: float
    gamma: float
    money_unit: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"CriticError(own={self.own}, optimal={self.optimal})"

    def __str__(self) -> str:
        scale = max(self.own.rmse, self.optimal.rmse, 1e-4 * np.abs(self.own.truth).max())
        rows = [["Against", "Mean value", "Bias [95 % interval]", "RMSE", "Error of reference"]]
        for name, each in self._references().items():
            bias = with_interval(each.bias, each.bias_interval, scale, 3)
            figures = bias, number(each.rmse, 3, scale), f"{each.reference_error:.2g}"
            rows.append([name, number(float(each.truth.mean())), *figures])
        title = f"Error of the critic in {self.money_unit}, on {self.predicted.size:,} states"
        return "\n".join([title, text_table(rows), *self.notes])

    def _references(self) -> dict[str, ValueErrors]:
        return {f"{self.kind} of its policy": self.own, f"Optimal {self.kind}": self.optimal}

    def plot(self, path: PathLike, *, title: str = "", overwrite: bool = False) -> None:
        """Draw the mean values, the bias and the RMSE of each month.

        Args:
            path: A file name that ends in .png, .pdf or .svg.
            title: Replaces the default title.
            overwrite: Whether to replace an existing file.
        """
        from matplotlib.ticker import MaxNLocator

        marker = "." if self.predicted.shape[1] <= 24 else None
        with figure_file(path, overwrite, size=(7.5, 7.0)) as figure:
            values, bias, rmse = figure.subplots(3, sharex=True)
            values.plot(self.predicted.mean(axis=0), color=BLACK, marker=marker, label="Critic")
            styles = (BLUE, "--"), (ORANGE, ":")
            for (name, each), (colour, dashes) in zip(
                self._references().items(), styles, strict=True
            ):
                style = {"color": colour, "linestyle": dashes, "marker": marker}
                values.plot(each.truth.mean(axis=0), label=name, **style)
                bias.plot(each.bias_by_month, **style)
                rmse.plot(each.rmse_by_month, **style)
            noise = max(self.own.reference_error, self.optimal.reference_error)
            label = "Estimated error of the references"
            rmse.axhspan(0, noise, color=GREY, alpha=0.3, linewidth=0, label=label)
            bias.axhline(0, color=GREY, linestyle="-", linewidth=0.8)
            values.set(ylabel=f"Mean value, {self.money_unit}")
            bias.set(ylabel=f"Bias, {self.money_unit}")
            rmse.set(ylabel=f"RMSE, {self.money_unit}", xlabel="Month", ylim=(0, None))
            rmse.xaxis.set_major_locator(MaxNLocator(integer=True))
            figure.legend(loc="outside lower center", ncols=4)
            discount = "" if self.gamma == 1 else f", with gamma = {self.gamma:g}"
            figure.suptitle(title or f"The critic's error on the states that are visited{discount}")
