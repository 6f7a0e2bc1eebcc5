"""What the catalogue can say about a built-in part."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """All that checks, warnings and reports know of a part. The defaults ask for nothing."""

    place: str = ""
    """As "module:Class", within the folder of its kind."""
    summary: str = ""
    """What it does, for reports and for the manual."""
    reads: tuple[str, ...] = ()
    """Of the campaign keys that only some parts read, those that it does."""

    needs_users: bool = False
    """It has nothing to plan in a campaign without users."""
    needs_stations_and_end: bool = False
    """It needs `[stations]` and `uav.end_m`."""
    needs_chosen_users: bool = False
    """It goes with a planner that also chooses whom to serve, and no other scheduler does."""

    solves_beams: bool = False
    """A planner that asks a beam solver what a place costs, also under a scheduler."""
    is_blind: bool = False
    """Whether it optimizes without the map, a user's channel and the backhaul."""
    optimizes: bool = False
    """It runs the optimiser of paths and schedules for the mission's goal."""
    takes_any_goal: bool = False
    """It also optimises a user's goal or a metric. A planner needs such a scheduler for that."""
    can_be_rehearsed: bool = False
    """A planner that decides slot by slot, but whose path can be known in advance."""
    turns_home_early: bool = False
    """A planner whose flight the way home cuts short, with time in hand for gusts and braking."""
    follows_users_path: bool = False
    """A planner whose path is a user's, so reports say how much of it was corrected."""
    maximizes_a_rate: bool = False
    """A beamformer that spends a power budget, so its rates matter more than its power."""
