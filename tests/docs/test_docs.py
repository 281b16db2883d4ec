"""Every ```python block, and every `petrogym` line of a ```sh block, runs.

A page's examples run in order, in one fresh process and an empty folder.
"""

import importlib.util
import os
import re
import shlex
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```([\w{}-]*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^petrogym\b(?:.*\\\n)*.*", re.MULTILINE)
# Each optional package, and what shows that an example needs it.
OPTIONAL = {
    "stable_baselines3": r"stable_baselines3|\btorch\b|petrogym\.agents|petrogym train",
    "minari": r"minari|petrogym dataset",
    "moviepy": r"RecordVideo|moviepy",
}


def examples(page):
    """The language, line number and code of each example."""
    text = page.read_text(encoding="utf-8")
    for block in FENCE.finditer(text):
        line, code = text.count("\n", 0, block.start(3)) + 1, textwrap.dedent(block[3])
        if block[2] == "python":
            yield "python", line, code
        elif block[2] == "sh":
            for command in COMMAND.finditer(code):
                offset = code.count("\n", 0, command.start())
                yield "sh", line + offset, command[0].replace("\\\n", "")


def run_command(command):
    from petrogym.scripts.cli import main

    if not re.search(r"[|<>&;$*]", command):
        return main(shlex.split(command, comments=True)[1:])
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    shell = ["bash", "-e", "-o", "pipefail", "-c", command]
    return subprocess.run(shell, env=os.environ | {"PATH": path}).returncode


def run_examples(page, count):
    names = {"__name__": "__main__"}
    for language, line, code in list(examples(page))[:count]:
        if language == "python":
            exec(compile("\n" * (line - 1) + code, page, "exec"), names)
        elif status := run_command(code):
            sys.exit(f"{page}:{line}: exit status {status} from {code}")


def check_page(page, folder):
    missing = [package for package in OPTIONAL if importlib.util.find_spec(package) is None]
    count, needed = 0, []
    for _, _, code in examples(page):
        if needed := [package for package in missing if re.search(OPTIONAL[package], code)]:
            break  # later examples may build on this one
        count += 1
    runner = [sys.executable, __file__, page, str(count)]
    run = subprocess.run(runner, cwd=folder, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stderr
    if needed:
        pytest.skip(f"the examples after the first {count} need {', '.join(needed)}")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    check_page(page, tmp_path)


@pytest.mark.parametrize("example", ["python\nx = 1\n1 / 0", "sh\ncd .\npetrogym \\\n  nonsense"])
def test_a_broken_example_fails_with_its_line(example, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"# Title\n```{example}\n```\n")
    with pytest.raises(AssertionError, match=r'page.md(", line |:)4'):
        check_page(page, tmp_path)


def anchors(page):
    """The anchor of each heading, as code hosts and MyST make it."""
    text = FENCE.sub("", page.read_text(encoding="utf-8"))
    titles = re.findall(r"^#+ (.*)", re.sub(r"\]\([^)]*\)", "", text), re.MULTILINE)
    slugs = [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
    repeats = [slugs[:index].count(slug) for index, slug in enumerate(slugs)]
    return {f"{slug}-{n}" if n else slug for slug, n in zip(slugs, repeats, strict=True)}


def test_links_lead_to_files_and_headings():
    dead = []
    for page in PAGES:
        prose = re.sub(r"`[^`]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
        for name, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)", prose):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                dead.append(f"{page.relative_to(ROOT)}: {name}#{anchor}")
    assert not dead, "\n".join(dead)


def test_the_index_reaches_every_page():
    index = ROOT / "docs/index.md"
    trees = re.findall(r"```\{toctree\}\n(.*?)```", index.read_text(encoding="utf-8"), re.DOTALL)
    entries = [line for tree in trees for line in tree.splitlines() if line and line[0] != ":"]
    reached = {page for entry in entries for page in index.parent.glob(f"{entry}.md")}
    assert reached == set(PAGES[1:]) - {index}


def test_pages_that_the_source_mentions_exist():
    folders = ("petrogym", "baselines", "agents", "scripts")
    for file in (file for folder in folders for file in (ROOT / folder).rglob("*.py")):
        for name in re.findall(r"\bdocs/[\w/-]+\.md", file.read_text(encoding="utf-8")):
            assert (ROOT / name).exists(), file


if __name__ == "__main__":
    run_examples(Path(sys.argv[1]), int(sys.argv[2]))
