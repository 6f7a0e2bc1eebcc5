"""Prints the benchmark table as Markdown.

python -m benchmarks.run [slots] [schemes] [growth] [large] [campaign] [driver] [files]
    [sdr] [lookahead] [fading] [gym]    (default: all)
"""

import sys
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import driver, environment, fading, launches, peers, rivals, site_files
from benchmarks.flights import scenario, time_flights
from benchmarks.growth import slot_time_and_memory
from benchmarks.table import Rows, duration
from uavsim.model.scenario import Scenario
from uavsim.schemes.names import DEFAULT_SCHEMES
from uavsim.schemes.warm_up import ensure_compiled

REALIZATIONS = range(16)


def _against_peers(
    label: str, setting: Scenario, indices: range, slots: int, names: list[str]
) -> Rows:
    windows = [peers.sample_window(setting, index, slots) for index in indices]
    native = time_flights(setting, "optimal", indices)
    yield (
        f"{label}: whole `optimal` slot",
        duration(native.slot_s.mean()),
        "1",
        f"{native.with_dropped_users} of {len(indices)} flights drop users; {native.fallbacks} "
        f"fallbacks in {native.slots:,} slots; largest gap {native.largest_gap:.2%}",
    )
    for name in names:
        peer = peers.time_peer(name, windows)
        yield (
            f"{label}: {name}",
            duration(peer.seconds.mean()),
            f"{peer.seconds.mean() / native.slot_s.mean():,.0f}",
            f"tolerance {peers.tolerance_of(peer.options):.0e}; {peer.accurate_share:.0%} of slots "
            f"within 0.1%, worst {peer.excess.max():.2%}; "
            f"median {duration(np.median(peer.seconds))}",
        )


def slots() -> Rows:
    """A default slot against every peer."""
    return _against_peers("3x3, 6 users", scenario(), REALIZATIONS, 5, list(peers.PEERS))


def large() -> Rows:
    """The largest array against the CVXPY peers."""
    setting = scenario(array={"shape": (8, 8)}, users={"count": 12}, time={"horizon_s": 120})
    return _against_peers(
        "8x8, 12 users", setting, range(3), 1, ["CVXPY + SCS", "CVXPY + Clarabel"]
    )


def schemes() -> Rows:
    """Whole flights of each scheme."""
    for scheme in DEFAULT_SCHEMES:
        timing = time_flights(scenario(), scheme, REALIZATIONS)
        flight_s = timing.slot_s * scenario().time.slots
        yield (
            f"Flight of `{scheme}`",
            duration(flight_s.mean()),
            f"{flight_s.max() / np.median(flight_s):.1f}",
            f"slowest over median; {timing.fallbacks} fallbacks",
        )


def growth() -> Rows:
    """A slot of `optimal` as the problem grows."""
    short = {"time": {"horizon_s": 120}}
    series: list[tuple[int, dict[str, dict[str, Any]]]] = [
        (8, {f"{k} users": short | {"users": {"count": k}} for k in (6, 2, 4, 8, 12)}),
        (8, {f"{n}x{n} antennas": short | {"array": {"shape": (n, n)}} for n in (3, 2, 4, 6, 8)}),
        (16, {f"{count} zones": {"zones": {"random": count}} for count in (3, 0, 30, 100)}),
        (4, {f"{50 * s:,} slots": {"time": {"horizon_s": s}} for s in (600, 6000)}),
    ]
    for realizations, settings in series:
        base_s, base_name = None, next(iter(settings))
        for name, tables in settings.items():
            slot_s, peak_bytes = slot_time_and_memory(scenario(**tables), realizations)
            base_s = base_s or slot_s
            note = f"over {base_name}; peak {peak_bytes / 1e6:.0f} MB"
            yield f"Slot with {name}", duration(slot_s), f"{slot_s / base_s:.2f}", note


def campaign() -> Rows:
    """Whole commands."""
    one_point = ("wind.speed_mps=3", "wind.error_ratio=0.2", 'schemes=["optimal"]')
    yield "`uavsim --help`", duration(launches.run("--help").seconds), "", ""
    replay = "replay wind_sweep.toml --scheme optimal --set time.horizon_s=10 --out x.zarr"
    yield "Replay of 500 slots", duration(launches.run(*replay.split()).seconds), "", ""
    tiny = launches.launch(1, *one_point, "realizations=1", "time.horizon_s=0.02")
    yield (
        "Launch of one slot",
        duration(tiny.seconds),
        "",
        "imports, Ray, report and a new MLflow file",
    )
    base = launches.launch(2, *one_point, "realizations=16", watch_memory=True)
    yield (
        "Launch of 16 flights",
        duration(base.seconds),
        "1",
        f"peak {base.peak_bytes / 1e6:,.0f} MB",
    )
    for name, more in (
        ("slots", ("realizations=16", "time.horizon_s=6000")),
        ("realizations", ("realizations=160",)),
    ):
        cost = launches.launch(2, *one_point, *more, watch_memory=True)
        yield (
            f"Launch with 10 times the {name}",
            duration(cost.seconds),
            f"{cost.seconds / base.seconds:.1f}",
            f"time inside flights {cost.flight_seconds / base.flight_seconds:.1f} times, "
            f"peak memory {cost.peak_bytes / base.peak_bytes:.2f} times",
        )
    for workers, label, fewer in ((1, "A quarter of the", ["realizations=2"]), (2, "Full", [])):
        cost = launches.launch(workers, *fewer)
        yield (
            f"{label} wind sweep, `--workers {workers}`",
            duration(cost.seconds),
            f"{cost.busy_share:.3f}",
            "share of the workers' time inside flights; "
            f"{cost.flight_seconds / workers / cost.seconds:.3f} of the whole command's",
        )


SECTIONS = {section.__name__: section for section in (slots, large, schemes, growth, campaign)}
SECTIONS |= {"driver": driver.rows, "files": site_files.rows, "gym": environment.rows}
SECTIONS |= {"sdr": rivals.sdr_rows, "lookahead": rivals.lookahead_rows, "fading": fading.rows}


def main(names: list[str]) -> None:
    """Run the named sections, or all."""
    if unknown := set(names) - set(SECTIONS):
        sys.exit(f"no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    ensure_compiled(lambda text: print(text, file=sys.stderr))
    for scheme in DEFAULT_SCHEMES:
        time_flights(scenario(time={"horizon_s": 0.1}), scheme, range(1))  # Loads the kernels.
    print("| case | time | ratio | notes |\n|---|--:|--:|---|")
    with threadpool_limits(1):
        for name in names or SECTIONS:
            for row in SECTIONS[name]():
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
