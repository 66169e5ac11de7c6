"""Buses whose frequencies swing alike."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from ufls_toolkit.model.case import Floats, Ints
from ufls_toolkit.model.notes import evenly


def coherent_groups(hz: Floats, piece: Ints, count: int) -> tuple[Ints, Ints]:
    """From frequencies [time, bus]: the group of each bus, and the bus in the middle of each group. The buses make up
    to `count` clusters, and a group is the part of a cluster in one piece of the network."""
    swings = np.nan_to_num(hz).T
    starts = swings[evenly(np.argsort(swings.sum(axis=1), kind="stable").tolist(), count)]
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # of a cluster that ends up empty
        group = np.unique(piece * count + kmeans2(swings, starts, minit="matrix")[1], return_inverse=True)[1]
    members = (np.flatnonzero(group == number) for number in range(group.max() + 1))
    central = [own[np.linalg.norm(swings[own] - swings[own].mean(axis=0), axis=1).argmin()] for own in members]
    return group, np.array(central)
