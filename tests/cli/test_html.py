"""`--html` and `to_html`: what the pages hold, and how they behave in a real browser."""

import json
import re
import shlex
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from browser import PHONE

from petrogym import InputError, load_scenario
from petrogym.baselines import Solution, compare, evaluate, solve
from petrogym.common import limits
from petrogym.html_report import charts
from petrogym.html_report.page import Page, Table
from petrogym.html_report.render import render_page
from petrogym.scripts.cli import main

SAMPLES = Path(__file__).parents[1] / "samples"
SMALL = ["--set", "months=6", "--nodes", "40"]
FEW = ["--episodes", "8", "--policy", "open"]
FAMILY = ["--set", "fields=2"]
ODD = "</script><b>&amp;\"' %{x} $a$ <!--"


class Parsed(HTMLParser):
    """A page's tags, visible text and figures, as an independent parser reads them."""

    def __init__(self, content):
        super().__init__()
        self.tags = []
        self.parts = []
        self.figures = {}
        self.command = None
        self._in_command = False
        self.feed(re.sub(r"(?s)<(script|style)>.*?</\1>", r"<\1></\1>", content))
        self.text = " ".join(self.parts)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append(tag)
        self._in_command = attributes.get("id") == "command"
        if "data-figure" in attributes:
            self.figures[attributes["aria-label"]] = json.loads(attributes["data-figure"])["data"]

    def handle_data(self, data):
        self.parts.append(data)
        if self._in_command:
            self.command = data
            self._in_command = False

    def number_after(self, label):
        words = self.text[self.text.index(label) + len(label) :]
        return float(re.search(r"-?\d[\d,.]*", words)[0].replace(",", ""))


def read(path="page.html"):
    return Parsed(Path(path).read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(capsys, *words):
    assert main([*words, "--html", "page.html", "--json"]) == 0
    return json.loads(capsys.readouterr().out), read()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "more", "label", "chart"),
    [
        ("gas-two-tank", [], "NPV", "Gas left"),
        ("black-oil", [], "NPV", "Water rates"),
        ("gas-one-tank-stochastic", [], "Expected NPV", "Gas rate"),
        ("gas-operations-stochastic", [], "Expected NPV", "Wells abandoned so far"),
        ("gas-two-factor", [], "Expected NPV", "Gas price"),
        ("gas-hidden", [], "lie between", "The bounds"),
        ("gas-fields", FAMILY, "Mean optimal NPV", "Expected NPV against tank[0].initial_pressure"),
        ("gas-portfolio", [], "Expected NPV", "Rates on that path"),
        ("gas-one-tank", ["--method", "decline-curve"], "reservoir model", "Gas rate"),
        ("gas-one-tank-stochastic", ["--method", "decline-curve"], "reservoir model", "Gas rate"),
    ],
)
def test_solve_writes_a_page_for_every_kind_of_task(capsys, name, more, label, chart):
    result, page = run(capsys, "solve", name, *SMALL, *more)
    assert page.number_after(label) == pytest.approx(result["value"], rel=1e-4)
    assert chart in page.figures
    assert "months = 6" in page.text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("gas-one-tank", []),
        ("gas-operations-stochastic", []),
        ("gas-hidden", []),
        ("gas-fields", [*FAMILY, "--policy", "constant"]),
        ("gas-portfolio", []),
    ],
)
def test_evaluate_writes_a_page_for_every_kind_of_task(capsys, name, more):
    result, page = run(capsys, "evaluate", name, *SMALL, *FEW, *more)
    for report in result["policies"].values() if "policies" in result else [result]:
        assert all(note in page.text for note in report["notes"])
    regret = min(each["regret"] for each in result.get("policies", {"": result}).values())
    label = "The regret is" if "The regret is" in page.text else "Regret of"
    assert page.number_after(label) == pytest.approx(regret, abs=0.01)
    assert page.figures


def test_the_command_is_quoted_and_the_warnings_of_loading_are_kept(capsys):
    load_scenario("gas-one-tank-stochastic").replace(months=6).save("it's a $field.toml")
    words = ["solve", "it's a $field.toml", "--nodes", "40", "--set", "prices.currency=USD"]
    words += ["--set", "economics.operating_cost = 0.01", "--html", "page.html"]
    assert main(words) == 0
    warnings = re.findall("^warning: (.*)", capsys.readouterr().err, re.MULTILINE)
    page = read()
    assert shlex.split(page.command) == ["petrogym", *words]
    assert any("not converted" in text for text in warnings)
    assert all(page.text.count(text) == 1 for text in warnings)


def test_the_plots_hold_the_plan_in_the_chosen_units():
    solution = solve(load_scenario("gas-one-tank").replace(months=6), nodes=40)
    solution.to_html("page.html", units="field", warnings="a remark")
    page = read()
    mmscf_a_day = solution.plan["rate"] * 35.3147 / 1e6 / (365.25 / 12)
    assert page.figures["Gas rate"][0]["y"] == pytest.approx(mmscf_a_day, rel=1e-3)
    assert page.figures["Gas rate"][0]["x"] == solution.plan.dates
    assert "a remark" in page.text
    with pytest.raises(InputError, match="overwrite=True"):
        solution.to_html("page.html")


@pytest.mark.parametrize(
    "words",
    [
        ["solve", "missing.toml"],
        ["evaluate", "missing.toml"],
        ["sweep", "missing.toml", "--out", "out"],
        ["suite", "--out", "out", "--agent", "missing.py:train"],
    ],
)
def test_the_file_is_checked_before_any_work(capsys, words):
    Path("page.html").write_text("mine")
    for name, message in (("page.html", "use --force"), ("page.csv", "must end in .html")):
        assert main([*words, "--html", name]) == 2
        assert message in capsys.readouterr().err
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "pattern"), [("sweep", "*/*seed0.json"), ("suite", "runs/*/mine*.json")]
)
def test_failed_jobs_are_on_the_page(capsys, monkeypatch, command, pattern):
    monkeypatch.setattr("petrogym.agents.sweeps.leaderboard.Leaderboard.save", lambda *_, **__: 0)
    folder = Path(shutil.copytree(SAMPLES / f"{command}-format-1", "out"))
    _, page = run(capsys, command, "--out", "out")
    assert any(re.search("curves|profiles", title) for title in page.figures)
    assert "months = " in page.text
    file = min(folder.glob(pattern))
    file.write_text(json.dumps(json.loads(file.read_text()) | {"error": ODD, "found": None}))
    assert main([command, "--out", "out", "--html", "page.html", "--force"]) == 1
    assert re.search(f"Failed: .*{re.escape(ODD)}", read().text)


def test_a_page_stays_below_its_limit_and_says_what_it_leaves_out():
    months = np.arange(limits.MONTHS)
    rates = np.random.default_rng(0).random((limits.PORTFOLIO_FIELDS, limits.MONTHS))
    series = [charts.Series(f"field {i}", months, row) for i, row in enumerate(rates)]
    chart = charts.over_time("Rates", series, "2000-01", "Rate")
    assert chart.traces[0]["y"][1] == pytest.approx(rates[0, 31:62].mean(), rel=1e-6)
    assert chart.traces[0]["x"][1] == "2002-08"
    page = Page(
        title="€" * 10**6,
        label="not Unicode: \udcff",
        value="1",
        uncertainty="",
        blocks=[Table("Long", ["a"], [["b"]] * 5000), *[chart] * 4],
        warnings=["€" * 10**4] * 100,
        inputs={"small": "months = 1", "large": "<" * 10**6},
    )
    content = render_page(page, "'" * 10**6)
    assert len(content.encode()) < 10**7
    text = Parsed(content).text
    for part in ("mean of 31 months", "first 1,000 of 5,000 rows", "of 100 warnings are left out"):
        assert part in text
    assert "1 of 2 scenarios and settings are left out" in text
    assert "of 5 tables and plots are left out" in text


@pytest.mark.slow
def test_a_notebook_shows_a_summary_and_computes_nothing(monkeypatch):
    def small(name):
        return load_scenario(name).replace(months=6)

    names = ("gas-one-tank", "gas-one-tank-stochastic", "gas-hidden", "gas-fields", "gas-portfolio")
    results = [solve(small(name), nodes=40) for name in names]
    results.append(evaluate("open", small(names[1]), 8, nodes=40))
    results.append(compare({ODD: "open", "b": "constant"}, small(names[1]), 8, nodes=40))
    monkeypatch.setattr(Solution, "__init__", None)  # Nothing can be solved or played now.
    monkeypatch.setattr(Solution, "_best", None)
    pages = [Parsed(result._repr_html_()) for result in results]
    assert not any({"script", "b"} & set(page.tags) for page in pages)
    assert "grid_error" not in vars(results[0])
    assert pages[0].number_after("NPV") == pytest.approx(results[0].value, rel=1e-5)
    assert "not computed yet" in pages[3].text
    assert ODD in pages[-1].text


@pytest.mark.slow
def test_a_page_works_in_a_browser(browser):
    scenario = load_scenario("gas-one-tank-stochastic").replace(months=24)
    scores = compare({ODD: "threshold", "plain": "open"}, scenario, 8, nodes=40)
    scores.to_html("page.html", title=ODD, command=ODD)
    browser.open("page.html", PHONE)
    browser.wait(lambda: browser.find("body[data-ready]"))
    assert browser.overflow() == 0
    assert browser.driver.title == browser.find("#command")[0].text == ODD
    assert len(browser.find("script")) == 2
    faults = "return [...charts].flatMap(c => { const f = JSON.parse(c.dataset.figure); "
    assert browser.run(faults + "return Plotly.validate(f.data, f.layout) || [] })") == []

    def hovered():
        return browser.run(
            "return [...document.querySelectorAll('.hoverlayer')].map(e => e.textContent).join('')"
        )

    first, second = browser.find(".chart")[:2]
    points = first.find_elements("css selector", ".point")
    ranked = sorted(scores, key=lambda name: scores[name].regret)
    browser.hover(points[ranked.index(ODD)])
    browser.wait(lambda: f"{ODD}{scores[ODD].regret:z,.5g}" in hovered())
    browser.hover(second)
    browser.wait(lambda: f"{ODD}: " in hovered())

    switch = browser.find("#policies input")[ranked.index(ODD)]
    for shown in (1, 2):
        switch.click()
        browser.wait(lambda n=shown: len(first.find_elements("css selector", ".point")) == n)
        assert len(second.find_elements("css selector", ".scatterlayer .trace")) == shown
        assert (ODD in browser.find("table")[0].text) == (shown == 2)
    assert browser.errors() == []
    assert browser.outside_requests() == []
