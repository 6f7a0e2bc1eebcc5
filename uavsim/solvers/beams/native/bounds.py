"""Lower bounds on the power, from the multipliers. They hold however those were found."""

import numpy as np

from uavsim.compiled.kernel import step
from uavsim.compiled.simd import WIDTH, aligned_zeros, fma, load, padded, spread, store, total
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.solvers.beams.native import dense
from uavsim.solvers.beams.native.newton import Newton, rank_one_scale
from uavsim.solvers.beams.native.working_set import WorkingSet, is_point, price_antennas, project

_SMALL_ARRAY = 16  # Up to so many antennas, a smaller basis saves no time.


class Bounds(Struct):
    """Work space, and what the bounds say about each user."""

    weight: Floats  # (members, padded users)
    blocks: Floats  # (antennas, antennas, padded users)
    scaled: Floats  # (few members, padded antennas)
    coordinates: Floats  # (few members, few members)
    ones: Floats  # (few members,)
    pull_w: Floats  # (groups,)
    noise_price: Floats  # (users,): d power / d noise
    infeasibility_weight: Floats  # (users,)

    def __init__(self, newton: Newton) -> None:
        users, antennas = len(newton.work.cones.target), len(newton.blocks)
        few_members = antennas * 2 // 3 if antennas > _SMALL_ARRAY else 0
        super().__init__(
            weight=aligned_zeros(*newton.weight.shape),
            blocks=aligned_zeros(*newton.blocks.shape),
            scaled=aligned_zeros(few_members, padded(antennas)),
            coordinates=np.zeros((few_members, few_members)),
            ones=np.ones(few_members),
            pull_w=np.zeros_like(newton.work.group_load_w),
            noise_price=np.zeros(users),
            infeasibility_weight=np.zeros(users),
        )


@step
def price_noise(bounds: Bounds, work: WorkingSet) -> float:
    """Weigh each point by q = multiplier / signal. Returns sum q tau - sum mu P, in W.

    That bounds the power of all complex beams, once divided by 1 + a shift that passes
    `holds_for_complex_beams`. The beams must have been through `evaluate_beams`.
    """
    cones, weight, noise_price, member = work.cones, bounds.weight, bounds.noise_price, work.member
    owner, amplitude, design, noise_w = (
        cones.owner,
        cones.amplitude,
        cones.design,
        cones.geometry.noise_w,
    )
    multiplier, bound_w = work.multiplier, -price_antennas(work)
    for user in range(cones.users):
        noise_price[user] = 0.0
    for i in range(work.size):
        user = owner[member[i]] if is_point(member[i]) else 0
        price = multiplier[i] / amplitude[user, member[i]] if is_point(member[i]) else 0.0
        for at in range(0, weight.shape[1], WIDTH):
            store(weight, (i, at), spread(price * design[user]))
        weight[i, user] = -price
        noise_price[user] += price * design[user]
        bound_w += price * design[user] * noise_w[user]
    return bound_w


@step
def holds_for_complex_beams(bounds: Bounds, work: WorkingSet, shift: float) -> bool:
    """Whether each user's matrix in the Lagrangian, plus shift * I, is positive definite."""
    rows, diagonal, size = work.response, work.antenna_price, len(work.x)
    if work.size <= len(bounds.scaled):
        # Once the diagonal is scaled to I, the matrices differ from I only in the responses' span.
        for antenna in range(size):
            scale = 1 / np.sqrt(diagonal[antenna] + shift)
            for i in range(work.size):
                bounds.scaled[i, antenna] = rows[i, antenna] * scale
        dense.span_coordinates(bounds.scaled, work.size, bounds.coordinates)
        rows, diagonal, shift, size = bounds.coordinates, bounds.ones, 0.0, work.size
    dense.batched_gram(rows, bounds.weight, work.size, diagonal, shift, bounds.blocks, size)
    return dense.batched_cholesky(bounds.blocks, size)


@step
def _cone_duals(bounds: Bounds, newton: Newton) -> float:
    """Put the last step's dual variables, lifted into their cones, in `weight`.

    Any feasible beams then have  sum_i weight[i, j] a_i . x_j >= the returned value.
    """
    work, dual = newton.work, bounds.weight
    cones, leak = work.cones, work.leak
    for user in range(cones.users):
        bounds.infeasibility_weight[user] = 0.0
    demanded = 0.0
    for i in range(work.size):
        project(work.response, i, newton.move[0], dual)
        if not is_point(work.member[i]):
            continue
        user, multiplier = cones.owner[work.member[i]], work.multiplier[i]
        design, dual[i, user] = cones.design[user], 0.0
        price = (multiplier - newton.program.change[i]) / work.signal[i]
        along, squares = spread(0.0), spread(0.0)
        for at in range(0, dual.shape[1], WIDTH):
            along = fma(load(leak, (i, at)), load(dual, (i, at)), along)
        leak_weight = multiplier + price * rank_one_scale(work, i) ** 2 * total(along)
        for at in range(0, dual.shape[1], WIDTH):
            entry = load(dual, (i, at)) * (price * design) - load(leak, (i, at)) * leak_weight
            store(dual, (i, at), entry)
            squares = fma(entry, entry, squares)
        leak_squared, noise = (
            total(squares) / design,
            np.sqrt(design * cones.geometry.noise_w[user]),
        )
        dual[i, user] = max(multiplier, np.sqrt(leak_squared))
        demanded += noise * np.sqrt(max(multiplier**2 - leak_squared, 0.0))
        bounds.infeasibility_weight[user] += noise * multiplier
    return demanded


@step
def real_bound_w(bounds: Bounds, newton: Newton) -> float:
    """The cone program's dual bound after a step; infinite if it proves that C1 cannot be met."""
    work, dual, pull_w = newton.work, bounds.weight, bounds.pull_w
    aperture, response = work.cones.aperture, work.response
    demanded, limit_term_w = _cone_duals(bounds, newton), price_antennas(work)
    for index in range(len(pull_w)):
        pull_w[index] = 0.0
    priced_pull_w = 0.0
    for antenna in range(aperture.antennas):
        for at in range(0, dual.shape[1], WIDTH):
            pull = spread(0.0)
            for i in range(work.size):
                pull = fma(load(dual, (i, at)), response[i, antenna], pull)
            pull_w[aperture.group[antenna]] += total(pull * pull)
            priced_pull_w += total(pull * pull) / work.antenna_price[antenna]
    deliverable = 0.0
    for index in range(len(pull_w)):
        deliverable += np.sqrt(pull_w[index] * aperture.group_limit_w[index])
    if demanded > deliverable * (1 + 1e-9):
        return np.inf
    return demanded**2 / priced_pull_w - limit_term_w
