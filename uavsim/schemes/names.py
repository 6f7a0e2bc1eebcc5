"""The schemes' names. Reading them compiles nothing."""

DEFAULT_SCHEMES = (
    "optimal",
    "suboptimal",
    "baseline_1",
    "baseline_2",
    "non_robust_1",
    "non_robust_2",
)
