"""The optima of a family's fields in words, and as an HTML page."""

from typing import TYPE_CHECKING

from petrogym.baselines.optimum.page import scenario_page
from petrogym.common.formatting import number, numbers, with_interval
from petrogym.html_report import charts
from petrogym.html_report.charts import Series
from petrogym.html_report.page import Chart, Page, Table, fact_table

if TYPE_CHECKING:
    from petrogym.baselines.families.solution import FamilySolution


def optima_facts(solution: "FamilySolution") -> dict[str, str]:
    """Return the summary lines on the optima and their accuracy."""
    family = solution.scenario
    rows = solution.rows()
    error = solution.grid_error
    unit = family.money_unit
    optima = [row["optimal"] for row in rows]
    scale = max(map(abs, optima))
    mean = with_interval(solution.value, solution.value_interval, scale)
    label = "Mean optimum" if family.context else "Upper bound"
    facts = {
        label: f"{mean} {unit} [95 % interval over the draw of fields]",
        "Range": f"{number(min(optima), 5, scale)} to {number(max(optima), 5, scale)} {unit}",
        "Always open": f"{number(solution.open_value, 5, scale)} {unit}",
        "Grid error": f"about {error:.2g} {unit}, estimated on the first fields",
    }
    if not family.context:
        facts["Context"] = "none, so the optimum that knows the parameters is an upper bound"
    return facts


def family_summary(solution: "FamilySolution") -> Page:
    """Return the mean optimum, if the fields have been solved."""
    family = solution.scenario
    title = f"Optima of a family of {family.fields:,} {family.split} fields"
    label = "Mean optimal NPV" if family.context else "Upper bound on the mean optimal NPV"
    if "_survey" not in vars(solution):
        remark = "The fields are solved when `value` is first read."
        return Page(title=title, label=label, value="not computed yet", uncertainty=remark)
    value = with_interval(solution.value, solution.value_interval, solution.value)
    return Page(
        title=title,
        label=label,
        value=f"{value} {family.money_unit}",
        uncertainty=f"Fields solved: {len(solution._survey):,}. "
        "The brackets hold the 95 % interval over the draw of fields.",
        warnings=solution.warnings,
    )


def family_page(solution: "FamilySolution") -> Page:
    """Return the optimum of each field, against each parameter and as a table."""
    family = solution.scenario
    money = family.money_unit
    blocks: list[Table | Chart] = [fact_table(optima_facts(solution))]
    rows = solution.rows()
    column = {key: [row[key] for row in rows] for key in rows[0]}
    for name, drawn in family.ranges.items():
        series = [
            Series("optimum", column[name], column["optimal"], mode="markers"),
            Series("always open", column[name], column["open"], mode="markers"),
        ]
        x_title = name + ("" if drawn.effect == "value" else f" ({drawn.effect})")
        blocks.append(charts.lines(f"Expected NPV against {name}", series, x_title, money))
    cells = {
        "Field": list(map(str, column["field"])),
        f"Optimum, {money}": numbers(column["optimal"], 5),
        f"Always open, {money}": numbers(column["open"], 5),
    }
    cells |= {name: [f"{value:,.5g}" for value in column[name]] for name in family.ranges}
    note = "The parameters have the metric units of the scenario."
    blocks.append(Table("The fields", list(cells), list(zip(*cells.values(), strict=True)), note))
    return scenario_page(family_summary(solution), family, blocks)
