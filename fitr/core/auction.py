"""The prices at which no arm is wanted by more patients than it has room for."""

import numpy as np

from fitr.arrays import Floats, Ints
from fitr.core.jit import inner_kernel, kernel

_ROUNDING = 1e-12
_BID_GROWTH = 1.3


@kernel
def auction(table: Floats, weights: Floats, room: Floats, least_rise: float) -> Floats:
    """Raise the price of every arm that too many want, all at once, until none is left.

    `table` is (n, K), and `room` the weight of the patients who may get each arm. Two full arms can
    pass a patient back and forth, so the least rise grows with each round.
    """
    n, n_arms = table.shape
    prices, rises = np.zeros(n_arms), np.ones(n_arms)
    first, leads = np.zeros(n, np.intp), np.zeros(n)
    second = np.zeros(n, np.intp)
    queues, counts = np.empty((n_arms, n), np.int32), np.zeros(n_arms, np.intp)
    while True:
        wanted = np.zeros(n_arms)
        counts[:] = 0
        for i in range(n):
            if rises[first[i]] > 0 or rises[second[i]] > 0:
                best = runner_up = -np.inf
                for arm in range(n_arms):
                    net = table[i, arm] - prices[arm]
                    if net > best:
                        best, runner_up, first[i], second[i] = net, best, arm, first[i]
                    elif net > runner_up:
                        runner_up, second[i] = net, arm
                leads[i] = best - runner_up
            # A tie counts as wanting each arm, so that the arms' order plays no part.
            top = table[i, first[i]] - prices[first[i]]
            for arm in range(first[i], n_arms if leads[i] == 0 else first[i] + 1):
                if arm == first[i] or table[i, arm] - prices[arm] == top:
                    queues[arm, counts[arm]] = i
                    counts[arm] += 1
                    wanted[arm] += weights[i]
        for arm in range(n_arms):
            excess, rises[arm] = wanted[arm] - room[arm] * (1 + _ROUNDING), 0.0
            if excess > 0:
                rises[arm] = least_rise + _lead_refused(
                    queues[arm, : counts[arm]], leads, weights, excess
                )
        if rises.max() == 0:
            return prices
        prices += rises
        least_rise *= _BID_GROWTH


@inner_kernel
def _lead_refused(queue: Ints, leads: Floats, weights: Floats, excess: float) -> float:
    """Return the least lead at or below which the `excess` of the queue lies, by quickselect."""
    low, high = 0, len(queue)
    while True:
        pivot, below, level = leads[queue[(low + high) // 2]], 0.0, 0.0
        less, place, more = low, low, high
        while place < more:
            patient = queue[place]
            if leads[patient] > pivot:
                more -= 1
                queue[place], queue[more] = queue[more], patient
                continue
            if leads[patient] < pivot:
                below += weights[patient]
                queue[place], queue[less] = queue[less], patient
                less += 1
            else:
                level += weights[patient]
            place += 1
        if below >= excess:
            high = less
        elif below + level >= excess or more == high:
            return float(pivot)
        else:
            low, excess = more, excess - below - level
