"""What each command prints and the keys of its JSON, as Markdown for the page of commands."""

_SCENARIOS = """
With `--json`, the list is a map from names to descriptions, and one scenario is a map of its keys.
"""

_SOLVE = """
The summary gives the NPV, the gain over a well that is always open, the volumes produced and left,
and the periods in which the well could flow but is shut in. A table follows, with one row per year
and one mark per month: `#` is the maximum admissible rate, `+` is a lower rate and `.` is no flow.
[Modes](../explanation/operations.md) add two marks. Each row has the year's cash flow and its
present value, and the last year includes the terminal value. The row `All` has the totals, and ends
with the NPV. Beyond 40 years, rows and marks cover longer spans. `--plot` draws the price, the rate
and the volume in each tank.

Under random prices there is a policy, but no single plan. The summary then gives the expected NPV
and an estimate of the grid's error. A warning follows if that error is above 5 % of both the NPV
and the NPV of the always-open policy. For a well with modes, the summary adds the abandonment date
and the restart and shut-in prices, which `--plot` draws. For a
[hidden reservoir](../explanation/hidden.md), it gives estimated lower and upper bounds on the
optimum. A [portfolio](../how-to/portfolio.md) has its own summary and files.
"""
_PLAN_KEYS = {
    "`scenario`": "The name or file, as given.",
    "`value`": "The NPV that the plan earns.",
    "`open`": "The NPV of always producing at the maximum admissible rate.",
    "`produced`, `remaining`": "The gas or oil that is produced and left, in Sm³.",
    "`shut_ins`": "The first and last month of each shut-in, counted from 0.",
    "`plan`": "One row per month, with the columns of the metric CSV file except `currency`.",
    "`units`": "The unit of each column.",
    "`abandonment`, `switching_prices`": "For a well with modes: when it is abandoned, and the "
    "prices at which it is restarted and shut in.",
    "`warnings`": "A list of messages.",
}
_SOLVE_KEYS = {
    "`method`, `nodes`": "The method and the size of the grid.",
    "`grid_value`": "The grid's estimate of the optimum. With `--method decline-curve`, it is the "
    "NPV that the curve predicts, whereas `value` is earned on the tank model.",
    "`grid_error`": "Under random prices: an estimate of the error of `value`.",
    "`lower_bound`, `upper_bound`, `gap`": "With `--certify`: the "
    "[proven bounds](../explanation/certificate.md) on the optimum, and their gap.",
    "`error_estimate`, `reason`": "With `--certify`, if there is no proof: an estimate of the "
    "error, and the reason.",
    "`intrinsic`, `extrinsic`": "Under a [forward curve](../explanation/prices.md#forward-curves): "
    "the two parts of `value`.",
    "`lower`, `lower_interval`, `upper`": "For a hidden reservoir: the estimated bounds on the "
    "optimum. `value` equals `lower`.",
}

_SIMULATE = """
The plan is reported as [`solve`](#solve) reports it.
[Replaying a plan](../how-to/replay-a-plan.md) describes the files that are read.
"""

_EVALUATE = """
[Scoring a policy](../how-to/score-a-policy.md) explains the report. `--csv` writes one row per
policy. `--plot` draws where one policy's regret arose, or the comparison of several policies.
Resampled history has no optimum, so it has no table or plot of where regret arose.

`--map` shows the action by month and price. For each month, it uses three states that the episodes
visited: the 10, 50 and 90 % quantiles of the remaining volume. It covers the central 99 % of each
month's prices. For a policy with memory, it shows the mean action of each third of the episodes.

For one policy, the keys of the JSON are at the top level. A comparison has them under `policies`,
by name, and `best` names the policy with the lowest regret. A value that does not apply is `null`,
as are the ends of an interval from a single episode.
"""
_EVALUATE_KEYS = {
    "`value`, `regret`, `score`, `reference`, `anticipative`, `value_of_information`": "The "
    "attributes of a [`Report`](api.md), each with its `…_interval` as [low, high].",
    "`name`, `episodes`, `seed`, `optimal`, `open`, `grid_error`, `regret_method`, `quantiles`, "
    "`cvar`, `notes`, `warnings`": "The attributes of a `Report`.",
    "`expected_value`, `expected_anticipative`": "The mean corrected return, and `reference + "
    "value_of_information`, with intervals. They vary less than the plain means, which are given "
    "instead if there is no optimum.",
    "`regret_range`, `score_range`": "The attributes of a `Report`, as [low, high].",
    "`lower_bound`, `upper_bound`": "With `--certify`: the proven bounds on the optimum.",
    "`lower`, `upper`, `behind_filter`": "For a [hidden reservoir](../explanation/hidden.md): the "
    "report's `bracket`.",
    "`split`, `fields`, `context`, `by_parameter`, `by_field`": "For a "
    "[family](../how-to/families.md): what was scored, and the regret by band of each parameter "
    "and by field. `regret_table` is then `null`.",
    "`train_test_gap`, `train_score`, `held_out_score`": "For a family: the gap between two splits "
    "and their scores, each with its interval. `held_out_split`, `train_fields` and "
    "`held_out_fields` say what was compared.",
    "`behind_best`": "In a comparison: how much more the best policy earns, with a paired "
    "interval.",
    "`regret_table`": "The bands of `months` and `prices`, and the `regret` and the share of "
    "`visits` with one row per price band.",
    "`format`, `petrogym`": "The version of this format, which is 1, and that of the package.",
    "`scenario_toml`, `solver`": "The scored scenario as a file, and the optimum's `nodes` and "
    "`actions`.",
    "`scenario`, `on`, `actions`": "The values given on the command line.",
}

_SCORE = """
The JSON is that of [`evaluate`](#evaluate) for one policy. Its `seed` is `null`, and `curve` holds
the rows of the curve of scores.
"""

_TRAIN = """
This command needs the extra `agents`. [Training agents](../how-to/train-agents.md) has examples.
For a family, the JSON has the final score under `test`.
"""

_SWEEP = """
[Sweeps](../how-to/sweeps.md) has examples. The changes of `--set` and the file of `--prices` apply
to every scenario, and become part of its name.

`--json` prints `leaderboard.json`. It has `format` (1), `petrogym`, `episodes`, the errors of the
jobs that `failed`, the names of the `unfinished` jobs, and `problems` by name. Each problem has
`varied`, `grid_error`, `notes`, the baselines' regrets on the `monitored` paths of the curves, and
`rows`. A row has these keys:
"""
_SWEEP_KEYS = {
    "`policy`, `group`": "The name, and one of `yardstick`, `agent`, `baseline` and `shaped`.",
    "`score`, `regret`, `expected_value`": "As for `evaluate`, each with its `…_interval`.",
    "`interval_over`": "What the intervals are taken over: `seeds` or `paths`.",
    "`seeds`, `steps`, `cpu_seconds`": "An agent's finished runs, and their mean budget.",
    "`actions`, `regret_of_rates`": "An agent's number of discrete rates, and the regret of the "
    "best policy on those rates.",
    "`runs`": "The results of each seed, with its `curve` of [steps, regret].",
}

_SUITE = """
[The benchmark suite](../how-to/suite.md) describes the protocol. `--json` prints `results.json`,
which has the protocol, the results of the `agents`, their `comparisons` and the `runs`.
"""

_EXPERIMENT = """
The table gives the optimum, the value with perfect foresight and each policy's result. Every value
of the key is checked before the work starts. Baselines are tuned again for each value, and all
values share one seed. `run_experiment` does the same in Python.

```sh
petrogym experiment gas-one-tank-stochastic --set months=96 --episodes 100 --policy threshold \\
    --vary prices.volatility=0.05,0.15 --hold-mean --csv volatility.csv --plot volatility.png
```

`--csv` writes a row for each value and policy. `--plot` draws the expected NPV, the gain over the
always-open policy and the score. The NPVs are `expected_value` and `expected_anticipative` of
[`evaluate`](#evaluate). The mean price over the horizon still moves a little under `--hold-mean`,
because prices take time to reach their long-run distribution.

In the JSON, each entry of `points` is a comparison with its `setting`, `money_unit`, `mean_price`,
`open`, `optimal`, `grid_error` and `foresight`.
"""

_DATASET = """
This command needs the extra `datasets`. [Other libraries](../how-to/other-libraries.md) describes
the data sets. The JSON has `id`, `path`, the total `episodes` and `steps`, the reference returns
`open` and `optimal` (or `null`), and each policy's `mean_returns` and true `values`.
"""

_PRICES = """
[Price files](../how-to/price-files.md) describes what is read. In the JSON, `monthly` maps each
month, such as `"2020-04"`, to its mean in the file's own unit, and `rows` maps it to its number of
rows. The other keys are `file`, `sheet`, `column`, `unit` (`null` if the file states none),
`first`, `last`, the months that are `gaps` or `partial`, and `warnings`.
"""

_FIT = """
[History matching](../how-to/history-matching.md) describes the fit of a gas field, and
[Water cut](../how-to/water-cut.md) that of a waterflood. The [API](api.md) lists the results under
`GasFit`, `AquiferFit` and `WaterCutFit`.
"""

_FIT_PRICES = """
`--json` prints the keys of the [price process](scenario-keys.md#prices). For a
[two-factor fit](../how-to/futures-fit.md), they are under `prices`.
"""

_BACKTEST = """
[Backtest](../how-to/backtest.md) describes the method and the results.
"""

_COMPILE = """
petrogym compiles its kernels on first use, and
[caches](../explanation/solver.md#threads-processes-and-the-cache) them. A new container or cluster
job would compile them again, so fill the cache when you build the image:

```dockerfile
ENV NUMBA_CACHE_DIR=/opt/petrogym-cache
RUN petrogym compile gas-one-tank-stochastic waterflood
```

For each scenario, the command compiles the single and the vector environment, the solver, the
baselines and scoring. Certificates, history matching and a solution's `q_values` and `regret` are
still compiled on first use. The command prints the cache folder and the processor, and refuses a
folder that it cannot write to. Later runs only read the folder, but petrogym must stay installed at
the same path.

**The cache holds code for one kind of processor.** On another kind, the kernels are compiled again.
If an image is built on one machine and runs on others, name a processor that all of them support.
Set both variables before the `RUN` line, and keep them set:

```dockerfile
ENV NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=""
```

Code for `x86-64-v3` needs AVX2 and FMA, and crashes on a processor without them. Code for `generic`
runs on any processor of the same architecture, but it is slower, and its results can differ by
rounding. On a cluster with a shared folder, you can instead run the command once on each kind of
node, because one cache can hold them all.
"""

_BENCHMARK = """
[Performance](performance.md) describes the cases. A whole run takes a few minutes and about 5 GB of
memory. The extra `benchmark` installs QuantEcon, CasADi and QuantLib. If one of them is missing,
its rows say so and show only the time of petrogym.

The JSON has `format` (1), `quick`, `machine`, `versions`, the rows of each of the `cases`, and the
reason for each case that was `refused` for lack of memory. Times are in seconds, and memory is in
bytes. A row's `met` is `null` if no target was checked. A missed target does not change the exit
status.
"""

_STUDY = """
The command prints the paper's numbers beside those of petrogym, which
[Validation](../explanation/validation.md) discusses. `--force` overwrites only the study's own
files. The JSON has `format` (1), `quick`, the `files` written, and the rows of each of the
`tables`, as in its CSV file. A value that was not computed is `null`, and the row's `note` says
why.
"""

OUTPUT = {
    "scenarios": _SCENARIOS,
    "solve": _SOLVE,
    "simulate": _SIMULATE,
    "evaluate": _EVALUATE,
    "score": _SCORE,
    "train": _TRAIN,
    "sweep": _SWEEP,
    "suite": _SUITE,
    "experiment": _EXPERIMENT,
    "dataset": _DATASET,
    "prices": _PRICES,
    "fit": _FIT,
    "fit-prices": _FIT_PRICES,
    "backtest": _BACKTEST,
    "compile": _COMPILE,
    "benchmark": _BENCHMARK,
    "study": _STUDY,
}
JSON_KEYS = {
    "solve": _PLAN_KEYS | _SOLVE_KEYS,
    "simulate": _PLAN_KEYS,
    "evaluate": _EVALUATE_KEYS,
    "sweep": _SWEEP_KEYS,
}
