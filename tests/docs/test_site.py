"""The site builds without a warning, and works in a browser without a network."""

import importlib
import os
import re
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"
PAGES = ("index", "tasks/gas-one-tank", "reference/api", "reference/scenario-keys")


def build(folder):
    for package in ("sphinx", "myst_parser", "furo"):
        pytest.importorskip(package, reason=f"needs {package}, which the extra 'docs' installs")
    command = [sys.executable, "-m", "sphinx", "-W", "-q", DOCS, folder]
    run = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stderr
    return folder


def check_files(site):
    """No page names an outside file to load, and the API has what users import."""
    loaded = re.compile(r"""(?:\bsrc=|<link[^>]*href=|url\(|@import )["']?(?:https?:)?//""")
    for file in (*site.rglob("*.html"), *site.rglob("*.css")):
        assert not loaded.search(file.read_text(encoding="utf-8")), file
    inventory = zlib.decompress((site / "objects.inv").read_bytes().split(b"\n", 4)[4]).decode()
    names = {line.split()[0] for line in inventory.splitlines()}
    for module in ("petrogym", "petrogym.baselines", "petrogym.agents", "petrogym.eclipse"):
        assert {f"{module}.{name}" for name in importlib.import_module(module).__all__} <= names
    assert {"petrogym.Scenario.replace", "petrogym.baselines.Solution.predict"} <= names
    assert any(name.endswith(".GasFit") for name in names), "a returned class is missing"
    internal = (".Converter", ".converter", ".Located", ".Dimension", ".Valley")
    assert not [name for name in names if name.endswith(internal)]
    api = (site / "reference/api.html").read_text(encoding="utf-8")
    assert not re.findall(r"docs/[\w/-]+\.md", api), "a page's path did not become a link"


@pytest.mark.slow
def test_the_site(tmp_path, request):
    """It is one test, so that parallel workers build the site only once."""
    built = os.environ.get("PETROGYM_SITE")  # .ci/run has built it already.
    site = Path(built) if built else build(tmp_path)
    check_files(site)

    browser = request.getfixturevalue("browser")
    for page in PAGES:
        browser.open(site / f"{page}.html", width=375)
        assert browser.find("article h1"), page
        assert browser.run("return [...document.images].every(image => image.naturalWidth)"), page
        assert browser.overflow() <= 0, page
        assert not browser.errors(), page
        assert not browser.outside_requests(), page

    browser.open(site / "index.html")
    browser.find("input.sidebar-search")[0].send_keys("aquifer\n")
    assert browser.wait(lambda: browser.find("ul.search a[href*='explanation/aquifer.html']"))
    assert not browser.errors()
    assert not browser.outside_requests()
