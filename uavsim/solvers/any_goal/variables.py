"""Shares, powers and decisions from variables that have no limits."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from uavsim.model.arrays import Floats
from uavsim.solvers.autodiff.traced import derived, plain

_FIRST_POWER_RAD, _MIDDLE_RAD = 1.2, math.pi / 4
_NEARNESS, _BALANCING_ROUNDS = 3, 5
_FIRST_IDLE, _ANGLE_CURVATURE = 0.3, 0.1


class Span(NamedTuple):
    """A decision of real numbers, in one slot."""

    low: float
    high: float
    shape: tuple[int, ...]


def _on_simplex(roots: Any) -> Any:
    """The squares over their sum, without the last one."""
    values = plain(roots)
    per_total = 1 / np.einsum("nuk,nuk->nu", values, values)[..., None]
    share = values[..., :-1] ** 2 * per_total

    def pullback(slope: Floats) -> Floats:
        gains = np.empty(values.shape)
        gains[...] = -np.einsum("nuk,nuk->nu", slope, share)[..., None]
        gains[..., :-1] += slope
        return gains * values * (2 * per_total)

    return derived(share, (roots, pullback))


def _within_one_slot(share: Any) -> Any:
    """A user's shares add up to at most 1 plus the products of all pairs of them."""
    total = share.sum(1, keepdims=True)
    return share / (1 + (total * total - (share * share).sum(1, keepdims=True)) / 2)


class RadioVariables:
    """Blocks of a vector: the shares' square roots, and angles whose squared sines span ranges."""

    def __init__(
        self, links: tuple[int, int, int], spans: Mapping[str, Span], *, has_powers: bool
    ) -> None:
        slots, uavs, users = links
        self._spans, self._has_powers = spans, has_powers
        self.shapes: list[tuple[int, ...]] = [(slots, uavs, users + 1), *[links] * has_powers]
        self.shapes += [(slots, *span.shape) for span in spans.values()]
        self.ends = np.cumsum([math.prod(shape) for shape in self.shapes])
        self.even = self._nearly_even()
        """The first vector. Slots or UAVs that began exactly alike would stay alike."""

    def blocks(self, vector: Floats) -> list[Floats]:
        """Views of it, one for the shares, the powers and each decision."""
        starts = 0, *self.ends
        return [vector[starts[at] : starts[at + 1]].reshape(s) for at, s in enumerate(self.shapes)]

    def _nearly_even(self) -> Floats:
        vector, random = np.full(self.ends[-1], _MIDDLE_RAD), np.random.default_rng(0)
        roots, *angles = self.blocks(vector)
        roots[...], roots[..., -1] = 1.0, _FIRST_IDLE
        for powers in angles[: self._has_powers]:
            powers[...] = _FIRST_POWER_RAD
        return self.loosened(vector * random.uniform(0.98, 1.02, len(vector)), 0.0)

    def by_nearness(self, snr: Floats) -> Floats:
        """Each user's shares lie where their link is best, so that a path keeps to its tour."""
        vector, nearness = (
            self.even.copy(),
            (snr / (snr.max(axis=(0, 1)) + 1e-300) + 1e-9) ** _NEARNESS,
        )
        for _ in range(_BALANCING_ROUNDS):
            nearness /= nearness.sum(axis=(0, 1))
            nearness /= nearness.sum(axis=2, keepdims=True)
        self.blocks(vector)[0][..., :-1] *= np.sqrt(nearness * nearness.shape[2])
        return vector

    def of_plan(self, share: Floats, power: Floats | None) -> Floats:
        """The vector of these shares and powers. The decisions are at their middles."""
        roots, *angles = self.blocks(vector := self.even.copy())
        roots[..., :-1], roots[..., -1] = (
            np.sqrt(share),
            np.sqrt((1 - share.sum(axis=2)).clip(min=0)),
        )
        if self._has_powers and power is not None:
            angles[0][...] = np.arcsin(np.sqrt(power))
        return vector

    def loosened(self, vector: Floats, share: float) -> Floats:
        """With at least this share of the even ones, since no gradient would leave a limit."""
        vector = vector.copy()
        roots, *angles = self.blocks(vector)
        squares = roots**2 / (roots**2).sum(axis=2, keepdims=True)
        roots[...] = np.sqrt((1 - share) * squares + share / roots.shape[2])
        for block in angles:
            part = np.sin(block) ** 2
            block[...] = np.arcsin(np.sqrt(part * (1 - share * part)))
        return vector

    def chosen(self, blocks: list[Any]) -> tuple[Any, Any, dict[str, Any]]:
        """The shares, the powers and the commands."""
        share, parts = _on_simplex(blocks[0]), [np.sin(angles) ** 2 for angles in blocks[1:]]
        power = parts.pop(0) if self._has_powers else None
        commands = {
            name: span.low + (span.high - span.low) * part
            for (name, span), part in zip(self._spans.items(), parts, strict=True)
        }
        return _within_one_slot(share) if share.shape[1] > 1 else share, power, commands

    def curvature(self, vector: Floats, gradient: Floats) -> Floats:
        """Of a cost near 1: what the squares and the sines give, and a guess of the rest."""
        first, of_each_slot = self.ends[0], 1 / math.prod(self.shapes[0][:2])
        sizes = abs(np.concatenate([vector[:first], np.sin(2 * vector[first:]) / 2])) + 1e-12
        curvature = abs(gradient) / sizes + _ANGLE_CURVATURE * of_each_slot
        curvature[:first] += of_each_slot
        return curvature
