"""The page that lists the size limits, from `petrogym.common.limits`."""

from petrogym.common import limits
from petrogym.scripts.manual.markdown import page, table

_INTRODUCTION = (
    "A job or a file that is larger than these limits is refused before the work starts."
)

# A name in braces is a constant of `limits`.
LIMITS = {
    "Scenarios": {
        "`months`, and entries of `prices.values`": "1 to {MONTHS:,}",
        "Rows of a table": "2 to {TABLE_ROWS:,}, or {COST_ROWS} for `operations.rate_cost`",
        "A price or a cost per Sm³": "±{PRICE:,.0f}",
        "The discount factor of any month": "1e100",
        "`rock.compressibility` × the last pressure of the fluid table": "10",
        "Any other number, except a rate limit": "0, or 1e-30 to 1e30 in absolute value",
        "Assets of a network": "{NETWORK_ASSETS}",
        "Pipes and chokes in series": "{NETWORK_DEPTH}",
        "Outages of one asset": "{OUTAGES:,}",
        "Different sets of assets that are down together": "{CALENDAR_STATES}",
        "A lift table": "{LIFT_ROWS} rates and {LIFT_ROWS} curves",
        "Points of a hidden reservoir's prior": "{PRIOR_POINTS}",
        "A family": "{FAMILY_FIELDS:,} fields in a split, {FAMILY_RANGES} ranges, and "
        "{FAMILY_CHOICES} choices in a range",
        "Fields of a portfolio": "2 to {PORTFOLIO_FIELDS}, with names of at most 60 characters",
        "Levels of a price chain or grid": "{PRICE_LEVELS:,}, or {LATTICE_LEVELS:,} with two "
        "factors",
        "The prices that a chain or a continuous process reaches": "1e-100 to 1e100 per Sm³",
    },
    "Files": {
        "A file that is read": "{FILE_MIB} MiB",
        "Cells of a table, or items of an Eclipse deck": "{TABLE_CELLS:,}. A sheet counts as the "
        "rectangle around its filled cells.",
        "Columns of a table": "{TABLE_COLUMNS:,}",
        "The unpacked sheets that are read from a workbook": "{UNPACKED_MIB} MiB. In an `.ods` "
        "file, all sheets count.",
        "`INCLUDE` files of an Eclipse deck": "{INCLUDED_FILES:,}, nested at most "
        "{INCLUDE_DEPTH} deep",
        "An HTML report": "{HTML_MB:g} MB",
        "Pressures in a history": "{HISTORY_READINGS:,}",
        "Prices in a two-factor fit": "{PANEL_PRICES:,}, with maturities up to "
        "{MATURITY_MONTHS} months",
    },
    "Jobs": {
        "Discrete `actions`": "2 to {ACTIONS:,}, or 31 with two controls",
        "Environments in a vector": "{ENVIRONMENTS:,}",
        "Episodes in one call": "{EPISODES:,}",
        "The solver's `nodes`": "{NODES:,}",
        "Months, for the `replan` baseline under random prices": "{REPLANNED_MONTHS:,}",
        "A backtest": "{BACKTEST_WINDOWS:,} windows of {REPLANNED_MONTHS:,} months",
        "Values of one experiment": "{SWEPT_VALUES:,}",
        "Training steps": "{TRAINING_STEPS:,}",
        "Environments in training": "{TRAINING_ENVIRONMENTS:,}",
        "One data set": "{DATASET_EPISODES:,} episodes and {DATASET_STEPS:,} steps",
        "Jobs of one sweep": "{SWEPT_JOBS:,}",
        "Months × breakpoints of the decline-curve MILP": "{BINARIES:,}",
        "Threads": "{THREADS:,}",
        "Memory of one job": "{MEMORY_GIB} GiB, and at most 80 % of the machine's memory or of "
        "what is left under `ulimit -v`, `ulimit -d` or a container's limit (cgroups v1 and v2)",
    },
}


def size_limits_page() -> str:
    """Return the Markdown of `docs/reference/size-limits.md`."""
    values = vars(limits) | {
        "FILE_MIB": limits.FILE_BYTES // 2**20,
        "UNPACKED_MIB": limits.UNPACKED_BYTES // 2**20,
        "HTML_MB": limits.HTML_BYTES / 1e6,
        "MEMORY_GIB": limits.MEMORY_BYTES // 2**30,
    }
    blocks = [_INTRODUCTION]
    for heading, texts in LIMITS.items():
        rows = [(what, limit.format_map(values)) for what, limit in texts.items()]
        blocks += [f"## {heading}", table(["Quantity", "Limit"], rows)]
    return page("Size limits", blocks)
