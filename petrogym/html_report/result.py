"""The base class of results that can be shared as an HTML page."""

import dataclasses
from collections.abc import Iterable
from pathlib import Path

from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, require_writable, write_text
from petrogym.html_report.page import Page
from petrogym.units.display import display_units


class HtmlResult:
    """A result that writes an HTML page and shows a summary in a notebook.

    A subclass defines `_summary` and `_page`.
    """

    def to_html(
        self,
        path: PathLike,
        *,
        title: str = "",
        units: str = "metric",
        command: str = "",
        warnings: Iterable[str] = (),
        overwrite: bool = False,
    ) -> None:
        """Write one self-contained page, with the result, its plots, its warnings and its scenario.

        The page loads nothing from the network, and is smaller than 10 MB. Figures that are
        computed on first use, such as `grid_error`, are computed now.

        Args:
            path: The file to write. Its name must end in .html or .htm.
            title: Replaces the default title.
            units: "metric" or "field", for the prices, rates and volumes that the page shows.
            command: The command or code that reproduces the result, to be shown on the page.
            warnings: Further warnings to show, such as those from loading the scenario.
            overwrite: Whether to replace an existing file.
        """
        from petrogym.html_report.render import render_page

        require_html_path(path, overwrite)
        display_units(units, "gas")  # refuses an unknown name
        page = self._page(units)
        further = [warnings] if isinstance(warnings, str) else warnings
        texts = list(dict.fromkeys([*page.warnings, *map(str, further)]))
        page = dataclasses.replace(page, title=title or page.title, warnings=texts)
        write_text(path, render_page(page, command), overwrite)

    def _repr_html_(self) -> str:
        from petrogym.html_report.render import render_summary

        return render_summary(self._summary())

    def _summary(self) -> Page:
        """Return the headline, the main tables and the warnings, with no slow computation."""
        raise NotImplementedError

    def _page(self, units: str) -> Page:
        """Return the whole page."""
        raise NotImplementedError


def require_html_path(path: PathLike, overwrite: bool) -> None:
    """Refuse a path that `to_html` would refuse, before any work is done."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a page's name must end in .html, so that a browser opens it")
    require_writable(path, overwrite)
