"""What a slot costs: against other solvers, by scheme, and as the problem grows."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks import fading, peers
from benchmarks.flights import scenario, slot_seconds, time_flights
from benchmarks.growth import slot_times_and_memory
from benchmarks.table import Rows, duration
from benchmarks.turns import in_turns
from benchmarks.windows import sample_window
from uavsim.model.scenario import Scenario
from uavsim.parts.names import DEFAULT_SCHEMES

_REALIZATIONS, _OURS = range(16), "Whole `optimal` slot"


def _against_peers(
    setting: Scenario, indices: range, slots: int, names: list[str], rounds: int
) -> Rows:
    windows = [sample_window(setting, index, slots) for index in indices]
    best = {name: peers.time_peer(name, windows) for name in names}

    def peer_seconds(name: str, index: int) -> float:
        return float(peers.time_setting(name, best[name].options, [windows[index]]).seconds.mean())

    rivals = {_OURS: partial(slot_seconds, setting, "optimal")}
    seconds = in_turns(rivals | {n: partial(peer_seconds, n) for n in names}, indices, rounds)
    ours_s, gap = seconds[_OURS].mean(), time_flights(setting, "optimal", indices).largest_gap
    yield "solver", "time", "over our slot", "tolerance", "slots within 0.1 %", "worst excess"
    yield _OURS, duration(ours_s), "1", "", "", f"at most {gap:.2%}"
    for name, peer in best.items():
        yield (
            name,
            duration(seconds[name].mean()),
            f"{seconds[name].mean() / ours_s:,.0f}",
            f"{peers.tolerance_of(peer.options):.0e}",
            f"{peer.accurate_share:.0%}",
            f"{peer.excess.max():.2%}",
        )


def default_rows() -> Rows:
    """A default slot against every peer."""
    return _against_peers(scenario(), _REALIZATIONS, 5, list(peers.PEERS), rounds=3)


def large_rows() -> Rows:
    """12 users on 8x8 antennas against the CVXPY peers."""
    setting = scenario(array={"shape": (8, 8)}, users={"count": 12}, time={"horizon_s": 120})
    return _against_peers(setting, range(3), 1, ["CVXPY + SCS", "CVXPY + Clarabel"], rounds=1)


def scheme_rows() -> Rows:
    """Whole flights of each scheme."""
    setting = scenario()
    rivals = {s: partial(slot_seconds, setting, s) for s in DEFAULT_SCHEMES}
    slots_s = in_turns(rivals, _REALIZATIONS)
    yield "scheme", "over `optimal`", "slowest flight over the median"
    for scheme, slot_s in slots_s.items():
        yield (
            f"`{scheme}`",
            f"{slot_s.mean() / slots_s['optimal'].mean():.2f}",
            f"{slot_s.max() / np.median(slot_s):.1f}",
        )


def growth_rows() -> Rows:
    """A slot as the problem grows."""
    short, faded = {"time": {"horizon_s": 120}}, {"channel": fading.CHANNEL}
    series: list[tuple[int, dict[str, dict[str, Any]]]] = [
        (8, {f"{k} users": short | {"users": {"count": k}} for k in (6, 2, 8, 12)}),
        (8, {f"{n}x{n} antennas": short | {"array": {"shape": (n, n)}} for n in (3, 2, 4, 8)}),
        (16, {f"{count} zones": {"zones": {"random": count}} for count in (0, 3, 100)}),
        (4, {f"{50 * s:,} slots": {"time": {"horizon_s": s}} for s in (600, 6000)}),
        (4, {f"{50 * s:,} faded slots": faded | {"time": {"horizon_s": s}} for s in (600, 6000)}),
    ]
    yield "setting", "slot, over the base above it", "peak memory"
    for realizations, settings in series:
        base, base_tables = next(iter(settings.items()))
        scheme = "greedy+outage" if "channel" in base_tables else "optimal"
        scenarios = {name: scenario(**tables) for name, tables in settings.items()}
        costs = slot_times_and_memory(scenarios, realizations, scheme)
        for name, (slot_s, peak_bytes) in costs.items():
            yield (
                f"{name} (base)" if name == base else name,
                f"{slot_s / costs[base][0]:.2f}",
                f"{peak_bytes / 1e6:.0f} MB",
            )


def lookahead_rows() -> Rows:
    """Whole flights of `lookahead`, planning included."""
    yield "setting", "over `optimal`", "worst single pair"
    for speed_mps, zones in ((3, 0), (3, 3), (10, 3)):
        setting = scenario(wind={"speed_mps": speed_mps}, zones={"random": zones})
        rivals = {s: partial(slot_seconds, setting, s) for s in ("optimal", "lookahead")}
        greedy_s, planned_s = in_turns(rivals, _REALIZATIONS).values()
        yield (
            f"{speed_mps} m/s, {zones} zones",
            f"{planned_s.mean() / greedy_s.mean():.2f}",
            f"{(planned_s / greedy_s).max():.1f}",
        )
