"""The network's inputs by name, in the order of its weights. docs/method.md says what each means.

To add one: name it here, compute it in `plain_inputs` and in the kernel (`hourly_inputs` or
`daily_inputs`), and add it to the method's table. A test holds the three together. Stored networks
were fitted to exactly these inputs, so a change also needs a new model format.
"""

OUTPUT_NAMES = ("mean", "q10", "q50", "q90")
EXPERT_NAMES = (
    "last_day",
    "fast_mean",
    "like_days",
    "same_weekday",
    "slow_mean",
    "neighbours",
    "last_level",
    "quiet_evening",
    "carry_over",
)
VIEW_NAMES = ("similar", "recent", "same_night")
SUMMARY_NAMES = ("mean", "q10", "q30", "q50", "q70", "q90")
WITH_NEIGHBOURS = (
    "deviation",
    "expert.fastest_mean",
    "expert.like_days",
    "expert.same_weekday",
    "analogues.similar.q50",
)
AVERAGED = (
    "expert.fast_mean",
    "expert.slow_mean",
    "expert.like_days",
    "expert.same_weekday",
    "second_last_day",
    "third_last_day",
)
LAST_HOURS = (1, 3, 6, 12, 24)

HOURLY_INPUTS = (
    *(f"rough.{output}" for output in OUTPUT_NAMES),
    *(f"reach.{output}" for output in OUTPUT_NAMES),
    *(f"expert.{name}" for name in (*EXPERT_NAMES, "recent_like_days", "fastest_mean")),
    *(f"weighted_expert.{name}" for name in EXPERT_NAMES),
    *(f"analogues.{view}.{summary}" for view in VIEW_NAMES for summary in SUMMARY_NAMES),
    "deviation",
    "profile",
    "second_last_day",
    "third_last_day",
    "week_ago",
    "markov",
    "last_hour",
    *(f"in_sample.{output}" for output in OUTPUT_NAMES[1:]),
    *(f"{side}.{name}" for name in WITH_NEIGHBOURS for side in ("hour_before", "hour_after")),
    *(f"profile_step.{hours}" for hours in (-1, 1, -2, 2)),
)

DAILY_INPUTS = (
    *(f"weekday.{number}" for number in range(7)),
    *(f"expert_weight.{name}" for name in EXPERT_NAMES),
    *(f"day_mean.{name}" for name in AVERAGED),
    *(f"last_hours.{hours}" for hours in LAST_HOURS),
    "rest_day.target",
    "rest_day.last",
    "lead.inverse",
    "lead.weeks",
    "history.inverse",
    "history.share",
    "size",
    "error.to_size",
    "error.lately",
    "error.long_run",
    "error.rms",
    "activity.last_day",
    "activity.day_before",
    "activity.last_evening",
    "outside_band.below",
    "outside_band.above",
    "markov_certainty",
)
