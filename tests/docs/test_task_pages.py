"""The pages in docs/tasks cover every id, and agree with the environments and the solver."""

import math
from pathlib import Path

import gymnasium as gym
import pytest

from petrogym import load_scenario
from petrogym.baselines import solve
from petrogym.data import BUILT_IN
from petrogym.scripts.task_pages import tables
from petrogym.scripts.task_pages.optima import METHODS, read_optima
from petrogym.scripts.task_pages.pages import pages, small_env
from petrogym.scripts.task_pages.text import PAGES, TEXT
from petrogym.simulation.simulator import Simulator

DOCS = Path(__file__).parents[2] / "docs"
RENEW = "run `python -m petrogym.scripts.task_pages --optima`"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def test_the_committed_pages_are_the_generated_ones():
    files = (DOCS / "tasks").glob("*.md")
    assert {f"tasks/{file.name}": file.read_text(encoding="utf-8") for file in files} == pages()


def test_every_registered_id_has_one_page_with_its_version():
    texts = {page.name: (DOCS / f"tasks/{page.name}.md").read_text("utf-8") for page in PAGES}
    specs = [spec for spec in gym.registry.values() if spec.namespace == "petrogym"]
    assert len(specs) >= len(BUILT_IN)
    for spec in specs:
        (text,) = [text for text in texts.values() if f"`{spec.id}`" in text]
        assert f"\n- v{spec.version}: " in text
        assert f"`{spec.id}`" in (DOCS / "tasks/index.md").read_text("utf-8")
    assert set(read_optima()) == set(BUILT_IN), RENEW
    assert set(METHODS) == set(TEXT["methods"])


@each_page
def test_a_page_holds_for_all_its_ids(page):
    def facts(name):
        env = small_env(name)
        scenario = env.task_scenario
        spaces = env.action_space, env.observation_space, env.observation_units, env.info_units
        return spaces, scenario.months, scenario.discount_rate, scenario.money_unit

    first, *others = map(facts, page.scenarios)
    assert all(other == first for other in others)
    assert (DOCS / page.picture_path).stat().st_size < 20_000


@each_page
def test_the_controls_are_those_of_the_field(page):
    scenario = load_scenario(page.scenarios[0])
    if scenario.model == "gas-portfolio":
        assert page.controls == [f"rate_{i + 1}" for i in range(scenario.fields)]
        return
    if scenario.model == "gas-hidden":
        scenario = scenario.candidates()[0]
    field = small_env(page.scenarios[0]).scenario if scenario.model == "family" else scenario
    assert tuple(page.controls) == Simulator(field).reservoir.controls


@pytest.mark.parametrize("name", ["gas-one-tank", "waterflood", "gas-operations-stochastic"])
def test_stored_optima_are_those_of_the_solver(name):
    stored = read_optima()[name]["all"]
    best = solve(name)
    assert stored.value == pytest.approx(best.value, rel=1e-6), RENEW
    assert stored.open_value == pytest.approx(best.open_value, rel=1e-8), RENEW


def test_stored_optima_lie_in_their_bounds_and_above_always_open():
    for name, splits in read_optima().items():
        for found in splits.values():
            slack = 1e-4 * found.value  # Under random prices, the value is the grid's estimate.
            lower = found.open_value if found.lower is None else found.lower - slack
            assert found.open_value <= lower < found.value <= (found.upper or math.inf) + slack, (
                name
            )


def test_a_printed_bound_is_rounded_outwards():
    assert tables.money(1234.56789, 4, math.floor) == "1,234.5678"
    assert tables.money(1234.56781, 4, math.ceil) == "1,234.5679"


def test_a_table_escapes_bars_and_drops_empty_columns():
    text = tables.table(["a", "b", "c"], [[0, "", "|p|"]])
    assert text.splitlines() == ["| a | c |", "| --- | --- |", r"| 0 | \|p\| |"]
