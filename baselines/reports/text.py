"""Reports as plain text."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from petrogym.common.formatting import aligned, number, text_table, with_interval
from petrogym.common.intervals import Estimate

if TYPE_CHECKING:
    from petrogym.baselines.bounds.certificate import Certificate
    from petrogym.baselines.reports.report import Comparison, Report

METHODS = {
    "corrected returns": "optimal policy's NPV minus this one's, corrected for luck",
    "paired returns": "optimal policy's NPV minus this one's",
    "foresight": "foresight minus NPV, path by path",
    "known reservoir": "against the upper bound, so at least the true regret",
}


def describe(report: "Report") -> str:
    scale = money_scale(report)
    parts = [f"{report.name}: {_setting(report)}", _facts(report_facts(report))]
    parts += _spread([report])
    if report.family is not None:
        parts.append(f"Regret against each parameter\n{report.family.table(scale)}")
    elif report.played.step_regrets is not None:
        against = ", against the upper bound" if report.bracket else ""
        parts.append(f"Where the regret arose{against}\n{report.regret_table()}")
    return "\n\n".join(parts + notes_text({report.name: report.notes}))


def report_facts(report: "Report") -> list[tuple[str, str, str]]:
    """Return the name, the value and the meaning of each figure."""
    scale = money_scale(report)
    regret = with_interval(report.regret, report.regret_interval, scale)
    score = with_interval(report.score, report.score_interval, 1, 4)
    facts = [
        ("Score", score, f"0 is always open, 1 is {_reference_name(report)}"),
        ("Regret", regret, _method(report)),
        ("Mean NPV", with_interval(report.value, report.value_interval, scale), "of the episodes"),
    ]
    if report.regret_method in ("corrected returns", "known reservoir"):
        mean, *interval = report.expected_value
        how = "upper bound minus regret" if report.bracket else "corrected for luck"
        facts.append(("Expected NPV", with_interval(mean, interval, scale), how))
    if (bracket := report.bracket) is not None:
        behind = with_interval(bracket.behind_filter, bracket.behind_filter_interval, scale)
        facts.append(("Behind the filter", behind, "on the same episodes"))
        ends = _ends(bracket.regret_range, 5, scale)
        facts.append(("True regret", ends, "estimated, between the two bounds"))
    if report.against_solver and report.regret_range is not None:
        between = "if the optimum is at either end of its bracket"
        facts.append(("True score", _ends(report.score_range, 4, 1), between))
        facts.append(("True regret", _ends(report.regret_range, 5, scale), between))
    return facts + _gap_facts(report) + _score_uncertainty([report]) + _reference_values(report)


def describe_comparison(comparison: "Comparison") -> str:
    reports = sorted(comparison.values(), key=lambda report: report.regret)
    best = reports[0]
    columns, legend = comparison_columns(comparison, reports)
    rows = zip([each.name for each in reports], *map(aligned, columns.values()), strict=True)
    parts = [
        _setting(best),
        text_table([["Policy", *columns], *rows], text_columns=1 + len(columns)),
        legend,
        *_gap_table(reports),
        _facts(_score_uncertainty(reports) + _reference_values(best)),
        *_spread(reports),
    ]
    return "\n\n".join(parts + notes_text({each.name: each.notes for each in reports}))


def comparison_columns(
    comparison: "Comparison", reports: list["Report"]
) -> tuple[dict[str, list[str]], str]:
    """Return the table of these reports, the best first, and the text that explains it."""
    best = reports[0]
    scale = money_scale(reports[0])
    behind = [comparison.difference(best.name, each.name) for each in reports[1:]]
    columns = {
        "Score": [with_interval(each.score, each.score_interval, 1, 4) for each in reports],
        "Regret": [with_interval(each.regret, each.regret_interval, scale) for each in reports],
        "Behind the first": ["-", *(with_interval(d.mean, d.interval, scale) for d in behind)],
    }
    if best.against_solver and best.score_range is not None:
        if not best.regret:
            del columns["Behind the first"]  # It would repeat the regret.
        columns["True score"] = [_ends(each.score_range, 4, 1) for each in reports]
    legend = (
        f"Score: 0 is always open, 1 is {_reference_name(best)}. Differences are paired by path."
    )
    if "True score" in columns:
        legend += "\nTrue score: the score if the optimum is at either end of its bracket."
    return columns, f"{legend}\nRegret: {_method(best)}."


def notes_text(notes: Mapping[str, Iterable[str]]) -> list[str]:
    return [textwrap.fill(f"Note{who}: {note}", 80) for note, who in merged_notes(notes).items()]


def merged_notes(notes: Mapping[str, Iterable[str]]) -> dict[str, str]:
    """Map each note to " on " and the policies that it concerns, or to "" if it concerns all."""
    concerned: dict[str, list[str]] = {}
    for name, own in notes.items():
        for note in own:
            concerned.setdefault(note, []).append(name)
    return {
        note: "" if len(who) == len(notes) else f" on {', '.join(who)}"
        for note, who in concerned.items()
    }


def money_scale(report: "Report") -> float:
    return max(abs(best_value(report)), abs(report.open), 1e-3)


def best_value(report: "Report") -> float:
    """What the regret is taken against."""
    if report.bracket is not None:
        return report.bracket.upper
    if report.against_solver:
        return report.reference or 0.0
    return (report.anticipative or 0.0) if report.optimal is None else report.optimal


def _setting(report: "Report") -> str:
    episodes = f"{report.episodes:,} episode{'s' * (report.episodes > 1)}"
    known = "" if report.scenario.prices.is_random else " of known prices"
    if (family := report.family) is not None:
        known += f" on {family.count:,} {family.scenario.split} field{'s' * (family.count > 1)}"
    source = "recorded" if report.seed is None else f"seed {report.seed}"
    return f"{episodes}{known}, {source}, in {report.scenario.money_unit} [95 % interval]"


def _method(report: "Report") -> str:
    text = METHODS[report.regret_method]
    return text.replace("optimal policy's", "the solver's") if report.against_solver else text


def _ends(ends: tuple[float, float] | None, digits: int, scale: float) -> str:
    return " to ".join(number(end, digits, scale) for end in ends) if ends else "-"


def _reference_name(report: "Report") -> str:
    if report.against_solver:
        return "the solver's policy"
    if report.is_against_bound:
        return "the upper bound"
    return "foresight" if report.optimal is None else "optimal"


def _reference_values(report: "Report") -> list[tuple[str, str, str]]:
    scale = money_scale(report)
    gain = report.value_of_information
    sampled = "on these paths" if report.regret_method == "foresight" else ""
    facts = [("Always open", number(report.open, 5, scale), sampled)]
    if (bracket := report.bracket) is not None:
        lower = with_interval(bracket.lower, bracket.lower_interval, scale)
        error = f"reservoir known; estimated grid error {round(report.grid_error or 0.0, 9):.2g}"
        facts.append(("Optimum, lower bound", lower, "what the Bayesian filter earns"))
        facts.append(("Optimum, upper bound", number(bracket.upper, 5, scale), error))
    if report.against_solver:
        earned = with_interval(report.reference, report.reference_interval, scale)
        facts.append(("Solver's policy", earned, "the optimum is at least what it earns"))
    if report.optimal is not None:
        error = f"estimated grid error {round(report.grid_error or 0.0, 9):.2g}"
        error += "" if report.scenario.prices.is_random else "; it knows every price in advance"
        error += "" if report.family is None else "; mean of the fields"
        name = "Upper bound" if report.is_against_bound else "Optimum"
        facts.append((name, number(report.optimal, 5, scale), error))
    if (certificate := report.certificate) is not None:
        facts.append(_certified(certificate, scale))
    if report.scenario.prices.is_random and report.anticipative is not None:
        foresight = with_interval(report.anticipative, report.anticipative_interval, scale)
        facts.append(("Foresight", foresight, "mean NPV if these prices were known"))
        if gain is not None:
            text = with_interval(gain, report.value_of_information_interval, scale)
            facts.append(("Information", text, "gain of foresight over the optimal policy"))
    return facts


def _gap_facts(report: "Report") -> list[tuple[str, str, str]]:
    if report.family is None or (gap := report.family.gap) is None:
        return []
    split = gap.held_out_split
    other = (f"{split.capitalize()} score", _score(gap.held_out), _on(gap.held_out_fields, split))
    if report.family.scenario.split != "train":
        other = ("Train score", _score(gap.train), _on(gap.train_fields, "train"))
    return [other, (f"Train minus {split}", _score(gap.difference), "the gap between the scores")]


def _gap_table(reports: list["Report"]) -> list[str]:
    return [text_table(rows, text_columns=4)] if (rows := gap_rows(reports)) else []


def gap_rows(reports: list["Report"]) -> list[list[str]]:
    """The table of the gaps between train and test, if there are any."""
    gaps = {each.name: each.family.gap for each in reports if each.family and each.family.gap}
    if not gaps:
        return []
    split = next(iter(gaps.values())).held_out_split
    columns = {
        "Train score": [_score(gap.train) for gap in gaps.values()],
        f"Train minus {split}": [_score(gap.difference) for gap in gaps.values()],
    }
    counts = [f"{gap.train_fields:,} and {gap.held_out_fields:,}" for gap in gaps.values()]
    rows = zip(gaps, *map(aligned, columns.values()), counts, strict=True)
    return [["Policy", *columns, "Fields"], *map(list, rows)]


def _score(found: Estimate) -> str:
    return with_interval(found.mean, found.interval, 1, 4)


def _on(count: int, split: str) -> str:
    return f"on the first {count:,} {split} fields" if count > 1 else f"on the first {split} field"


def _certified(certificate: "Certificate", scale: float) -> tuple[str, str, str]:
    if certificate.upper_bound is None:
        return "Upper bound", "-", f"none: {certificate.reason}"
    # The ends are rounded outwards, so that the printed interval holds too.
    step = 10.0 ** (math.floor(math.log10(scale)) - 6)
    upper = number(math.ceil(certificate.upper_bound / step) * step, 7, scale)
    if certificate.lower_bound is None:
        return "Upper bound", upper, "proven"
    lower = number(math.floor(certificate.lower_bound / step) * step, 7, scale)
    return "Proven optimum", f"{lower} to {upper}", "from the certificate"


def _score_uncertainty(reports: list["Report"]) -> list[tuple[str, str, str]]:
    """The largest change of a score if the true optimum took the place of the reference."""
    changes = [
        abs(end - each.score)
        for each in reports
        if each.score is not None and each.bracket is None and not each.against_solver
        for end in each.score_range or ()
    ]
    if not changes:
        return []
    is_proven = getattr(reports[0].certificate, "upper_bound", None) is not None
    source = "the certificate's gap" if is_proven else "the estimated grid error"
    return [("Score's error", f"{round(max(changes), 9):.1g}", f"from {source}, beside sampling")]


def _facts(facts: list[tuple[str, str, str]]) -> str:
    names, values, remarks = zip(*facts, strict=True)
    return text_table(zip(names, aligned(values), remarks, strict=True), text_columns=3)


def _spread(reports: list["Report"]) -> list[str]:
    return [text_table(rows)] if (rows := spread_rows(reports)) else []


def spread_rows(reports: list["Report"]) -> list[list[str]]:
    """The table of NPV's quantiles and CVaR, unless every episode earns the same."""
    first = reports[0]
    scale = money_scale(reports[0])
    if all(each.played.returns.min() == each.played.returns.max() for each in reports):
        return []
    rows = [["Spread of NPV", "Mean", *(f"{100 * share:g} %" for share in first.quantiles)]]
    rows[0] += [f"CVaR {100 * share:g} %" for share in first.cvar]
    for each in reports:
        figures = each.value, *each.quantiles.values(), *each.cvar.values()
        rows.append([each.name, *(number(figure, 4, scale) for figure in figures)])
    return rows
