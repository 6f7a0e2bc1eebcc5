"""What each built-in part does, in one line, for reports and for the manual."""

from uavsim.parts.catalogue import NAMED_SCHEMES
from uavsim.parts.names import part_names

SUMMARIES = {
    "greedy": "In each slot, it takes the velocity that needs the least power in that slot.",
    "sca": "It finds each slot's velocity by successive convex approximation (SCA).",
    "polyblock": "It finds each slot's best velocity by monotonic optimization.",
    "hold": "It hovers where it starts.",
    "best_spot": "It hovers at the place where the beams need the least power.",
    "lookahead": "It plans the whole flight, and circles where it can serve the users best.",
    "straight": "It flies the shortest way from its start to its end.",
    "circle": "It flies once around a circle over the users.",
    "spread": "Each UAV hovers over the centre of its own group of users.",
    "tour": "It visits the users on a short tour (TSP), and hovers at each.",
    "waypoints": "It follows a path from a file.",
    "optimized_path": "It optimizes the whole trajectory for the mission's goal.",
    "formula_path": "It optimizes the trajectory, but uses the elevation formula and not the map.",
    "connected": "It flies the shortest route that keeps a link to a base station.",
    "round_robin": "The users take turns, one slot each (TDMA).",
    "equal": "All users of a UAV get the same share of every slot.",
    "strongest": "Each slot goes to the user with the strongest link.",
    "proportional_fair": "Each slot goes to the user with the best rate relative to their mean.",
    "planned": "The schedule and the powers are optimized for the mission's goal.",
    "chosen": "A learning agent chooses the user that each UAV serves.",
    "robust": "Beams of the least power meet the SINR target for every error within the bounds.",
    "nominal": "The beams meet the SINR target only if angles and positions have no error.",
    "mrt": "Each beam points at its user (maximum ratio, MRT), whatever it does to the others.",
    "min_power": "Beams of the least power meet the SINR target on the channel estimate (CSI).",
    "zero_forcing": "Each beam has nulls at the other users (ZF), with the least power.",
    "mmse": "The beams use regularized zero forcing (MMSE), with the least power.",
    "outage": "The beams miss the SINR target with a chance of at most `channel.outage`.",
    "max_min": "The beams give all users the largest common SINR within the power budget.",
    "sum_rate": "The beams maximize the sum rate within the power budget (WMMSE, a local optimum).",
    "budget_zf": "Zero-forcing beams (ZF) share the whole power budget equally.",
    "budget_rzf": "Regularized zero-forcing beams (RZF) share the whole power budget equally.",
    "budget_mrt": "Maximum-ratio beams (MRT) share the whole power budget equally.",
    "static": "The users stay where they are.",
    "gauss_markov": "Each user's velocity changes slowly and at random.",
    "random_waypoint": "Each user walks straight from one random place to the next.",
}


def scheme_summary(scheme: str) -> str:
    """Of its built-in parts. It is empty if all are a user's."""
    sentences = [SUMMARIES[name] for name in part_names(scheme) if name in SUMMARIES]
    if recipe := NAMED_SCHEMES.get(scheme):
        sentences += ["It ignores the wind and the zones."] * recipe.ignores_wind_and_zones
        sentences += ["It then sets the powers from the true channel."] * recipe.resets_powers
    return " ".join(sentences)
