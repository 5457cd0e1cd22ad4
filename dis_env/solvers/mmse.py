"""The best steering in front of an MMSE receiver.

With one stream the SINR is a concave function of ρ over a convex one, so Dinkelbach's iteration
finds the global optimum. With more, the streams are coupled and there are local optima: a stream
may even do best to give up its data and serve as a spare antenna. `mmse_search` climbs from
several starts.
"""

import math

import numpy as np

from dis_env._utils.arrays import Array, hermitian, power_of
from dis_env._utils.compiled import kernel
from dis_env._utils.threads import using
from dis_env.checks import InputError
from dis_env.phy.link import Link
from dis_env.phy.mmse import Reception, reception_of, steer_for_mmse
from dis_env.phy.steering import best_rho
from dis_env.solvers.mmse_search import search
from dis_env.solvers.steering import Steering

MAX_SEARCHED_FACTORS = 256


def optimal_mmse_steering(link: Link, *, threads: int | None = None) -> Steering:
    """The ρ that earn the most behind an MMSE receiver, at equal power.

    It is exact for one stream. For more it is the best known, and `exact` is False.

    Args:
        link: The link, with any number of blocks.
        threads: The number of threads that search; 1. They change no result.
    """
    block = reception_of(link)
    with using(threads):
        rho = best_mmse_rho(block)
    return Steering(
        rho=rho.reshape(link.interference.shape),
        shares=np.full(link.snr().shape, 1 / link.streams),
        se=steer_for_mmse(block, rho).se.reshape(link.shape),
        exact=link.streams == 1,
    )


def best_mmse_rho(block: Reception) -> Array:
    """The best known steering factors behind the MMSE receiver, (copies, M, N)."""
    streams, count = block.interference.shape[1:]
    if streams == count == 1:  # the paper's problem, with the noise that C leaves
        return _one_factor(block)
    if streams == 1:
        heard = block.leakage[:, 0, :, None] * block.unknown
        coupling = np.ascontiguousarray((heard @ hermitian(heard)).real)
        snr, interference = block.snr[:, 0].copy(), block.interference[:, 0].copy()
        return np.asarray(_dinkelbach.run(snr, interference, coupling)[:, None])
    if streams * count > MAX_SEARCHED_FACTORS:
        raise InputError(
            f"The search for an MMSE receiver takes at most {MAX_SEARCHED_FACTORS} steering "
            f"factors, not {streams} × {count}; use fewer streams or interferences."
        )
    paper = best_rho(block.snr, block.interference.sum(axis=-1))
    return search(block, paper)


def _one_factor(block: Reception) -> Array:
    """With κ = C and x = κ·SINR, κS = x + κa·x/(1 + x), which is Eq. 11 for κS and κa."""
    kappa = power_of(block.unknown[:, 0])
    return best_rho(kappa * block.snr, kappa * block.interference[:, 0])[..., None]


def _minimise(hessian: Array, target: Array, x: Array, held: Array, work: Array) -> None:
    """Move x to the least of xᵀ·hessian·x/2 − targetᵀ·x in the unit box, by active sets."""
    count = len(x)
    for _ in range(8 * count + 8):
        for i in range(count):  # the system for the free entries, with the others as they are
            for j in range(count):
                work[i, j] = (1.0 if i == j else 0.0) if held[i] else hessian[i, j]
            work[i, count] = x[i] if held[i] else target[i]
        for i in range(count):
            for row in range(count):
                if row != i:
                    factor = work[row, i] / work[i, i]
                    for j in range(i, count + 1):
                        work[row, j] -= factor * work[i, j]
        step, blocking = 1.0, -1
        for i in range(count):
            work[i, count] = goal = x[i] if held[i] else work[i, count] / work[i, i]
            room = (min(max(goal, 0.0), 1.0) - x[i]) / (goal - x[i])
            if not 0 <= goal <= 1 and room < step:
                step, blocking = room, i
        for i in range(count):
            x[i] = min(max(x[i] + step * (work[i, count] - x[i]), 0.0), 1.0)
        if blocking >= 0:
            held[blocking], x[blocking] = True, round(x[blocking])
            continue
        worst, freed = 1e-13, -1
        for i in range(count):
            slope = -target[i]
            for j in range(count):
                slope += hessian[i, j] * x[j]
            pull = (2 * x[i] - 1) * slope / hessian[i, i]
            if held[i] and pull > worst:
                worst, freed = pull, i
        if freed < 0:
            return
        held[freed] = False


@kernel(_minimise, allocates=True)
def _dinkelbach(snr: Array, a: Array, coupling: Array) -> Array:
    """Maximise (S − Σ a·ρ²) / (1 + (1 − ρ)ᵀ·Q·(1 − ρ)) for each block, where Q is `coupling`."""
    blocks, count = a.shape
    best, rho, held = np.zeros((blocks, count)), np.empty(count), np.empty(count, np.bool_)
    hessian, target, work = np.empty((count, count)), np.empty(count), np.empty((count, count + 1))
    for block in range(blocks):
        q, sinr = coupling[block], -math.inf
        for i in range(count):
            rho[i], held[i] = 0.0, False
        for _ in range(200):
            data, heard = snr[block], 0.0
            for i in range(count):
                data -= a[block, i] * rho[i] ** 2
                for j in range(count):
                    heard += (1 - rho[i]) * q[i, j] * (1 - rho[j])
            reached = data / (1 + max(heard, 0.0))
            if not reached > sinr:
                break
            for i in range(count):
                best[block, i] = rho[i]
            sinr = reached
            for i in range(count):
                target[i] = 0.0
                for j in range(count):
                    hessian[i, j] = sinr * q[i, j]
                    target[i] += hessian[i, j]
                hessian[i, i] = hessian[i, i] * (1 + 1e-14) + a[block, i] + 1e-300
            _minimise(hessian, target, rho, held, work)
    return best
