"""A report or a comparison as an HTML page."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from petrogym.baselines.optimum.page import scenario_page
from petrogym.baselines.reports import text
from petrogym.common.formatting import with_interval
from petrogym.html_report import charts
from petrogym.html_report.charts import Point, Series
from petrogym.html_report.page import Chart, Page, Table, fact_table
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.baselines.reports.report import Comparison, Report

REFERENCES = ("optimal", "solver")  # Their score of 1 would be no headline.
PERCENTILES = np.linspace(0, 100, 201)
MAX_TRACED_STEPS = 2 * 10**7  # of a comparison, whose step regrets are computed only for the page


def report_summary(report: "Report") -> Page:
    """Return the score, the table of figures and the notes."""
    return replace(
        _headline(report),
        blocks=[_fact_table(text.report_facts(report), "Summary", report.scenario.money_unit)],
        warnings=report.notes,
    )


def comparison_summary(comparison: "Comparison") -> Page:
    """Return the best score, the table of scores and the notes."""
    reports = _ranked(comparison)
    names = [each.name for each in reports]
    columns, legend = text.comparison_columns(comparison, reports)
    rows = list(zip(names, *columns.values(), strict=True))
    legend += f" Money is in {reports[0].scenario.money_unit}."
    best = next((each for each in reports if each.name not in REFERENCES), reports[0])
    headline = _headline(best)
    others = " other" * (best is not reports[0])
    notes = text.merged_notes({each.name: each.notes for each in reports})
    return replace(
        headline,
        title="Comparison of policies",
        label=f"{headline.label}, the best of the{others} policies",
        blocks=[Table("Scores", ["Policy", *columns], rows, legend, series=names)],
        warnings=[f"Note{who}: {note}" if who else note for note, who in notes.items()],
        policies=names,
    )


def report_page(report: "Report", units: str) -> Page:
    """Return the score, and where the regret arose."""
    summary = report_summary(report)
    blocks = [*summary.blocks, *_shared_blocks([report])]
    if report.family is not None:
        header, *rows = report.family._table_rows(text.money_scale(report))
        blocks.append(Table("Regret against each parameter", header, rows, text_columns=2))
    elif report.played.step_regrets is not None:
        blocks += _regret_map(report, units)
    return scenario_page(summary, report.scenario, blocks)


def comparison_page(comparison: "Comparison") -> Page:
    """Return the scores of all policies, with a switch for each."""
    summary = comparison_summary(comparison)
    reports = _ranked(comparison)
    facts = text._score_uncertainty(reports) + text._reference_values(reports[0])
    references = _fact_table(facts, "Reference values", reports[0].scenario.money_unit)
    blocks = [*summary.blocks, *_shared_blocks(reports), references]
    if rows := text.gap_rows(reports):
        names = [row[0] for row in rows[1:]]
        blocks.append(Table("The gap between train and test", rows[0], rows[1:], series=names))
    return scenario_page(summary, reports[0].scenario, blocks)


def _ranked(comparison: "Comparison") -> list["Report"]:
    return sorted(comparison.values(), key=lambda report: report.regret)


def _headline(report: "Report") -> Page:
    money = report.scenario.money_unit
    regret = with_interval(report.regret, report.regret_interval, text.money_scale(report))
    label = f"Regret of {report.name}"
    value = f"{regret} {money}"
    remark = "There is no score, because always open is about as good as the reference."
    if report.score is not None:
        label = f"Score of {report.name}"
        value = with_interval(report.score, report.score_interval, 1, 4)
        remark = f"0 is always open, and 1 is {text._reference_name(report)}. "
        remark += f"The regret is {regret} {money}."
    remark += f" From {text._setting(report).rpartition(', in ')[0]}. Brackets hold 95 % intervals."
    for _, size, source in text._score_uncertainty([report]):
        remark += f" The score's error {source.removesuffix(', beside sampling')} is {size}."
    return Page(title=f"Evaluation of {report.name}", label=label, value=value, uncertainty=remark)


def _fact_table(facts: list[tuple[str, str, str]], title: str, money: str) -> Table:
    cells = {name: f"{value} ({how})" if how else value for name, value, how in facts}
    return replace(fact_table(cells, title), note=f"Money is in {money}.")


def _shared_blocks(reports: list["Report"]) -> list[Table | Chart]:
    """Return the charts that have one series for each policy."""
    first = reports[0]
    money = first.scenario.money_unit
    start = first.scenario.first_month
    months = np.arange(first.scenario.months)
    names = [each.name for each in reports]
    blocks: list[Table | Chart] = []
    if len(reports) > 1:
        points = [Point(x.name, x.name, x.score, x.score_interval) for x in reports]
        x_title = "Score"
        if first.score is None:
            points = [Point(x.name, x.name, x.regret, x.regret_interval) for x in reports]
            x_title = f"Regret, {money}"
        blocks.append(charts.intervals(f"{x_title}, with 95 % intervals", points, x_title, names))
    is_small = len(reports) == 1 or len(reports) * first.played.prices.size <= MAX_TRACED_STEPS
    if first.family is not None:
        blocks += _parameter_charts(reports)
    elif is_small and all(each.played.step_regrets is not None for each in reports):
        lost = (np.mean(np.asarray(each.played.step_regrets), axis=0) for each in reports)
        series = [Series(name, months, own.cumsum()) for name, own in zip(names, lost, strict=True)]
        note = "The mean loss of each month's action, summed over time. It depends on the solver's "
        note += "grid and on the sampled paths, so its total can differ from the regret."
        blocks.append(charts.over_time("Regret so far", series, start, money, note, shape="linear"))
    if first.played.controls.ndim == 2:
        series = [Series(x.name, months, x.played.controls.mean(axis=0)) for x in reports]
        note = "−1 is the minimum rate that is possible in that month, and 1 is the maximum."
        blocks.append(charts.over_time("Mean action", series, start, "Action", note))
    if rows := text.spread_rows(reports):
        series = [
            Series(each.name, PERCENTILES, np.percentile(each.played.returns, PERCENTILES))
            for each in reports
        ]
        title = "The distribution of NPV"
        blocks.append(charts.lines(title, series, "Percentile of the episodes", f"NPV, {money}"))
        note = "CVaR is the mean NPV of that share of the worst episodes."
        header = ["Policy", *rows[0][1:]]
        blocks.append(Table(f"Quantiles of NPV, {money}", header, rows[1:], note, series=names))
    return blocks


def _parameter_charts(reports: list["Report"]) -> list[Chart]:
    """Draw the regret in bands of each parameter of a family."""
    bands = {each.name: each.family.by_parameter() for each in reports if each.family}
    assert reports[0].family is not None
    labels = {
        name: name if drawn.effect == "value" else f"{name} ({drawn.effect})"
        for name, drawn in reports[0].family.scenario.ranges.items()
    }
    found: dict[str, list[Point]] = {}
    for name, rows in bands.items():
        for row in rows:
            band = " to ".join(dict.fromkeys(f"{row[end]:.4g}" for end in ("low", "high")))
            point = Point(name, band, row["regret"], row["regret_interval"])
            found.setdefault(labels[row["parameter"]], []).append(point)
    x_title = f"Regret, {reports[0].scenario.money_unit} [95 % interval]"
    return [
        charts.intervals(f"Regret in bands of {parameter}", points, x_title, list(bands))
        for parameter, points in found.items()
    ]


def _regret_map(report: "Report", units: str) -> list[Table | Chart]:
    scenario = report.scenario
    price = display_units(units, scenario.product).price(scenario.prices.symbol)
    fine, coarse = (
        replace(
            table,
            prices=[(low / price.size, high / price.size) for low, high in table.prices],
            price_unit=price.name,
        )
        for table in (report.regret_table(20, 8), report.regret_table())
    )
    spans = ["-".join(dict.fromkeys(map(str, ends))) for ends in fine.months]
    # Two bands can have the same rounded label, and Plotly would merge their rows.
    bands = [label + "\u200b" * row for row, label in enumerate(fine.price_labels)]
    cells = np.where(fine.visits > 0, fine.regret, np.nan)
    titles = "Months", f"Price, {price.name}", f"Regret, {scenario.money_unit}"
    note = f"The mean regret in {scenario.money_unit}. No episode visited an empty cell."
    note += " It is taken against the upper bound." * (report.bracket is not None)
    header, *rows = coarse._rows()
    return [
        charts.heatmap("Where the regret arose", cells, spans, bands, titles, note),
        Table(f"Regret by price and month, {scenario.money_unit}", header, rows),
    ]
