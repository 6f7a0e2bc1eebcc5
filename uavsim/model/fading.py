"""Rician fading and blockage: h = sqrt(g) (sqrt(K / (K + 1)) a + sqrt(1 / (K + 1)) z)."""

import math
from collections.abc import Callable

import numpy as np

from uavsim.compiled.kernel import inline, kernel
from uavsim.compiled.simd import (
    WIDTH,
    absolute,
    fma,
    load,
    log,
    padded,
    sincos,
    spread,
    sqrt,
    store,
    total,
)
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Complexes, Flags, Floats
from uavsim.model.environment import Environment, link_statistics
from uavsim.model.scenario import Scenario

Streams = Callable[[str], np.random.Generator]
_WAVES = 64  # The field's distribution is then uniform to within 0.001.
_ROUNDING = 1e-9


class ComplexNoise:
    """Draws for each user from their own stream, so that more users leave the first ones alone."""

    def __init__(self, scenario: Scenario, stream: Streams, name: str) -> None:
        self._generators = [stream(f"{name}/{user}") for user in range(scenario.users.count)]
        self._antennas = scenario.array.antennas

    def next(self, count: int) -> Complexes:
        """Shape (users, count, antennas). Real and imaginary parts each have the variance 1."""
        noise = np.empty((len(self._generators), count, self._antennas), complex)
        # Box and Muller's method in SIMD takes half the time of NumPy's own normal numbers.
        work = np.zeros((2, padded(count * self._antennas)))
        for generator, own in zip(
            self._generators, noise.reshape(len(noise), count * self._antennas), strict=True
        ):
            generator.random(out=own.view(float))
            _to_normal(work, own)
        return noise


@kernel
def _to_normal(work: Floats, noise: Complexes) -> None:
    """The real and imaginary parts of `noise` come in as uniform numbers."""
    for at in range(len(noise)):
        work[0, at], work[1, at] = noise[at].real, noise[at].imag
    for at in range(0, work.shape[1], WIDTH):
        radius = sqrt(absolute(2.0 * log(1.0 - load(work, (0, at)))))
        sine, cosine = sincos(2 * np.pi * load(work, (1, at)))
        store(work, (0, at), radius * cosine)
        store(work, (1, at), radius * sine)
    for at in range(len(noise)):
        noise[at] = complex(work[0, at], work[1, at])


class Scatter:
    """z for one block of slots after another. It is drawn anew in each coherence time."""

    def __init__(self, scenario: Scenario, stream: Streams) -> None:
        self._noise = ComplexNoise(scenario, stream, "scatter")
        slot_s = scenario.time.slot_s
        self._draws_per_slot = min(slot_s / (scenario.channel.coherence_s or slot_s), 1.0)
        self._slot, self._last_draw = 0, -1
        self._last = self._noise.next(0)

    def next(self, count: int) -> Complexes:
        """As `ComplexNoise.next`."""
        if self._draws_per_slot == 1:
            return self._noise.next(count)
        slots = np.arange(self._slot, self._slot + count)
        draws = np.floor(slots * self._draws_per_slot + _ROUNDING).astype(int)
        known = np.concatenate([self._last, self._noise.next(draws[-1] - self._last_draw)], axis=1)
        self._slot, self._last_draw, self._last = self._slot + count, draws[-1], known[:, -1:]
        return known.take(draws - draws[-1] - 1, axis=1)


class Fading(Struct):
    """One realization's buildings: for each user, a random field over the two ends of the link.

    The field is a sum of waves with Gaussian wave numbers. So it is Gaussian at each point, and
    its correlation over a distance d is exp(-(d / blockage_distance_m)^2).
    """

    environment: Environment
    waves: Floats  # (users, 5, waves): the phase, and wave numbers for the UAV's and user's x and y

    def __init__(self, scenario: Scenario, stream: Streams) -> None:
        waves = np.empty((scenario.users.count, 5, _WAVES))
        spread_rad_per_m = math.sqrt(2) / scenario.channel.blockage_distance_m
        for user, own in enumerate(waves):
            generator = stream(f"buildings/{user}")
            own[0] = generator.uniform(0, 2 * np.pi, _WAVES)
            own[1:] = generator.normal(0, spread_rad_per_m, (4, _WAVES))
        super().__init__(environment=Environment(scenario), waves=waves)


@inline
def _uniform_field(
    waves: Floats, user: int, uav_x: float, uav_y: float, user_x: float, user_y: float
) -> float:
    sums = spread(0.0)
    for at in range(0, _WAVES, WIDTH):
        phase = fma(load(waves, (user, 1, at)), uav_x, load(waves, (user, 0, at)))
        phase = fma(load(waves, (user, 2, at)), uav_y, phase)
        phase = fma(load(waves, (user, 3, at)), user_x, phase)
        phase = fma(load(waves, (user, 4, at)), user_y, phase)
        sums = sums + sincos(phase)[1]
    return 0.5 * math.erfc(total(sums) / math.sqrt(_WAVES))


@inline
def fade_link(
    fading: Fading,
    uav_x: float,
    uav_y: float,
    altitude_m: float,
    users_m: Floats,
    scatter: Complexes,
    channel: Complexes,
    slot: int,
    user: int,
) -> tuple[bool, float]:
    """Turn one free-space channel into the faded one. Returns whether it is clear, and g."""
    environment, user_x, user_y = fading.environment, users_m[slot, user, 0], users_m[slot, user, 1]
    environment.altitude_m = altitude_m
    ground_m = np.sqrt((user_x - uav_x) ** 2 + (user_y - uav_y) ** 2)
    chance, scattered = link_statistics(environment, ground_m)
    is_clear = (
        chance == 1 or _uniform_field(fading.waves, user, uav_x, uav_y, user_x, user_y) < chance
    )
    excess = environment.clear_gain if is_clear else environment.blocked_gain
    scattered = scattered if is_clear else 1.0
    # The first antenna has the phase 0.
    gain = excess * channel[slot, user, 0].real ** 2
    direct, diffuse = np.sqrt(excess * (1 - scattered)), np.sqrt(gain * scattered / 2)
    for antenna in range(channel.shape[2]):
        clear, z = channel[slot, user, antenna], scatter[user, slot, antenna]
        channel[slot, user, antenna] = complex(
            direct * clear.real + diffuse * z.real, direct * clear.imag + diffuse * z.imag
        )
    return is_clear, gain


@kernel
def fade_block(
    fading: Fading,
    uav_m: Floats,
    users_m: Floats,
    scatter: Complexes,
    channel: Complexes,
    line_of_sight: Flags,
    gain: Floats,
) -> None:
    """`fade_link` for all slots and users. `uav_m` has the shape (slots, 3)."""
    for slot in range(len(channel)):
        for user in range(channel.shape[1]):
            line_of_sight[slot, user], gain[slot, user] = fade_link(
                fading,
                uav_m[slot, 0],
                uav_m[slot, 1],
                uav_m[slot, 2],
                users_m,
                scatter,
                channel,
                slot,
                user,
            )
