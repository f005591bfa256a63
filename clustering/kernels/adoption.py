"""Picks the few centers of a better solution that bring a worse one most of its gain."""

import numpy as np

from ..arrays import Flags, Floats, Ints
from .compiler import kernel


@kernel
def adopt(
    weights: Floats,
    old_fit: tuple[Ints, Floats],
    new_fit: tuple[Ints, Floats],
    old_count: int,
    new_count: int,
    k: int,
    saving: float,
    cap: float,
) -> tuple[Flags, Ints]:
    """Fill up to k, then make the best swap of an old center for a new until `saving` is saved.

    The fits come from `nearest_two`. Each point is offered only those four centers, so a swap costs
    no distances, and its saving is an estimate. Centers are numbered old first, then new. Gives
    which are chosen, and each point's center among them (-1 if none of its four is).
    """
    (old_owners, old_costs), (new_owners, new_costs) = old_fit, new_fit
    size, both = len(weights), old_count + new_count
    chosen = np.zeros(both, np.bool_)
    for center in range(old_count):
        chosen[center] = True
    owners, earlier = np.empty(size, np.int64), np.empty(2 * size, np.int64)
    refunds, refunded = np.empty(2 * size), np.zeros(both + 1)
    count, goal = old_count, 0.0
    for step in range(new_count + 1):
        # Removing a center loses its points' detours. Adding one gains, and refunds some detours.
        total, losses, gains = 0.0, np.zeros(both + 1), np.zeros(both)
        last = np.full(both, -1, np.int64)
        for i in range(size):
            owner = -1
            best = second = min(cap, 2 * max(old_costs[1, i], new_costs[1, i]), 1e250)
            if old_count == 1:
                best = second = min(cap, 2 * max(old_costs[0, i], new_costs[0, i]))
            for rank in range(2):
                center, cost = old_owners[rank, i], old_costs[rank, i]
                cost = cost if chosen[center] else np.inf
                owner = center if cost < best else owner
                best, second = min(best, cost), min(second, max(best, cost))
                center, cost = old_count + new_owners[rank, i], new_costs[rank, i]
                cost = cost if chosen[center] else np.inf
                owner = center if cost < best else owner
                best, second = min(best, cost), min(second, max(best, cost))
            owners[i] = owner
            total += weights[i] * best
            losses[owner] += weights[i] * (second - best)
            for rank in range(2):
                center, cost, entry = old_count + new_owners[rank, i], new_costs[rank, i], 2 * i + rank
                if cost < second:
                    gains[center] += weights[i] * max(0.0, best - cost)
                    refunds[entry] = weights[i] * (second - max(best, cost))
                    earlier[entry], last[center] = last[center], entry
        goal = total - saving if step == 0 else goal
        if count >= k and total <= goal and (step > 0 or saving <= 0):
            break
        weakest = -1
        for center in range(old_count):
            if chosen[center] and (weakest < 0 or losses[center] < losses[weakest]):
                weakest = center
        if count >= k and weakest < 0:
            break
        added, dropped, most = -1, -1, -np.inf
        for center in range(old_count, both):
            if chosen[center] or gains[center] <= 0:
                continue
            victim, loss = -1, 0.0
            if count >= k:
                victim, loss, entry = weakest, losses[weakest], last[center]
                while entry >= 0:
                    owner = owners[entry // 2]
                    refunded[owner] += refunds[entry]
                    if 0 <= owner < old_count and losses[owner] - refunded[owner] < loss:
                        victim, loss = owner, losses[owner] - refunded[owner]
                    entry = earlier[entry]
                for owner in range(old_count):
                    refunded[owner] = 0.0
            if gains[center] - loss > most:
                added, dropped, most = center, victim, gains[center] - loss
        if added < 0:
            break
        chosen[added], count = True, count + (dropped < 0)
        if dropped >= 0:
            chosen[dropped] = False
    return chosen, owners
