"""Seeding by cost: k-means++, its greedy form, and k-means#."""

import numpy as np

from ..arrays import Floats, Ints
from .compiler import inlined, kernel
from .distances import Rule, fill_gaps, gaps_to_costs
from .draws import branch, draw


@kernel
def pick_seeds(
    points: Floats,
    weights: Floats,
    costs: Floats,
    rounds: int,
    draws: int,
    greedy: bool,
    rule: Rule,
    seed: int,
) -> Ints:
    """The indices of distinct points, picked in rounds of `draws` draws by weight times cost.

    A round keeps every draw (k-means#; with one draw, k-means++), or if `greedy` only the one that
    lowers the total most. Picking ends early once no point has a cost.

    `costs` holds each point's cost at the centers so far, or infinity if there are none, and is
    kept up to date.
    """
    count, dimensions = points.shape
    columns = np.empty((dimensions, count))
    for i in range(count):
        for j in range(dimensions):
            columns[j, i] = points[i, j]
    masses, trial, best = np.empty(count), np.empty(count), np.empty(count)
    picks, picked = np.empty(min(count, rounds * draws), np.int64), 0
    for number in range(rounds):
        for i in range(count):
            masses[i] = weights[i] if costs[i] == np.inf else weights[i] * costs[i]
        winner, lowest = -1, np.inf
        for index in draw(masses, draws, branch(seed, number)):
            if costs[index] == 0:  # this round drew the same place twice
                continue
            fill_gaps(columns, count, points[index], rule, trial)
            gaps_to_costs(trial, rule)
            if greedy:
                total = _lowered_total(weights, costs, trial)
                if winner < 0 or total < lowest:
                    winner, lowest, best, trial = index, total, trial, best
            else:
                _lower(costs, trial)
                picks[picked] = index
                picked += 1
        if winner >= 0:
            _lower(costs, best)
            picks[picked] = winner
            picked += 1
        if picked <= number:
            break
    return picks[:picked]


@inlined
def _lower(costs: Floats, others: Floats) -> None:
    for i in range(len(costs)):
        costs[i] = others[i] if others[i] < costs[i] else costs[i]


@inlined
def _lowered_total(weights: Floats, costs: Floats, others: Floats) -> float:
    total = 0.0
    for i in range(len(costs)):
        total += weights[i] * (others[i] if others[i] < costs[i] else costs[i])
    return total
