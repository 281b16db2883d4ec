"""The notes and warnings that an evaluator adds to a report."""

MORE_EPISODES = "More episodes are needed"

NO_OPTIMUM = (
    "These prices are resampled history, which has no exact optimum. Regret and score are taken "
    "against perfect foresight, which no policy can reach."
)
OPEN_IS_BEST = "Always open is itself optimal here, within the grid's error, so there is no score."
CONTROL_GRID = (
    "With two rates, the reference is the best policy that the solver found on its mesh, and a "
    "better one may exist. Step regrets are estimates and can be negative."
)
PRICE_GRID = "Prices are continuous, so the optimum is an estimate on a price grid: see grid_error."
VALUE_IS_OFF = (
    "The solver's value is {0:,.2f} {2}, but its policy is estimated to earn {1:,.2f} {2}. Regret "
    "and score are taken against what that policy earns."
)
RANDOM_OR_MEMORY = (
    "The policy acted differently in episodes that had been the same so far. That is right for a "
    "random policy. If it is not random, it keeps memory between episodes: give it a reset method."
)
OTHER_SEEDS = (
    "A wrapper changes or drops the seed, so the episodes have other price paths than this seed "
    "selects. They are scored on the paths that were played, and are not paired with those of "
    "policies in the bare environment."
)
REPEATED = (
    "Price paths repeat: the {:,} episodes have only {:,} different ones. The intervals count "
    "each path once."
)
SEES_FUTURE = (
    "The policy's actions depend on future prices: it has a forecast, or it has memorised these "
    "paths. The correction for luck does not have mean zero for such a policy, so its regret is "
    "the plain difference of returns. Its score is not comparable with those of other policies."
)
BEATS_REFERENCE = (
    "The policy earns more than the solver's policy, so its score is above 1. The solver's mesh "
    "is too coarse: score again with more nodes."
)
NO_LOSS = (
    MORE_EPISODES + " to rule out a rare loss. All {:,} episodes earned what the reference "
    "earned, and the interval does not cover a loss that occurs in less than {:.2%} of episodes."
)
TOO_FEW = (
    MORE_EPISODES + ". The sample of {:,} is small or has a few very large values, so the "
    "intervals may cover less than 95 %."
)
