"""Reports as plain data, for JSON and CSV. `docs/reference/commands.md` lists the keys."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import petrogym
from petrogym.common.exports import for_json
from petrogym.common.intervals import Estimate

if TYPE_CHECKING:
    from petrogym.baselines.reports.report import Comparison, Report

FORMAT = 1


def report_dict(report: "Report") -> dict[str, Any]:
    return _results(report) | _provenance(report)


def comparison_dict(comparison: "Comparison") -> dict[str, Any]:
    policies = {
        name: _results(report) | _behind_best(comparison, name)
        for name, report in comparison.items()
    }
    best = comparison.best
    return {"best": best, "policies": policies} | _provenance(comparison[best])


def summary(report: "Report", extra: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """One flat row, in which an interval has the columns `_low` and `_high`."""
    row = {"policy": report.name} | flatten({**_figures(report), **(extra or {})})
    row |= {f"quantile_{share}": value for share, value in report.quantiles.items()}
    row |= {f"cvar_{share}": value for share, value in report.cvar.items()}
    return row | {"notes": " ".join(report.notes), "petrogym": petrogym.__version__}


def flatten(figures: Mapping[str, Any]) -> dict[str, Any]:
    row = {}
    for key, value in figures.items():
        if key.endswith(("_interval", "_range")):
            stem = key.removesuffix("_interval")
            row[f"{stem}_low"], row[f"{stem}_high"] = value or (None, None)
        else:
            row[key] = value
    return row


def report_rows(
    report: "Report", per_episode: bool, extra: Mapping[str, Any] | None = None
) -> list[dict[str, Any]]:
    """The rows of a CSV file. Its money is in millions of the currency in the last column."""
    currency = {"currency": report.scenario.prices.currency or "EUR"}
    rows = episode_rows(report) if per_episode else [summary(report, extra)]
    return [row | currency for row in rows]


def episode_rows(report: "Report") -> list[dict[str, Any]]:
    played = report.played
    columns: dict[str, Any] = {
        "policy": [report.name] * report.episodes,
        "episode": range(report.episodes),
        "seed": played.seeds if played.seeds else [None] * report.episodes,
        "mean_price": played.prices.mean(axis=1).tolist(),
        "value": played.returns.tolist(),
        "regret": played.regrets.tolist(),
        "anticipative": [None] * report.episodes
        if played.anticipative is None
        else played.anticipative.tolist(),
    }
    if report.family is not None:
        columns["field"] = report.family.fields.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def comparison_rows(comparison: "Comparison", per_episode: bool) -> Iterator[dict[str, Any]]:
    for name, report in comparison.items():
        extra = None if per_episode else _behind_best(comparison, name)
        yield from report_rows(report, per_episode, extra)


def _figures(report: "Report") -> dict[str, Any]:
    figures: dict[str, Any] = {"episodes": report.episodes, "seed": report.seed}
    for key in ("value", "regret", "score", "reference", "anticipative", "value_of_information"):
        figures |= {each: getattr(report, each) for each in (key, f"{key}_interval")}
    figures |= estimated("expected_value", report.expected_value)
    figures |= estimated("expected_anticipative", report.expected_anticipative)
    for key in ("optimal", "open", "grid_error", "regret_method", "regret_range", "score_range"):
        figures[key] = getattr(report, key)
    for key in ("lower_bound", "upper_bound"):
        figures[key] = getattr(report.certificate, key, None)
    if report.against_solver:
        figures["against_solver"] = True
    if report.family is not None:
        figures |= report.family.figures()
    if report.bracket is not None:
        figures |= dataclasses.asdict(report.bracket)
    return dict(for_json(figures))


def _results(report: "Report") -> dict[str, Any]:
    # A family's table by month and price would need every field to be solved again.
    traced = report.family is None and report.played.step_regrets is not None
    rest: dict[str, Any] = {
        "quantiles": report.quantiles,
        "cvar": report.cvar,
        "regret_table": report.regret_table().to_dict() if traced else None,
        "notes": report.notes,
        "warnings": report.warnings,
    }
    if report.family is not None:
        rest |= {"by_parameter": report.family.by_parameter(), "by_field": report.family.by_field()}
    return {"name": report.name, **_figures(report), **for_json(rest)}


def _provenance(report: "Report") -> dict[str, Any]:
    optimum = report._optimum
    return {
        "format": FORMAT,
        "petrogym": petrogym.__version__,
        "actions": report.actions,
        "solver": None if optimum is None else {"nodes": optimum.nodes, "actions": optimum.actions},
        # As text, since JSON cannot hold a scenario's infinite limits.
        "scenario_toml": report.scenario.to_toml(),
    }


def _behind_best(comparison: "Comparison", name: str) -> dict[str, Any]:
    return estimated("behind_best", comparison.difference(comparison.best, name))


def estimated(key: str, found: Estimate | None) -> dict[str, Any]:
    return dict(for_json({key: found and found.mean, f"{key}_interval": found and found.interval}))
