"""One primal-dual Newton step on the working set.

The Hessian is one small block B_j per user, less one rank-one term per point. The blocks are
factored together across lanes, and Woodbury's identity takes care of the rest, so no matrix of
size users * antennas is ever formed. With B = L L', and V and J the rank-one terms and the
constraint gradients after L^-1:

    C C' = I - V V',   W = C^-1 V,   Hessian^-1 = L'^-1 (I + W'W) L^-1,   S = J J' + (J W')(J W')'.

A factorisation stays in use over many slots; each step still uses that slot's own residuals.
"""

import numpy as np

from uavsim.compiled.kernel import inline, step
from uavsim.compiled.simd import WIDTH, aligned_zeros, fma, load, padded, spread, store
from uavsim.compiled.struct import Struct
from uavsim.model.arrays import Floats
from uavsim.solvers.beams.native import dense
from uavsim.solvers.beams.native.multiplier_step import (
    MultiplierStep,
    restart,
    solve_multiplier_step,
)
from uavsim.solvers.beams.native.working_set import WorkingSet, group_of, is_point, price_antennas

# A proximal term keeps every step solvable, so on an infeasible problem the multipliers grow at a
# bounded rate into a certificate. It shrinks with the violation and does not move the optimum.
_POINT_DAMPING, _GROUP_DAMPING, _LEAST_DAMPING_SHARE = 0.1, 1e-3, 1e-4
_DAMPING_PER_VIOLATION = 30  # The damping is full from a relative violation of 1/30.
_ROUNDING_DAMPING = 1e-11


class Newton(Struct):
    """A factorisation, and the last step taken with it."""

    work: WorkingSet
    program: MultiplierStep
    weight: Floats  # (members, padded users)
    blocks: Floats  # L, (antennas, antennas, padded users)
    rank_one: Floats  # W, (members, antennas, padded users)
    gradients: Floats  # J, the same shape
    capacitance: Floats  # C
    coupling: Floats  # J W'
    coupling_transposed: Floats
    rank_one_share: Floats  # (members,)
    row: Floats  # work space, (members,)
    move: Floats  # (1, antennas, padded users): minus the last step of the beams

    def __init__(self, work: WorkingSet) -> None:
        members, (antennas, lanes) = len(work.member), work.x.shape
        super().__init__(
            work=work,
            program=MultiplierStep(members),
            weight=aligned_zeros(members, lanes),
            blocks=aligned_zeros(antennas, antennas, lanes),
            rank_one=aligned_zeros(members, antennas, lanes),
            gradients=aligned_zeros(members, antennas, lanes),
            capacitance=np.zeros((members, members)),
            coupling=aligned_zeros(members, padded(members)),
            coupling_transposed=aligned_zeros(members, padded(members)),
            rank_one_share=aligned_zeros(padded(members)),
            row=aligned_zeros(padded(members)),
            move=aligned_zeros(1, antennas, lanes),
        )


@inline
def rank_one_scale(work: WorkingSet, i: int) -> float:
    """Shrinks a broken point's rank-one term, as the dual variable of its cone would."""
    return float(min(1.0, work.signal[i] / work.need[i]))


@step
def _assemble(newton: Newton) -> None:
    """Each member's weight in the blocks, its rank-one term and its gradient."""
    work, weight, rank_one, gradients = (
        newton.work,
        newton.weight,
        newton.rank_one,
        newton.gradients,
    )
    cones, x, response, leak = work.cones, work.x, work.response, work.leak
    group = cones.aperture.group
    for i in range(work.size):
        member = work.member[i]
        user = cones.owner[member] if is_point(member) else 0
        price = work.multiplier[i] / work.signal[i] if is_point(member) else 0.0
        scale = np.sqrt(price) * rank_one_scale(work, i) if is_point(member) else 0.0
        for at in range(0, x.shape[1], WIDTH):
            store(weight, (i, at), spread(price * cones.design[user]))
            for antenna in range(len(x)):
                gradient = load(leak, (i, at)) * response[i, antenna]
                store(rank_one, (i, antenna, at), gradient * scale)
                if group[antenna] == group_of(member):
                    gradient = load(x, (antenna, at))
                store(gradients, (i, antenna, at), gradient)
        weight[i, user] = 0.0
        for antenna in range(len(x)):
            gradients[i, antenna, user] -= response[i, antenna]


@step
def _whiten_rank_one(newton: Newton) -> bool:
    """V becomes W."""
    rank_one, capacitance, size = newton.rank_one, newton.capacitance, newton.work.size
    for i in range(size):
        dense.dots(rank_one, i + 1, rank_one, i, newton.row)
        for j in range(i + 1):
            capacitance[i, j] = (i == j) - newton.row[j]
        if not dense.finish_cholesky_row(capacitance, i):
            return False
    last = rank_one.shape[1] - 1
    for i in range(size):
        for at in range(0, rank_one.shape[2], WIDTH):
            for a in range(0, last + 1, 3):
                b, c = min(a + 1, last), min(a + 2, last)
                entry_a, entry_b = load(rank_one, (i, a, at)), load(rank_one, (i, b, at))
                entry_c = load(rank_one, (i, c, at))
                for j in range(i):
                    entry_a -= load(rank_one, (j, a, at)) * capacitance[i, j]
                    entry_b -= load(rank_one, (j, b, at)) * capacitance[i, j]
                    entry_c -= load(rank_one, (j, c, at)) * capacitance[i, j]
                store(rank_one, (i, a, at), entry_a * capacitance[i, i])
                store(rank_one, (i, b, at), entry_b * capacitance[i, i])
                store(rank_one, (i, c, at), entry_c * capacitance[i, i])
    return True


@step
def _form_schur(newton: Newton) -> None:
    work, gradients, rank_one, coupling = (
        newton.work,
        newton.gradients,
        newton.rank_one,
        newton.coupling,
    )
    cones, size, schur = work.cones, work.size, newton.program.schur
    limit_w = cones.aperture.group_limit_w
    all_limits_w = 0.0
    for index in range(len(limit_w)):
        all_limits_w += limit_w[index]
    share = min(1.0, max(_LEAST_DAMPING_SHARE, _DAMPING_PER_VIOLATION * work.relative_violation))
    for i in range(size):
        dense.dots(rank_one, size, gradients, i, coupling[i])
        for j in range(size):
            newton.coupling_transposed[j, i] = coupling[i, j]
    for i in range(size):
        dense.dots(gradients, i + 1, gradients, i, newton.row)
        dense.add_rows(newton.row, 1.0, coupling[i], newton.coupling_transposed, size, i + 1)
        for j in range(i + 1):
            schur[i, j] = schur[j, i] = newton.row[j]
        member = work.member[i]
        if is_point(member):
            user = cones.owner[member]
            damping = (
                _POINT_DAMPING * cones.design[user] * cones.geometry.noise_w[user] / all_limits_w
            )
        else:
            damping = _GROUP_DAMPING * limit_w[group_of(member)]
        schur[i, i] += share * min(damping, schur[i, i]) + _ROUNDING_DAMPING * schur[i, i]


@step
def factorise(newton: Newton) -> bool:
    """Factor the Newton system at the linearised working set. False if rounding breaks it."""
    work = newton.work
    _assemble(newton)
    price_antennas(work)
    blocks, first = newton.blocks, 0
    dense.batched_gram(
        work.response, newton.weight, work.size, work.antenna_price, 0.0, blocks, len(blocks)
    )
    if not dense.batched_cholesky(blocks, len(blocks)):
        return False
    dense.batched_forward(blocks, newton.rank_one, first, work.size)
    dense.batched_forward(blocks, newton.gradients, first, work.size)
    if not _whiten_rank_one(newton):
        return False
    _form_schur(newton)
    restart(newton.program, work.multiplier, work.size)
    return True


@inline
def _store_residual(work: WorkingSet, residual: Floats) -> None:
    """The Lagrangian's gradient by the beams."""
    x, response, leak, multiplier = work.x, work.response, work.leak, work.multiplier
    price, member, owner, size = work.antenna_price, work.member, work.cones.owner, work.size
    for i in range(size):
        if is_point(member[i]):
            leak[i, owner[member[i]]] = -1.0
    for at in range(0, x.shape[1], WIDTH):
        for a in range(0, len(x), 3):
            b, c = min(a + 1, len(x) - 1), min(a + 2, len(x) - 1)
            entry_a, entry_b = load(x, (a, at)) * price[a], load(x, (b, at)) * price[b]
            entry_c = load(x, (c, at)) * price[c]
            for i in range(size):
                entry_a = fma(load(leak, (i, at)), multiplier[i] * response[i, a], entry_a)
                entry_b = fma(load(leak, (i, at)), multiplier[i] * response[i, b], entry_b)
                entry_c = fma(load(leak, (i, at)), multiplier[i] * response[i, c], entry_c)
            store(residual, (0, a, at), entry_a)
            store(residual, (0, b, at), entry_b)
            store(residual, (0, c, at), entry_c)
    for i in range(size):
        if is_point(member[i]):
            leak[i, owner[member[i]]] = 0.0


@step
def take_step(newton: Newton) -> bool:
    """Move beams and multipliers from the linearised working set. False if rounding breaks it."""
    work, program, move, coupling = newton.work, newton.program, newton.move, newton.coupling
    gradients, rank_one, share, size = (
        newton.gradients,
        newton.rank_one,
        newton.rank_one_share,
        work.size,
    )
    x, multiplier, demand, change = work.x, work.multiplier, program.demand, program.change
    price_antennas(work)
    _store_residual(work, move)
    dense.batched_forward(newton.blocks, move, 0, 1)
    dense.dots(rank_one, size, move, 0, share)
    dense.dots(gradients, size, move, 0, demand)
    for i in range(size):
        demand[i] = work.violation[i] - demand[i]
    dense.add_rows(demand, -1.0, share, newton.coupling_transposed, size, size)
    if not solve_multiplier_step(program, multiplier, size):
        return False
    for i in range(size):
        multiplier[i] = max(multiplier[i] + change[i], 0.0)
    dense.add_rows(share, 1.0, change, coupling, size, size)
    dense.add_combination(move[0], change, gradients, size)
    dense.add_combination(move[0], share, rank_one, size)
    dense.batched_backward(newton.blocks, move, 0)
    for at in range(0, x.shape[1], WIDTH):
        for antenna in range(len(x)):
            store(x, (antenna, at), load(x, (antenna, at)) - load(move, (0, antenna, at)))
    return True
