"""Turns stored results into what MLflow is told."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from uavsim.config import keys
from uavsim.config.campaign import Campaign
from uavsim.config.inputs import INPUTS_TABLE, identity_of, owner_of
from uavsim.config.options import is_option
from uavsim.config.sweep import coordinate_label
from uavsim.parts.names import part_names
from uavsim.report.goals import Focus, focus_of
from uavsim.report.headline import headline
from uavsim.report.statistics import shared_samples, summarize
from uavsim.run.run_log import ChildRun, RunLog
from uavsim.stats.intervals import estimate_mean
from uavsim.store.changed_parts import PartChange
from uavsim.store.reader import DIRECTORY_ENCODING, ID_NAME, results_directory, stored_campaign
from uavsim.store.same_code import code_identities

_PARTS_TAG, _SYNTAX_TAG = "uavsim.parts", "uavsim.syntax"
_LONGEST_PARAMETER, _LONGEST_NAME = 500, 200


def _text(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)[:_LONGEST_PARAMETER]


def _parts_tags(
    campaign: Campaign, point: tuple[int, ...], scheme: str, syntax: Mapping[str, str]
) -> dict[str, str]:
    """Digests of the code that flies one scheme at one sweep point."""
    parts = [scheme, *part_names(scheme), *campaign.scenarios[point].world_part_names]
    records = campaign.resolved.get(INPUTS_TABLE, {})
    touched = [name for name in records if PartChange("", owner_of(name)).touches(parts)]
    identities = {
        _PARTS_TAG: [identity_of(records[name]) for name in touched],
        _SYNTAX_TAG: [syntax[name] for name in touched],
    }
    return {
        tag: hashlib.sha256(repr(of).encode()).hexdigest()[:16] for tag, of in identities.items()
    }


def _children(
    campaign: Campaign, results: xr.Dataset, table: pd.DataFrame, focus: Focus
) -> Iterator[ChildRun]:
    power_w = pd.DataFrame(estimate_mean(shared_samples(results, "total_power_w")).mean)
    above_least_w = power_w.sub(power_w.min(axis=1), axis=0).to_numpy().ravel()
    # The UI plots a run's first metric by default.
    numbers = table.loc[:, "total_power_w":].drop(columns="stop_outcome", errors="ignore")
    numbers = numbers.assign(
        total_power_above_least_w=above_least_w, realizations=table["realizations"]
    )
    outcomes = table.get("stop_outcome", [""] * len(table))
    cells = ((point, scheme) for point in campaign.scenarios for scheme in campaign.schemes)
    compared = [name for name, metric in focus.metrics.items() if metric.is_compared]
    syntax = code_identities(campaign, results_directory(results.encoding[DIRECTORY_ENCODING]))
    for (point, scheme), row, outcome in zip(
        cells, numbers.astype(float).to_dict("records"), outcomes, strict=True
    ):
        if not row["realizations"]:
            continue
        unreliable = [n for n in compared if not (row[f"{n}_reliable"] or math.isnan(row[n]))]
        tags = {"unreliable_means": ", ".join(unreliable) or "none"}
        values = campaign.swept_values(point)
        swept = {key: _text(coordinate_label(key, value)) for key, value in values.items()}
        has_all = row["realizations"] == campaign.realizations
        yield ChildRun(
            identity=hashlib.sha256(repr((scheme, sorted(values.items()))).encode()).hexdigest(),
            name=" ".join([scheme, *(f"{key}={swept[key]}" for key in swept)])[:_LONGEST_NAME],
            scheme=_text(scheme),
            swept=swept,
            earlier_spellings={key: [*{_text(values[key]), swept[key]}] for key in swept},
            metrics={str(name): value for name, value in row.items()},
            tags=tags | ({"stop_outcome": outcome} if outcome else {}),
            is_complete=outcome != "open" if outcome else has_all,
            parts=_parts_tags(campaign, point, scheme, syntax),
        )


def run_log_of(results: xr.Dataset, *, has_verdict: bool) -> RunLog:
    """`results` are a whole directory's."""
    campaign, focus, table = stored_campaign(results), focus_of(results), summarize(results)
    flat = keys.flatten(campaign.resolved)
    fixed = {
        key: _text(value)
        for key, value in flat.items()
        if (key == "seed" or key in keys.SCENARIO_KEYS or is_option(key))
        and not key.startswith(keys.SWEEP_PREFIX)
    }
    compared = [name for name, metric in focus.metrics.items() if "differences" in metric.columns]
    directory = results_directory(results.encoding[DIRECTORY_ENCODING])
    return RunLog(
        store_id=(directory.read(ID_NAME) or b"").decode(),
        experiment=campaign.name,
        swept_keys=list(campaign.sweep),
        shown_metrics=list(dict.fromkeys([focus.shown[0], *compared])),
        fixed=fixed,
        options={key: value for key, value in fixed.items() if is_option(key)},
        totals={
            "flights": results.attrs["flights_stored"],
            "flights_wanted": results.attrs["flights_wanted"],
            "realizations": campaign.realizations,
        },
        children=list(_children(campaign, results, table, focus)),
        verdict=headline(results, table, focus) if has_verdict else "",
    )
