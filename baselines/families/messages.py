"""The notes and warnings of a family's report."""

from petrogym.baselines.scoring.messages import MORE_EPISODES

UPPER_BOUND = (
    "With context=False a policy must infer the field. The optimum that knows the parameters is "
    "then an upper bound. Regret and score are taken against it, so the true regret may be "
    "smaller, and a score of 1 may be out of reach."
)
KNOWS_FIELD = "The optimum and the planners are given the true field, which no agent observes."
TUNED = "A rule has the same parameters in every field. They are tuned on the train split only."
OTHER_FIELDS = (
    "A wrapper chooses the fields. The episodes are scored on the fields that were played, and are "
    "not paired with those of policies in the bare environment. There is no train-test gap."
)
SHARED_PRICES = (
    "Different fields were played with the same seeds: the {:,} episodes have only {:,}. The "
    "intervals do not cover the luck that those fields have in common."
)
FEW_FIELDS = (
    MORE_EPISODES + " on more fields. The sample of fields, {:,}, is small or has a few very large "
    "values, so the intervals may cover less than 95 %."
)
OTHER_CONTEXT = (
    "The policy learnt on a family with other ranges, or another order of them, so it misreads "
    "the context in entry {}. To score it outside its ranges, keep them and add [shifted] ones."
)
SEEN_FIELDS = "The policy learnt on the {} split, so these fields are not held out."
UNSEEN_FIELDS = (
    "The policy learnt on the first {:,} train fields, and {:,} were scored here. The train score "
    "and the gap therefore include fields that it has not seen. Score the test split instead."
)
ON_OTHER_SPLIT = "On the other split of the gap: "
