"""What MLflow is told of a campaign, as plain values that can be sent to another process."""

from typing import TypedDict

Texts = dict[str, str]


class ChildRun(TypedDict):
    """One scheme at one sweep point."""

    identity: str
    name: str
    scheme: str
    swept: Texts
    earlier_spellings: dict[str, list[str]]
    """For each swept key, how its value was logged before the key was swept."""
    metrics: dict[str, float]
    tags: Texts
    is_complete: bool
    parts: Texts
    """Tags with digests of its parts' text and syntax. Both change when it is flown again."""


class RunLog(TypedDict):
    """A results directory."""

    store_id: str
    experiment: str
    swept_keys: list[str]
    shown_metrics: list[str]
    fixed: Texts
    """The parameters that are not swept."""
    options: Texts
    """Those of them that are options of parts."""
    totals: dict[str, float]
    children: list[ChildRun]
    verdict: str
