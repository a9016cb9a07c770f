"""Sorting a long column on two cores: for a plain frame that is most of the work."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from optistrat._arrays import Floats, Ints

_LONG = 200_000


def ascending(keys: Floats, threads: int) -> Floats:
    if keys.size < _LONG or threads < 2:
        return np.sort(keys)
    parted = np.partition(keys, keys.size // 2)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(np.ndarray.sort, np.split(parted, [keys.size // 2])))
    return parted


def ascending_order(keys: Floats, threads: int) -> Ints:
    """Equal keys come in the same order whatever the number of threads, so that their sums round alike."""
    if keys.size < _LONG:
        return np.argsort(keys)
    halves = np.split(np.argpartition(keys, keys.size // 2), [keys.size // 2])
    with ThreadPoolExecutor(2 if threads > 1 else 1) as pool:
        return np.concatenate(list(pool.map(lambda half: half[np.argsort(keys[half])], halves)))
