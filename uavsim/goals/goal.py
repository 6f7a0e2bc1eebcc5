"""All that other code may ask of a goal. It never asks for the goal's name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from uavsim.compiled.lazy import LazyKernel
from uavsim.solvers.joint.aim import Aim

if TYPE_CHECKING:
    from uavsim.solvers.bounds.bounds import Bounds


class Quantity(NamedTuple):
    """How a metric is shown. Its stored values are multiplied by `scale`."""

    label: str
    unit: str
    decimals: int
    scale: float = 1.0

    @property
    def axis_label(self) -> str:
        """The label with its unit."""
        return self.label[0].upper() + self.label[1:] + f" ({self.unit})" * bool(self.unit)


@dataclass(frozen=True, kw_only=True)
class Goal:
    """A goal's file has one, as `GOAL`. Reading a campaign imports it, so it must need no Numba."""

    metric: str  # The name of a stored one.
    is_maximized: bool
    needs_finite_data: bool = False

    score: LazyKernel | None  # Of `Totals`. A slot's reward is how much it raises the score.
    score_needs_energy: bool = False  # Otherwise `Totals.energy_share` may stay 0.

    bound: "Callable[[Bounds], float] | None" = None  # In the metric's unit.
    bound_needs_completion: bool = False

    aim: Aim  # Of `planned` and `optimized_path`.
    has_optimized_path: bool = True  # Otherwise a campaign with that planner is refused.
    has_built_in_method: bool = True  # Otherwise those two go by gradients or by search.

    quantity: Quantity | None = None  # How the report shows the metric; by default as it is stored.
    shown_beside: tuple[str, ...]  # Metrics for the table and the figure, the main ones first.
    cost_metric: str = "energy_j"  # What more UAVs cost.
    gains_by_giving_up: bool = False  # Then a scheme that fails more missions is not ranked.
    leads_with_power: bool = False  # The report opens with the power and the served fraction.
