"""Made-up feeder lists and tables of stages."""

from dataclasses import replace
from itertools import accumulate

import numpy as np
import pandas as pd

from ufls_toolkit.model.feeders import UNARMED, FeederList, Year
from ufls_toolkit.model.programme import Row


def table(least_shares=(0.05,) * 5, width=0.1) -> tuple[Row, ...]:
    """Stages from 59.3 Hz down, each counting for the rows below it, with bands that are `width` wide."""
    return tuple(
        Row(round(59.3 - 0.2 * k, 1), 0.1, 0.1, round(least, 9), round(least + width, 9), tuple(range(1, k + 2)))
        for k, least in enumerate(accumulate(least_shares))
    )


def feeder_list(
    count, hours, seed, *, least_shares=(0.05,) * 5, solar=0.6, protected_share=0.15, **fields
) -> FeederList:
    """Feeders of about 10 MW whose load peaks at different times of day. A third have solar, of about `solar` times
    twice their size. Today's stages just fill `least_shares` at the peak hour. With no `hours` there is no year.
    `fields` replace those of the list, as in `today=None`."""
    random = np.random.default_rng(seed)
    hour = np.arange(hours or 1)[:, None]
    size_mw = random.gamma(6.0, 10 / 6, count)
    daily = np.cos(2 * np.pi * (hour - random.uniform(10, 22, count)) / 24)
    load_mw = size_mw * (0.7 + 0.25 * daily + random.normal(0, 0.03, daily.shape))
    sun = np.maximum(np.cos(2 * np.pi * (hour - 12) / 24), 0) * random.uniform(0.6, 1, hour.shape)
    generation_mw = sun * size_mw * (random.random(count) < 1 / 3) * random.uniform(1, 3, count) * solar
    net_mw = (load_mw - generation_mw).astype(np.float32)
    peak_mw = net_mw[net_mw.sum(axis=1).argmax()].astype(float)

    protected = random.random(count) < protected_share
    order = random.permutation(np.flatnonzero(~protected & (peak_mw > 0)))
    share_before = (np.cumsum(peak_mw[order]) - peak_mw[order]) / peak_mw.sum()
    today = np.full(count, UNARMED)
    today[order] = (1 + np.searchsorted(np.cumsum(least_shares), share_before, side="right")) % (len(least_shares) + 1)

    names, bus = tuple(f"F{k + 1}" for k in range(count)), 1 + np.arange(count) // 4
    times = tuple(pd.date_range("2024-01-01", periods=len(hour), freq="h").strftime("%Y-%m-%dT%H:%M"))
    given = {"feeder": names, "bus": bus, "load_id": "1", "mw": peak_mw.round(3), "stage": [k or "" for k in today]}
    made = FeederList(
        names=names,
        bus=bus,
        load_id=("1",) * count,
        mw=peak_mw,
        is_placed=np.ones(count, bool),
        protected=protected,
        weight=np.ones(count),
        reverse_blocking=np.zeros(count, bool),
        owner=("",) * count,
        substation=tuple(f"Bus {number}" for number in bus),
        today=today,
        given=pd.DataFrame(given).astype(str),
        year=Year(times, net_mw, generation_mw.astype(np.float32)) if hours else None,
    )
    return replace(made, **fields)
