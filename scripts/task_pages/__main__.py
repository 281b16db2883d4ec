"""Renew the slow parts of the task pages: the stored optima and the pictures."""

from pathlib import Path
from typing import Annotated

import typer

from petrogym.common.files import write_text
from petrogym.scripts.task_pages.optima import renew_optimum
from petrogym.scripts.task_pages.pages import pages
from petrogym.scripts.task_pages.pictures import draw_picture
from petrogym.scripts.task_pages.text import PAGES


def main(
    names: Annotated[list[str] | None, typer.Argument(help="The pages; by default all.")] = None,
    optima: Annotated[bool, typer.Option(help="Solve the tasks, which takes minutes.")] = False,
    pictures: Annotated[bool, typer.Option(help="Draw the pictures.")] = False,
) -> None:
    """Write the pages in docs/tasks. Run this at the top of a checkout."""
    docs = Path("docs")
    if not (docs / "tasks").is_dir():
        raise typer.BadParameter("docs/tasks is not here; run this at the top of a checkout")
    known = {page.name: page for page in PAGES}
    if unknown := [name for name in names or [] if name not in known]:
        raise typer.BadParameter(f"{unknown[0]} is no page; choose from {', '.join(known)}")
    for page in (known[name] for name in names or known):
        for scenario in page.scenarios if optima else []:
            typer.echo(f"Solving {scenario}", err=True)
            renew_optimum(scenario, page.method)
        if pictures:
            draw_picture(page, docs)
    for path, text in pages().items():
        write_text(docs / path, text, overwrite=True)


if __name__ == "__main__":
    typer.run(main)
