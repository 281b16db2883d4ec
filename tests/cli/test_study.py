import contextlib
import csv
import dataclasses
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.scripts.cli import main
from petrogym.scripts.studies import experiments, figures, folder, formulations, grids, sizes

PAGE = Path(__file__).parents[2] / "docs/explanation/validation.md"


@dataclasses.dataclass
class Run:
    out: Path
    printed: dict
    study: experiments.Study

    def rows(self, table, **wanted):
        return [row for row in self.printed["tables"][table] if wanted.items() <= row.items()]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out, text, studies, write = tmp_path_factory.mktemp("study"), io.StringIO(), [], folder.write
    (out / "plans.csv").write_text("stale")

    def keep(out, study, *others):
        studies.append(study)
        write(out, study, *others)

    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(text):
        patch.setattr(folder, "write", keep)
        assert main(["study", "--out", str(out), "--quick", "--force", "--json"]) == 0
    return Run(out, json.loads(text.getvalue()), *studies)


@pytest.mark.slow
def test_the_files_written_are_those_listed(run):
    assert sorted(run.printed["files"]) == sorted(map(str, run.out.iterdir()))
    for number in (4, 5, 7, 8, 9, 10, 11, 12):
        assert (run.out / f"figure-{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (run.out / f"figure-{number}.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_csv_markdown_and_json_hold_the_same_rows(run):
    for name, rows in run.printed["tables"].items():
        with open(run.out / f"{name}.csv", encoding="utf-8", newline="") as file:
            assert list(csv.DictReader(file)) == [
                {key: "" if cell is None else str(cell) for key, cell in row.items()}
                for row in rows
            ]
        lines = re.findall(r"^\|.*", (run.out / f"{name}.md").read_text("utf-8"), re.MULTILINE)
        assert len(lines) == len(rows) + 2
        assert len({line.count("|") for line in lines}) == 1


@pytest.mark.slow
def test_values_meet_those_of_a_separate_implementation(run):
    plans = {row["plan"]: row["value"] for row in run.rows("plans", scenario="gas-two-tank")}
    expected = {"optimum": 735.76, "one tank's, as pressures": 734.2, "one tank's, as rates": 717.6}
    assert plans == pytest.approx(expected, abs=0.05)
    for table, value, allowed in (("table-3", 742.9228, 0.001), ("table-4", 731.9, 0.05)):
        (curve,) = run.rows(table, formulation=formulations.CURVE_DP)
        assert curve["value"] == pytest.approx(value, abs=allowed)
    losses = [1 - row["decline_curve"] / row["optimum"] for row in run.rows("shuffles")]
    assert run.rows("losses", statistic="mean")[0]["loss"] == pytest.approx(np.mean(losses))
    assert np.mean(losses) == pytest.approx(0.02, abs=0.01)


@pytest.mark.slow
def test_the_milp_meets_dynamic_programming_where_it_finishes(run):
    by_dp, by_milp = run.rows("milp")
    assert by_milp["grid_value"] == pytest.approx(by_dp["grid_value"], rel=1e-5)


@pytest.mark.slow
def test_each_grid_stands_beside_the_papers(run):
    for table, nodes, value, seconds, optimum in (
        ("table-6", 200, 689, 1.45, 742.9228),
        ("table-7", 50, 730, 5.1, 735.764),
        ("table-8", 1_000, 3_182, 0.35, 3375.350),
    ):
        (row,) = run.rows(table, nodes_per_tank=nodes)
        assert (row["paper_value"], row["paper_seconds"]) == (value, seconds)
        assert row["solver_value"] == pytest.approx(optimum, abs=0.005)
        assert row["algorithm_1_value"] == pytest.approx(optimum, rel=1e-3)
    (skipped,) = run.rows("table-7", nodes_per_tank=100)
    assert skipped["algorithm_1_value"] is None
    assert skipped["note"] == "Algorithm 1 left out for time"


@pytest.mark.slow
def test_the_page_gives_the_figures_of_the_run(run):
    page = PAGE.read_text("utf-8")
    for row in run.rows("comparison"):
        line = re.search(rf"^\| {re.escape(row['quantity'])} \|(.*)\|$", page, re.MULTILINE)
        unit, paper, ours = (cell.strip() for cell in line[1].split("|"))
        assert (unit, paper) == (row["unit"], row["paper"])
        if not row["quantity"].startswith("Shuffled"):  # a quick run has fewer shuffles
            assert float(ours.replace(",", "")) == pytest.approx(row["ours"], abs=0.0051)


def drawn(run, name):
    figure = Figure(layout="constrained")
    figures.FIGURES[name][0](figure, run.study)
    return figure


@pytest.mark.slow
def test_the_gains_drawn_end_at_the_plans_values(run):
    ends = [line.get_ydata()[-1] for line in drawn(run, "figure-10").axes[0].lines]
    assert ends == pytest.approx([735.76, 742.92, 734.2, 717.6], abs=0.05)


@pytest.mark.slow
def test_the_water_drawn_follows_the_simulated_saturation(run):
    water, oil, pores = (line.get_ydata() for line in drawn(run, "figure-11").axes[0].lines)
    saturation = run.study.optimal["waterflood"]["water_saturation"]
    assert water[-1] / pores[0] == pytest.approx(saturation[-1], abs=1e-3)
    assert oil[-1] == pytest.approx(18.2 * 1.25, abs=0.01)


def test_a_grid_too_large_for_the_memory_is_left_out(monkeypatch):
    monkeypatch.setattr(limits, "MEMORY_BYTES", 5e6)
    one_each = dataclasses.replace(sizes.QUICK, grids=1)
    small, large, _ = grids.state_grids(one_each)
    assert small["note"] is None
    assert "Algorithm 1 left out for memory" in large["note"]


def test_a_milp_without_a_plan_does_not_end_the_study(monkeypatch):
    real = formulations.solve_decline_curve

    def slow(*arguments, method="dp", **_):
        if method == "milp":
            raise InputError("time_limit: the MILP found no plan in time")
        return real(*arguments)

    monkeypatch.setattr(formulations, "solve_decline_curve", slow)
    by_dp, by_milp = formulations.short_horizons(sizes.QUICK)
    assert by_dp.keys() == by_milp.keys()
    assert (by_milp["value"], by_milp["note"]) == (None, "no plan in time")


@pytest.mark.parametrize(("taken", "cause"), [("out/figure-9.pdf", "--force"), ("out", "cannot")])
def test_a_place_in_use_is_refused_before_any_work(tmp_path, monkeypatch, capsys, taken, cause):
    monkeypatch.setattr(experiments, "run", lambda *_: pytest.fail("the work began"))
    (tmp_path / taken).parent.mkdir(exist_ok=True)
    (tmp_path / taken).write_text("mine")
    assert main(["study", "--out", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / taken).read_text() == "mine"
