"""The least time or energy in which one UAV delivers all data, with its flights between users.

Each user pays a price for their data, which rises with the UAV's nearest approach. Each slot earns
the price of what it can deliver. For any such prices, the cheapest way through a grid of cells is
a bound, which docs/bounds.md proves. So the search for good prices need not be exact.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import shapely

from uavsim.model.arrays import Flags, Floats, Indices
from uavsim.solvers.bounds.cheapest_hops import NO_CELL, cheapest_hops

_MOST_TOURED_USERS = 6  # Each one doubles the time. The others have one price at all distances.
_HOPS_ACROSS, _CELLS_PER_HOP = 30, 12
_ROUGH_HOPS_ACROSS, _ROUGH_CELLS_PER_HOP = 12, 4
_PRICE_KNOTS, _PRICE_ROUNDS, _FIRST_PRICE_STEP = 16, 60, 0.1
_FAR_SHARES, _FAR_CROSSINGS = (0.1, 0.5), (0.5, 2.0)
_FAR_PRICE_STEP, _PROMISING_SHARE = 0.5, 0.9
_ROUNDING = 1e-9


class Delivery(NamedTuple):
    """One UAV, and the users who have data. Amounts are in slots of a rate of 1."""

    users_m: Floats
    needs: Floats
    start_m: Floats | None
    end_m: Floats | None
    landing_radius_m: float
    step_m: float  # the longest of one slot, over the ground
    rate: Callable[[Floats], Floats]  # at most, by the distance over the ground; it never rises
    slot_cost: Callable[[Floats], Floats]  # at least, by the step; it is convex and never falls

    @property
    def places_m(self) -> Floats:
        """The users, and the start and the end if it has them."""
        return np.vstack([self.users_m, *(p for p in (self.start_m, self.end_m) if p is not None)])

    @property
    def size_m(self) -> float:
        """The diagonal of the box around those places."""
        return max(float(np.linalg.norm(np.ptp(self.places_m, axis=0))), self.step_m)


class _Grid:
    """A hop is a group of slots. A rough grid measures from the cells' centres, and is no bound."""

    def __init__(self, delivery: Delivery, hops: int, cells_per_hop: int, is_rough: bool) -> None:
        slots = delivery.size_m / hops / delivery.step_m
        self.slots = slots = slots if is_rough else max(int(slots), 1)
        self._side_m = side_m = slots * delivery.step_m / cells_per_hop
        places_m, slack_m = delivery.places_m, 0.0 if is_rough else side_m
        counts = (np.ptp(places_m, axis=0) // side_m).astype(int) + 1
        cells = np.moveaxis(np.indices(counts), 0, -1)
        self._centres_m = places_m.min(axis=0) + (cells + 0.5) * side_m

        hull = shapely.multipoints(places_m).convex_hull
        self.is_used = shapely.dwithin(hull, shapely.points(self._centres_m), 0.71 * side_m)
        self.is_start = self._is_near(delivery.start_m, 0.0)
        self.is_end = self._is_near(delivery.end_m, delivery.landing_radius_m)
        gaps_m = np.array([self._gap_m(user_m, slack_m) for user_m in delivery.users_m])
        self.distance_m = (gaps_m - (not is_rough) * (slots - 1) * delivery.step_m).clip(min=0)
        self.rate = delivery.rate(self.distance_m)

        along_m = (abs(np.arange(-cells_per_hop - 1, cells_per_hop + 2)) * side_m - slack_m).clip(0)
        step_m = np.hypot.outer(along_m, along_m) / slots
        is_possible = step_m <= delivery.step_m * (1 + _ROUNDING)
        self.hop_cost = np.where(is_possible, slots * delivery.slot_cost(step_m), np.inf)
        self.least_slot_cost = float(self.hop_cost.min()) / slots

    def _gap_m(self, point_m: Floats, side_m: float) -> Floats:
        """From a point to a square of this side around each centre."""
        return np.linalg.norm((abs(self._centres_m - point_m) - side_m / 2).clip(min=0), axis=-1)

    def _is_near(self, point_m: Floats | None, radius_m: float) -> Flags:
        if point_m is None:
            return self.is_used
        return self.is_used & (self._gap_m(point_m, self._side_m) <= radius_m + 1e-6)


class _Ways:
    """The cheapest ways for each set of toured users who have paid, as Held and Karp find them."""

    def __init__(self, grid: _Grid, needs: Floats, prices: Floats, toured: list[int]) -> None:
        """`prices` has the shape (users, rows, columns)."""
        prices = np.minimum(prices, (1 - _ROUNDING) * grid.least_slot_cost / grid.rate)
        self.earned, self._toured = grid.slots * prices * grid.rate, toured
        self._paid = prices * needs[:, None, None]
        # The search would take a NaN for a closed cell. Without prices, the cost is still a bound.
        if not np.isfinite(self.earned + self._paid).all():
            self.earned = self._paid = np.zeros_like(prices)
        credit = np.where(grid.is_used, self.earned.max(axis=0), -np.inf)
        self._costs, self._before = list[Floats](), list[Indices]()
        for users in range(1 << len(toured)):
            firsts = [cost for _, _, cost in self._last_payers(users)]
            first = np.min(firsts, axis=0) if users else np.where(grid.is_start, 0.0, np.inf)
            cost, before = cheapest_hops(first, credit, grid.hop_cost)
            self._costs.append(cost)
            self._before.append(before)
        at_end = np.where(grid.is_end, self._costs[-1], np.inf)
        self._last_cell, others = int(at_end.argmin()), np.delete(self._paid, toured, axis=0)
        self.cost = float(at_end.min() + others.min(axis=(1, 2)).sum())

    def _last_payers(self, users: int) -> Iterator[tuple[int, int, Floats]]:
        """Each user of this set, the set without them, and the costs if they pay last."""
        for bit, user in enumerate(self._toured):
            if users >> bit & 1:
                yield user, users ^ 1 << bit, self._costs[users ^ 1 << bit] + self._paid[user]

    def cheapest(self) -> tuple[list[int], dict[int, int]]:
        """The flat cells that its hops reach, and the one in which each toured user pays."""
        users, cell = len(self._costs) - 1, self._last_cell
        reached, pays_in = list[int](), dict[int, int]()
        while True:
            while self._before[users][cell] != NO_CELL:
                reached.append(cell)
                cell = self._before[users][cell]
            if not users:
                return reached, pays_in
            user, users, _ = min(self._last_payers(users), key=lambda way: way[2].flat[cell])
            pays_in[user] = cell


def _spread_users(delivery: Delivery) -> list[int]:
    """Each next one is the furthest from the start, the end and those before."""
    users_m, toured = delivery.users_m, list[int]()
    known_m = delivery.places_m[len(users_m) :].tolist() or [users_m.mean(axis=0)]
    for _ in range(min(len(users_m), _MOST_TOURED_USERS)):
        gaps_m = np.linalg.norm(users_m[:, None] - [*known_m, *users_m[toured]], axis=2).min(axis=1)
        gaps_m[toured] = -1
        toured.append(int(gaps_m.argmax()))
    return toured


def _prices_on(grid: _Grid, knots_m: Floats, prices: Floats) -> Floats:
    pairs = zip(grid.distance_m, prices, strict=True)
    return np.array([np.interp(distance_m, knots_m, own) for distance_m, own in pairs])


def _slope(grid: _Grid, ways: _Ways, needs: Floats, knots_m: Floats) -> Floats:
    """Of the cheapest way's cost, by each user's rise in price from one knot to the next."""
    reached, pays_in = ways.cheapest()
    distance_m, rate, earned = (
        each.reshape(len(needs), -1) for each in (grid.distance_m, grid.rate, ways.earned)
    )
    nearest_m = np.zeros(len(needs))
    nearest_m[list(pays_in)] = distance_m[list(pays_in), list(pays_in.values())]
    is_served = earned[:, reached].argmax(axis=0) == np.arange(len(needs))[:, None]
    at_m = np.c_[nearest_m, distance_m[:, reached]]
    amounts = np.c_[needs, -grid.slots * rate[:, reached] * is_served]
    before_m = np.r_[-1, knots_m[:-1]]
    risen = ((at_m[..., None] - before_m) / (knots_m - before_m)).clip(0, 1)
    return np.einsum("uh,uhk->uk", amounts, risen)


class _PriceSearch:
    """Prices have the shape (users, knots), and rise. It judges them on a rough grid."""

    def __init__(self, delivery: Delivery, knots_m: Floats, toured: list[int]) -> None:
        self._grid = grid = _Grid(delivery, _ROUGH_HOPS_ACROSS, _ROUGH_CELLS_PER_HOP, is_rough=True)
        self._needs, self._knots_m, self._toured = delivery.needs, knots_m, toured
        self._is_toured = np.isin(np.arange(len(delivery.needs)), toured)[:, None]
        self._most = grid.least_slot_cost / delivery.rate(knots_m * self._is_toured)
        self._overhead = self._most[0, 0]
        self._crossing_cost = grid.least_slot_cost * delivery.size_m / delivery.step_m

    def _ways(self, prices: Floats) -> _Ways:
        on_grid = _prices_on(self._grid, self._knots_m, prices)
        return _Ways(self._grid, self._needs, on_grid, self._toured)

    def _climb(self, prices: Floats, step: Callable[[Floats], Floats]) -> tuple[float, Floats]:
        """The best cost and its prices. The cost is concave in them, so this follows its slope."""
        momentum, squares, tried = np.zeros_like(prices), np.zeros_like(prices), []
        may_rise = self._is_toured | (self._knots_m == 0)
        for _ in range(_PRICE_ROUNDS):
            ways = self._ways(prices)
            tried.append((ways.cost, prices))
            slope = _slope(self._grid, ways, self._needs, self._knots_m) * may_rise
            momentum, squares = (momentum + slope) / 2, squares + slope**2
            rises = np.diff(prices, prepend=0) + step(prices) * momentum / np.sqrt(squares + 1e-300)
            prices = np.minimum(rises.clip(min=0).cumsum(axis=1), self._most)
        return max(tried, key=lambda pair: pair[0])

    def _far_starts(self) -> Iterator[Floats]:
        """Prices at which staying away from a user costs about as much as flying there."""
        for share, crossings in itertools.product(_FAR_SHARES, _FAR_CROSSINGS):
            top = crossings * self._crossing_cost / self._needs.clip(min=1e-100)
            yield np.minimum(share * self._most, top[:, None]).clip(min=self._overhead)

    def good_prices(self) -> Iterator[Floats]:
        """Those near the price overhead, and then far higher ones if they may be better."""
        overhead = self._overhead
        first = overhead + 0.3 * (self._most - overhead).clip(max=overhead)
        near_cost, prices = self._climb(first, lambda _: _FIRST_PRICE_STEP * overhead)
        yield prices
        # Little data needs prices of many times the one overhead, which those steps never reach.
        starts = ((self._ways(start).cost, start) for start in self._far_starts())
        far_cost, first = max(starts, key=lambda pair: pair[0])
        if far_cost > _PROMISING_SHARE * near_cost:
            far_cost, prices = self._climb(first, lambda at: _FAR_PRICE_STEP * at.clip(overhead))
            if far_cost > near_cost:
                yield prices


def least_tour_cost(delivery: Delivery) -> float:
    """No flight that delivers all data has a smaller sum of its slots' costs."""
    toured, knots_m = (
        _spread_users(delivery),
        delivery.size_m * np.linspace(0, 1, _PRICE_KNOTS) ** 2,
    )
    grid = _Grid(delivery, _HOPS_ACROSS, _CELLS_PER_HOP, is_rough=False)
    cost = max(
        _Ways(grid, delivery.needs, _prices_on(grid, knots_m, prices), toured).cost
        for prices in _PriceSearch(delivery, knots_m, toured).good_prices()
    )
    # The last hop may be short of slots.
    return (cost - (grid.slots - 1) * grid.least_slot_cost) * (1 - _ROUNDING)
