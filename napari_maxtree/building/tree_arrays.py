"""What every build algorithm returns."""

from typing import NamedTuple

import numpy as np


class TreeArrays(NamedTuple):
    """A tree on keys, before its levels are decoded.

    The nodes before `bounds[0]` are the trunk. Those from `bounds[k]` to `bounds[k + 1]` lie
    wholly in block `k` and have their parents in that run or in the trunk, so runs can be worked
    on at once. A tree that was not built in blocks is all trunk.
    """

    parent: np.ndarray
    level: np.ndarray
    area: np.ndarray
    node_map: np.ndarray
    bounds: np.ndarray
    block: tuple[int, ...]
