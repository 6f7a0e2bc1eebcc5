"""The claims of the paper's Section V that are about many flights, and the flights they need."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import uavsim
from analysis.paper import evidence
from analysis.paper.evidence import MUCH_W, Verdict, joined
from uavsim.model.arrays import Floats

_DEFAULTS = {
    "wind": ("wind.speed_mps", 3),
    "array": ("array.shape", (3, 3)),
    "users": ("users.count", 6),
    "angle_deg": ("channel.aod_error_deg", 1),
    "location_m": ("users.location_error_m", 20),
    "sinr_db": ("users.sinr_db", 14),
    "zones": ("zones.random", 0),
}
_BASELINES, _TABLE_1 = ("baseline_1", "baseline_2"), "table_1"


class Case(NamedTuple):
    """One scheme at one setting, which has a value for each key of `_DEFAULTS`."""

    scheme: str
    setting: tuple[Any, ...]


def case(scheme: str, **changed: Any) -> Case:
    """The defaults, but for what is changed."""
    return Case(scheme, tuple(changed.get(name, own[1]) for name, own in _DEFAULTS.items()))


class Part(NamedTuple):
    """Says that a metric, `after` minus `before`, lies between `least` and `most`."""

    label: str
    before: Case | None
    after: Case
    least: float = 0.0
    most: float = math.inf
    metric: str = "total_power_w"


def _rises(before: dict[str, Any], after: dict[str, Any], most: float = math.inf) -> list[Part]:
    return [
        Part(f"`{scheme}`", case(scheme, **before), case(scheme, **after), most=most)
        for scheme in ("optimal", "baseline_1")
    ]


def _baselines_need_more(least: float = 0.0, **at: Any) -> list[Part]:
    return [Part(f"`{s}`", case("optimal", **at), case(s, **at), least) for s in _BASELINES]


def _winds(label: str, scheme: str, before: int, after: int, **claimed: Any) -> Part:
    return Part(label, case(scheme, wind=before), case(scheme, wind=after), **claimed)


class Claim(NamedTuple):
    """The reason explains one pair of verdicts, and is left out under any other."""

    section: str
    says: str
    parts: list[Part]
    explained: tuple[Verdict, Verdict]  # of the mean, and of the typical flight
    reason: str


CLAIMS = (
    Claim(
        "V",
        "With Table I, every user meets the target.",
        [Part("served fraction", None, Case(_TABLE_1, ()), 0.99, metric="served_fraction")],
        ("not reproduced", "not reproduced"),
        "Nine antennas cannot null five users over errors of about 10°, least of all with the "
        "angles of (3).",
    ),
    Claim(
        "V-C",
        "Their power rises a little from 0 to 8 m/s of wind.",
        [_winds("`optimal`", "optimal", 0, 8, most=MUCH_W)],
        ("undecided", "not reproduced"),
        "Below the best airspeed, a steady wind costs no flight power. The flight also starts "
        "nearer to that airspeed.",
    ),
    Claim(
        "V-C",
        "It is much higher at 12 m/s than at 8.",
        [_winds("`optimal`", "optimal", 8, 12, least=MUCH_W)],
        ("reproduced", "reproduced"),
        "The greedy flight drifts to the cell's edge, and must hold there.",
    ),
    Claim(
        "V-C",
        "The baselines' power falls until 8 m/s, then rises.",
        [_winds(f"{speed} m/s against 8:", "baseline_1", 8, speed) for speed in (0, 12)],
        ("reproduced", "reproduced"),
        "Holding against the wind is flying at its speed.",
    ),
    Claim(
        "V-C",
        "Under 6 m/s (here 4) the baselines need much more.",
        _baselines_need_more(MUCH_W, wind=4),
        ("reproduced", "reproduced"),
        "Hovering costs more than cruising. The saving is all flight power.",
    ),
    Claim(
        "V-D",
        "Fewer antennas (9 against 25) need more power.",
        _rises({"array": (5, 5)}, {}),
        ("not reproduced", "not reproduced"),
        "Each antenna's circuit takes 0.3 W, and the beams take milliwatts.",
    ),
    Claim(
        "V-D",
        "With many antennas the baselines need more, and MRT transmits more.",
        [
            *_baselines_need_more(array=(5, 5)),
            Part(
                "MRT's transmit power",
                case("baseline_1", array=(5, 5)),
                case("baseline_2", array=(5, 5)),
                metric="transmit_power_w",
            ),
        ],
        ("undecided", "undecided"),
        "The baselines do need more. But MRT drops users, so it need not transmit more.",
    ),
    Claim(
        "V-D",
        "More users (6 against 4) need more power.",
        _rises({"users": 4}, {}),
        ("undecided", "reproduced"),
        "Only transmit power changes. A few flights carry its mean.",
    ),
    Claim(
        "V-E",
        "Power rises with the angle error (0° to 2°).",
        _rises({"angle_deg": 0}, {"angle_deg": 2}),
        ("undecided", "reproduced"),
        "Only transmit power changes. A few flights carry its mean.",
    ),
    Claim(
        "V-E",
        "Power rises with the location error (20 m to 60 m).",
        _rises({"angle_deg": 0}, {"angle_deg": 0, "location_m": 60}),
        ("undecided", "reproduced"),
        "The worst path loss grows, by a small amount.",
    ),
    Claim(
        "V-E",
        "At the widest angle error the baselines still need more.",
        _baselines_need_more(angle_deg=2),
        ("reproduced", "reproduced"),
        "The saving is all flight power.",
    ),
    Claim(
        "V-F",
        "Power rises with the SINR target (6 dB to 18 dB).",
        _rises({"sinr_db": 6}, {"sinr_db": 18}),
        ("undecided", "reproduced"),
        "Only transmit power changes. A few flights carry its mean.",
    ),
    Claim(
        "V-F",
        "Zones cost a little power.",
        _rises({"sinr_db": 6}, {"sinr_db": 6, "zones": 3}, most=MUCH_W),
        ("undecided", "not reproduced"),
        "In most realizations, three small zones do not change the flight.",
    ),
    Claim(
        "V-F",
        "Non-robust scheme 2 needs more than the robust one at every target.",
        [
            Part(f"{db} dB", case("optimal", sinr_db=db), case("non_robust_2", sinr_db=db))
            for db in (6, 10, 14, 18)
        ],
        ("undecided", "not reproduced"),
        "It knows the true channel and needs no margin for the error, which no real UAV could "
        "match.",
    ),
)


def _settings(scheme: str) -> list[tuple[Any, ...]]:
    cases = (own for claim in CLAIMS for p in claim.parts for own in (p.before, p.after) if own)
    return sorted({own.setting for own in cases if own.scheme == scheme})


def campaigns(realizations: int) -> Iterator[tuple[str, dict[str, Any]]]:
    """For each scheme, a campaign of just the settings that a claim needs."""
    shared = {"seed": evidence.SEED, "realizations": realizations, "solver.audit_slots": 0}
    shared["output.trace_samples"] = 60
    yield _TABLE_1, shared | {"name": "claims_table_1", "preset": "paper", "schemes": ["optimal"]}
    for scheme in ("optimal", *_BASELINES, "non_robust_2"):
        columns = zip(_DEFAULTS.values(), zip(*_settings(scheme), strict=True), strict=True)
        together = {key: list(values) for (key, _), values in columns}
        own = {"name": f"claims_{scheme}", "schemes": [scheme], "sweep": {"together": [together]}}
        yield scheme, shared | own


def _values(results: Path, of: Case, metric: str) -> Floats:
    values = uavsim.open_results(results / of.scheme)[metric].isel(scheme=0).values
    return values[_settings(of.scheme).index(of.setting)] if of.setting else values


def _served(results: Path, part: Part) -> str:
    """The mean served fraction, before and after."""
    cases = filter(None, (part.before, part.after))
    return " → ".join(f"{_values(results, own, 'served_fraction').mean():.2f}" for own in cases)


def markdown(results: Path) -> str:
    """The table, from the directories of `campaigns` under `results`."""
    lines = ["| section | the paper says | the mean | the typical flight | served | why |"]
    lines.append("|---|---|---|---|---|---|")
    for claim in CLAIMS:
        changes = [
            _values(results, part.after, part.metric)
            - (_values(results, part.before, part.metric) if part.before else 0)
            for part in claim.parts
        ]
        cells, verdicts = [claim.section, claim.says], []
        for judge in (evidence.of_the_mean, evidence.of_the_typical_flight):
            findings = []
            for part, values in zip(claim.parts, changes, strict=True):
                found = judge(values, part.least, part.most)
                findings.append(found._replace(text=f"{part.label} {found.text}"))
            verdicts.append((whole := joined(findings)).verdict)
            cells.append(f"**{whole.verdict}**: " + whole.text.replace("*", r"\*"))
        cells.append("; ".join(_served(results, part) for part in claim.parts))
        cells.append(claim.reason if tuple(verdicts) == claim.explained else "")
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"
