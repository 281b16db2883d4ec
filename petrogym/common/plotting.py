"""The style of every figure.

The colours are Okabe and Ito's palette for colour-blind readers. Lines also differ in their dashes.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, atomic_write, require_writable
from petrogym.common.formatting import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
YELLOW = "#E69F00"
GREY = "#777777"
BLACK = "#000000"
FORMATS = (".png", ".pdf", ".svg")


def require_figure_path(path: PathLike, overwrite: bool) -> None:
    """Refuse a path that `figure_file` would refuse, before any work is done."""
    if Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(FORMATS)}")
    require_writable(path, overwrite)


@contextlib.contextmanager
def figure_file(
    path: PathLike, overwrite: bool, size: tuple[float, float] = (7.5, 4.2)
) -> Iterator["Figure"]:
    """Yield a figure to draw on, and then save it."""
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    require_figure_path(path, overwrite)
    colours = [BLUE, ORANGE, GREEN, PURPLE, BLACK, YELLOW, SKY, GREY]
    settings: Any = {
        "axes.prop_cycle": cycler(color=colours) + cycler(linestyle=["-", "--", "-.", ":"] * 2),
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "grid.alpha": 0.3,
        "legend.frameon": False,
        "text.parse_math": False,  # a user's "$" stays a dollar sign
    }
    with matplotlib.rc_context(settings):
        figure = Figure(figsize=size, dpi=150, layout="constrained")
        yield figure
        for text in figure.findobj(Text):
            text.set_text(printable(text.get_text()))
        with atomic_write(path, overwrite) as draft:
            figure.savefig(draft)
