"""The built-in parts and schemes. A new built-in part needs one entry here, and nothing elsewhere.

Classes are named as text, so that reading a campaign or a store imports no compiled code.
"""

from functools import partial

from uavsim.part_sources.sources import BuiltIn, PartSource, Recipe
from uavsim.parts.catalogue_entry import Entry

ESTIMATE_KEYS = ("channel.estimate", "channel.estimate_error_db")
SCHEDULER_KEYS = (*ESTIMATE_KEYS, "array.power_budget_w", "radio.access")
_BEAM_KEYS = ("array.max_power_w", "users.sinr_db")
_LINE_OF_SIGHT_KEYS = (*_BEAM_KEYS, "channel.sinr_margin_db", "channel.robustness")
_TARGET_KEYS = (*_BEAM_KEYS, *ESTIMATE_KEYS)

# Families of parts, with what their members have in common.
_beam_planner = partial(Entry, needs_users=True, solves_beams=True)
_optimizing_planner = partial(Entry, needs_users=True, optimizes=True)
_scheduler = partial(Entry, reads=SCHEDULER_KEYS)
_target_beamformer = partial(Entry, reads=_TARGET_KEYS)
_rate_beamformer = partial(
    Entry,
    reads=(*_TARGET_KEYS, "array.power_budget_w"),
    maximizes_a_rate=True,
)

_PLANNERS = {
    "greedy": _beam_planner(
        "greedy:Greedy",
        "In each slot, it takes the velocity that needs the least power in that slot.",
    ),
    "sca": _beam_planner(
        "greedy:Sca",
        "It finds each slot's velocity by successive convex approximation (SCA).",
        reads=("solver.sca_tolerance", "solver.sca_iterations"),
    ),
    "polyblock": _beam_planner(
        "greedy:Polyblock",
        "It finds each slot's best velocity by monotonic optimization.",
        reads=(
            "solver.polyblock_tolerance",
            "solver.polyblock_iterations",
            "solver.bisection_tolerance",
        ),
    ),
    "hold": Entry("hold:Hold", "It hovers where it starts.", can_be_rehearsed=True),
    "best_spot": _beam_planner(
        "best_spot:BestSpot", "It hovers at the place where the beams need the least power."
    ),
    "lookahead": _beam_planner(
        "lookahead.planner:Lookahead",
        "It plans the whole flight, and circles where it can serve the users best.",
    ),
    "straight": Entry("straight:Straight", "It flies the shortest way from its start to its end."),
    "circle": Entry(
        "circle:Circle",
        "It flies once around a circle over the users.",
        needs_users=True,
        turns_home_early=True,
    ),
    "spread": Entry(
        "spread:Spread",
        "Each UAV hovers over the centre of its own group of users.",
        needs_users=True,
        can_be_rehearsed=True,
        turns_home_early=True,
    ),
    "tour": Entry(
        "tour:Tour",
        "It visits the users on a short tour (TSP), and hovers at each.",
        needs_users=True,
        can_be_rehearsed=True,
        turns_home_early=True,
    ),
    "waypoints": Entry(
        "waypoints:Waypoints", "It follows a path from a file.", follows_users_path=True
    ),
    "optimized_path": _optimizing_planner(
        "optimized_path:OptimizedPath",
        "It optimizes the whole trajectory for the mission's goal.",
        takes_any_goal=True,
    ),
    "formula_path": _optimizing_planner(
        "formula_path:FormulaPath",
        "It optimizes the trajectory, but uses the elevation formula and not the map.",
        is_blind=True,
    ),
    "connected": Entry(
        "connected:Connected",
        "It flies the shortest route that keeps a link to a base station.",
        needs_stations_and_end=True,
    ),
}
_SCHEDULERS = {
    "round_robin": _scheduler(
        "own_users:RoundRobin", "The users take turns, one slot each (TDMA)."
    ),
    "equal": _scheduler("own_users:Equal", "All users of a UAV get the same share of every slot."),
    "strongest": _scheduler(
        "matching:Strongest", "Each slot goes to the user with the strongest link."
    ),
    "proportional_fair": _scheduler(
        "matching:ProportionalFair",
        "Each slot goes to the user with the best rate relative to their mean.",
    ),
    "planned": _scheduler(
        "planned:Planned",
        "The schedule and the powers are optimized for the mission's goal.",
        needs_users=True,
        optimizes=True,
        takes_any_goal=True,
    ),
    "chosen": _scheduler(
        "chosen:Chosen",
        "A learning agent chooses the user that each UAV serves.",
        needs_chosen_users=True,
    ),
}
_BEAMFORMERS = {
    "robust": Entry(
        "least_power:Robust",
        "Beams of the least power meet the SINR target for every error within the bounds.",
        reads=(*_LINE_OF_SIGHT_KEYS, "solver.backend"),
    ),
    "nominal": Entry(
        "least_power:Nominal",
        "The beams meet the SINR target only if angles and positions have no error.",
        reads=(*_LINE_OF_SIGHT_KEYS, "solver.backend"),
    ),
    "mrt": Entry(
        "least_power:Mrt",
        "Each beam points at its user (maximum ratio, MRT), whatever it does to the others.",
        reads=_LINE_OF_SIGHT_KEYS,
    ),
    "min_power": _target_beamformer(
        "on_estimate:MinPower",
        "Beams of the least power meet the SINR target on the channel estimate (CSI).",
    ),
    "zero_forcing": _target_beamformer(
        "on_estimate:ZeroForcing",
        "Each beam has nulls at the other users (ZF), with the least power.",
    ),
    "mmse": _target_beamformer(
        "on_estimate:Mmse",
        "The beams use regularized zero forcing (MMSE), with the least power.",
        reads=(*_TARGET_KEYS, "array.power_budget_w"),
    ),
    "outage": _target_beamformer(
        "on_estimate:Outage",
        "The beams miss the SINR target with a chance of at most `channel.outage`.",
        reads=(*_TARGET_KEYS, "channel.outage"),
    ),
    "max_min": _rate_beamformer(
        "on_estimate:MaxMin",
        "The beams give all users the largest common SINR within the power budget.",
    ),
    "sum_rate": _rate_beamformer(
        "on_estimate:SumRate",
        "The beams maximize the sum rate within the power budget (WMMSE, a local optimum).",
    ),
    "budget_zf": _rate_beamformer(
        "on_estimate:BudgetZeroForcing",
        "Zero-forcing beams (ZF) share the whole power budget equally.",
    ),
    "budget_rzf": _rate_beamformer(
        "on_estimate:BudgetRegularized",
        "Regularized zero-forcing beams (RZF) share the whole power budget equally.",
    ),
    "budget_mrt": _rate_beamformer(
        "on_estimate:BudgetMatched",
        "Maximum-ratio beams (MRT) share the whole power budget equally.",
    ),
}
_MOBILITY_MODELS = {
    "static": Entry("static:StaticUsers", "The users stay where they are."),
    "gauss_markov": Entry(
        "gauss_markov:GaussMarkov", "Each user's velocity changes slowly and at random."
    ),
    "random_waypoint": Entry(
        "random_waypoint:RandomWaypoint",
        "Each user walks straight from one random place to the next.",
    ),
}
_GOALS = {
    "suite_efficiency": Entry("of_suite:Efficiency", "The worst user's bits for each joule."),
    "suite_secrecy": Entry("of_suite:Secrecy", "The worst user's secrecy rate."),
    "suite_deadlines": Entry("of_suite:Deadlines", "The number of deadlines that are met."),
}

PARTS = {
    "planner": _PLANNERS,
    "scheduler": _SCHEDULERS,
    "beamformer": _BEAMFORMERS,
    "mobility": _MOBILITY_MODELS,
    "goal": _GOALS,
}
ENTRIES = {name: entry for entries in PARTS.values() for name, entry in entries.items()}
"""Of every kind. No two share a name."""
_FOLDERS = {
    "planner": "planners",
    "scheduler": "schedulers",
    "beamformer": "beamformers",
    "mobility": "mobility",
    "goal": "goals",
}
CHOSEN_BEAMS = BuiltIn("beamformer", "chosen beams", "uavsim.parts.beamformers.chosen:ChosenBeams")
"""What "chosen" means beside a `PolicyPlanner`, or the agent of one flight."""
ROTOR_MODELS = "paper", "rotary_wing"
"""The values of `uav.power_model` that name no part."""
DEFAULT_PLANNER, DEFAULT_BEAMFORMER = "greedy", "robust"
BASELINE_PLANNERS = "tour", "circle", "spread", "straight"
"""The optimisers start from their paths, and so read their options."""
USUAL_STARTS, USUAL_ROLLOUTS = 16, 2000
LATER_OPTIONS = {
    "options.optimized_path.starts": USUAL_STARTS,
    "options.planned.rollouts": USUAL_ROLLOUTS,
}
"""The defaults of options that a part gained after its release. Earlier stores lack them."""


def entry_of(part: PartSource) -> Entry:
    """A user's part has a blank entry, whatever its name."""
    return entry_named(part.name) if isinstance(part, BuiltIn) else Entry()


def entry_named(name: str) -> Entry:
    """The entry of this name, or else a blank one. A store knows its parts only by name."""
    return ENTRIES.get(name, Entry())


def _built_in(kind: str, name: str) -> BuiltIn:
    return BuiltIn(kind, name, f"uavsim.parts.{_FOLDERS[kind]}.{PARTS[kind][name].place}")


def built_in_part(kind: str, name: str) -> BuiltIn | None:
    """None if there is no such part."""
    return _built_in(kind, name) if name in PARTS.get(kind, {}) else None


def built_in_recipe(planner: str, server: str, **departures: bool) -> Recipe:
    """The scheme of a built-in planner, and a built-in beamformer or scheduler."""
    kind = "scheduler" if server in _SCHEDULERS else "beamformer"
    return Recipe((_built_in("planner", planner), _built_in(kind, server)), **departures)


PAPER_SCHEMES = {
    "optimal": built_in_recipe("greedy", "robust"),
    "suboptimal": built_in_recipe("sca", "robust"),
    "baseline_1": built_in_recipe("best_spot", "robust"),
    "baseline_2": built_in_recipe("hold", "mrt"),
    "non_robust_1": built_in_recipe("greedy", "robust", ignores_wind_and_zones=True),
    "non_robust_2": built_in_recipe("greedy", "nominal", resets_powers=True),
}
NAMED_SCHEMES = PAPER_SCHEMES | {
    "polyblock": built_in_recipe("polyblock", "robust"),
    "lookahead": built_in_recipe("lookahead", "robust"),
    "joint": built_in_recipe("optimized_path", "planned"),
}

# No user's part ever had one of these names. The list never grows.
_RESERVED_NAMES = {*PAPER_SCHEMES, "greedy", "sca", "polyblock", "hold", "best_spot", "lookahead"}
_RESERVED_NAMES |= {"robust", "nominal", "mrt", "min_power", "zero_forcing", "mmse", "outage"}
_RESERVED_NAMES |= {"max_min", "sum_rate", "budget_zf", "budget_rzf", "budget_mrt"}
_RESERVED_NAMES |= {"static", "gauss_markov", "random_waypoint"}
YIELDING_NAMES = {*ENTRIES, *NAMED_SCHEMES} - _RESERVED_NAMES
"""Released campaigns may name their own parts so. Theirs then takes the place of ours."""
