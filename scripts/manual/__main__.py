"""Write every generated page into `docs/`. Run it in the top folder of a clone."""

import sys
from pathlib import Path

from petrogym.common.files import write_text
from petrogym.scripts.manual.commands import commands_page
from petrogym.scripts.manual.scenario_keys import scenario_keys_page
from petrogym.scripts.manual.size_limits import size_limits_page
from petrogym.scripts.task_pages.pages import pages as task_pages

DOCS = Path("docs")


def generated_pages() -> dict[str, str]:
    """Return the Markdown of each generated page, by its path under `docs/`."""
    return {
        "reference/commands.md": commands_page(),
        "reference/scenario-keys.md": scenario_keys_page(),
        "reference/size-limits.md": size_limits_page(),
        **task_pages(),
    }


def main() -> None:
    """Write the pages that have changed, and print their paths."""
    if not (DOCS / "conf.py").exists():
        sys.exit("error: docs/conf.py is not here; run this in the top folder of a clone")
    for name, text in generated_pages().items():
        path = DOCS / name
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            write_text(path, text, overwrite=True)
            print(path)


if __name__ == "__main__":
    main()
