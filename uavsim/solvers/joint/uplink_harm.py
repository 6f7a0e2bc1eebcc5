"""Shares on a shared uplink that count the harm which a sending user does to the other UAVs.

The UAVs take turns to choose their shares anew. A UAV's own rates are linear in its shares, and the
others' rates are convex in them. So a linear program with their tangents finds no worse shares.
"""

import numpy as np

from uavsim.model.arrays import Flags, Floats
from uavsim.solvers.joint.flown_shares import (
    LEAST_SHARE,
    activity_of,
    backhaul_shares,
    delivered_nats,
    filled_up,
    value_of,
)
from uavsim.solvers.joint.link_model import POWER, LinkModel, fill_sinr
from uavsim.solvers.joint.schedule_dual import ScheduleDual
from uavsim.solvers.joint.share_program import Entries, best_shares

_MOST_ROUNDS, _LEAST_GAIN = 4, 1e-3
_MOST_LINKS = 2000  # in one program, unless a step would get fewer than the next
_LEAST_STEP_LINKS = 3


class UplinkShares:
    """The best shares so far. The links are left with the SINR that they give."""

    def __init__(
        self, links: LinkModel, schedule: ScheduleDual, path: Floats, is_aloft: Flags
    ) -> None:
        self._links, self._schedule, self._path, self._is_aloft = links, schedule, path, is_aloft
        self.share = filled_up(schedule, schedule.share, is_aloft)
        self._value = self._value_of(self.share)

    def _value_of(self, share: Floats) -> float:
        self._links.activity[:] = activity_of(self._schedule, share)
        fill_sinr(self._links, self._path)
        return value_of(self._schedule, share)

    def offer(self, share: Floats) -> None:
        """Keep these shares if their exact value is higher."""
        share = filled_up(self._schedule, share, self._is_aloft)
        if (value := self._value_of(share)) > self._value:
            self.share, self._value = share, value
        else:
            self._value_of(self.share)

    def _tangents(self, uav: int) -> tuple[Floats, Floats, Floats]:
        """The UAV's own credit for each share, and the two factors of the harm to the others.

        Those are each link's loss of credit for each unit of interference at its UAV, and the
        interference at each UAV of each user who sends to this one.
        """
        links, weights = self._links, self._schedule.weights
        rate = np.log1p(links.sinr)
        per_nat = (
            backhaul_shares(self._schedule, self.share * rate) * weights.scale * weights.step_s
        )
        loss = per_nat * self.share * links.sinr / (1 + links.sinr) / links.unwanted
        loss[:, uav] = 0.0
        arriving = np.exp(self._path[1:, uav, POWER])[:, None, None] * links.gain
        return per_nat[:, uav] * rate[:, uav], loss, arriving

    def _candidates(self, uav: int, own: Floats, loss: Floats, arriving: Floats) -> Flags:
        """The links that the UAV has, and those with the best bids once their harm is paid."""
        weights, share = self._schedule.weights, self.share
        price = np.einsum("sv,svk->sk", loss @ weights.weight, arriving)
        is_free = (share.sum(axis=1) - share[:, uav] < 1 - LEAST_SHARE) & (weights.scale > 0)
        bid = np.where(is_free, weights.weight * own - price, -np.inf)
        is_good = (-bid).argsort().argsort() < max(_MOST_LINKS // len(bid), _LEAST_STEP_LINKS)
        return (is_good & is_free & self._is_aloft[:, uav, None]) | (share[:, uav] > 0)

    def _answer(self, uav: int) -> None:
        """Let one UAV choose its shares for the good of all."""
        weights, share, steps = self._schedule.weights, self.share, len(self.share)
        own, loss, arriving = self._tangents(uav)
        rows, served = np.nonzero(self._candidates(uav, own, loss, arriving))
        links = np.arange(len(rows))
        credit = -np.einsum("lvj,lv->lj", loss[rows], arriving[rows, :, served])
        credit[links, served] += own[rows, served]
        now = delivered_nats(self._schedule, share).sum(axis=0) * weights.scale * weights.step_s
        given = now - share[rows, uav, served] @ credit
        # The step stays as full as it is, since the flight would fill it.
        of_others, filled = share.sum(axis=1) - share[:, uav], share[:, uav].sum(axis=1)
        usage = Entries(
            np.repeat([1.0, -1.0, 1.0], len(rows)),
            np.r_[rows, steps + rows, 2 * steps + links],
            np.tile(links, 3),
        )
        room = np.r_[np.ones(steps), -filled.clip(max=1), (1 - of_others[rows, served]).clip(min=0)]
        of_link, to_user = np.nonzero(credit)
        credits = Entries(credit[of_link, to_user], to_user, of_link)
        found = best_shares(weights, credits, usage, room, now.max() or 1.0, given)
        if found is not None:
            share = share.copy()
            share[rows, uav, served] = np.where(found > LEAST_SHARE, found, 0.0)
            self.offer(share)

    def take_turns(self) -> None:
        """Improve the shares of time access, until a round of all UAVs adds little."""
        for _ in range(_MOST_ROUNDS):
            last_value = self._value
            for uav in np.flatnonzero(self._is_aloft.any(axis=0)).tolist():
                self._answer(uav)
            if self._value <= last_value * (1 + _LEAST_GAIN):
                return
