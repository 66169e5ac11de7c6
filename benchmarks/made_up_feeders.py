"""Makes the feeder list of the built-in study isle-feeders: python benchmarks/made_up_feeders.py [FOLDER]

Every shape and figure is made up. To keep the files small, they hold one Sunday and one Monday of each month.
The benchmark of feeders makes its lists, for other grids and whole years, in the same way.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ufls_toolkit.importers.load import load_case
from ufls_toolkit.model.case import Case, Floats, Ints
from ufls_toolkit.model.feeders import UNARMED

EXAMPLES = Path(__file__).resolve().parents[1] / "cases" / "examples"
SEED = 1
YEAR = 2025
PEAK = pd.Timestamp(YEAR, 7, 21, 19)  # a hot Monday, at sunset
HEAT_WAVE = 1.06  # the load of that day, over that of a usual one
DECIMALS = 2
SUNDAY = 6

FEEDER_MW = 17.0  # typical, at the peak
OWNERS = {1: "North Isle Power", 2: "Harbour Electric"}  # by area
PROTECTED_SHARE = 0.15
BLOCKING_SHARE = 0.5  # of the feeders that ever export, those whose relay is blocked while they do
SHARE_OF_EVEN_SPLIT = (0.6, 1.4)  # the range of a feeder's size
HOURLY_NOISE, DAILY_NOISE = 0.015, 0.025  # standard deviations, as shares of a feeder's load
CLOUDY_SHARE, CLOUDY_SUN = 0.3, (0.2, 0.6)  # of the days; and the range of their sun, over that of a clear day

STAGES = 5
STAGE_SHARE = (0.0505, 0.054)  # of the load at the peak: today's stages are a little over ERCOT's 5 %


class Customers(NamedTuple):
    """One kind of feeder. Its daily load is a base with bell-shaped humps, each (hour, width in hours, height)."""

    share: float  # of the feeders
    base: float
    humps: tuple[tuple[float, float, float], ...]
    sunday: float  # the humps, over those of a weekday
    season: float  # how far the load of April and October lies below that of July
    solar_share: float  # of these feeders, those that have any
    solar_size: tuple[float, float]  # the range of its rating, over the feeder's MW at the peak


KINDS = (
    Customers(0.55, 0.46, ((7.5, 1.5, 0.14), (13, 3, 0.16), (19.3, 2.3, 0.45)), 1.0, 0.16, 0.6, (0.08, 0.70)),  # homes
    Customers(0.28, 0.50, ((11, 2.8, 0.42), (17, 3, 0.48)), 0.7, 0.12, 0.4, (0.05, 0.25)),  # shops and offices
    Customers(0.17, 0.86, ((13, 5, 0.22),), 0.4, 0.03, 0.0, (0.0, 0.0)),  # industry
)


def hours() -> pd.DatetimeIndex:
    """Those of each month's third Sunday and the day after."""
    sundays = pd.date_range(f"{YEAR}-01-01", f"{YEAR}-12-31", freq="WOM-3SUN")
    return pd.DatetimeIndex([hour for day in sundays for hour in pd.date_range(day, periods=48, freq="h")])


def feeder_table(case: Case, feeder_mw: float, rng: np.random.Generator) -> pd.DataFrame:
    """Each load, split into feeders whose MW add up to its own."""
    buses, rows = case.buses.set_index("bus"), []
    for load in case.loads.query("in_service and p_mw > 0").itertuples():
        substation = buses.loc[load.bus, "name"].split()[0].title()
        sizes = rng.uniform(*SHARE_OF_EVEN_SPLIT, max(round(load.p_mw / feeder_mw), 1))
        feeders_mw = np.round(load.p_mw * sizes / sizes.sum(), DECIMALS)
        feeders_mw[-1] += load.p_mw - feeders_mw.sum()
        for number, mw in enumerate(feeders_mw, start=1):
            name, owner = f"{substation}-{load.id}-{number}", OWNERS.get(load.area, "")
            rows.append((name, substation, owner, load.bus, load.id, mw))
    table = pd.DataFrame(rows, columns=["feeder", "substation", "owner", "bus", "load_id", "mw"])
    return table if table["feeder"].is_unique else table.assign(feeder=table["bus"].astype(str) + " " + table["feeder"])


def load_shape(kind: Customers, times: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    """One feeder's load, over that at the peak."""
    hour, day = times.hour.to_numpy(), times.dayofyear.to_numpy()
    humps = sum(height * np.exp(-0.5 * ((hour - at) / width) ** 2) for at, width, height in kind.humps)
    daily = kind.base + humps * np.where(times.dayofweek == SUNDAY, kind.sunday, 1.0)
    from_july = 2 * np.pi * (day - PEAK.dayofyear) / 365
    mildness = np.sin(from_july) ** 2 + 0.4 * np.sin(from_july / 2) ** 4  # January has a lower peak of its own
    weather = (1 - kind.season * mildness) * np.where(day == PEAK.dayofyear, HEAT_WAVE, 1.0)
    noise = rng.normal(0, HOURLY_NOISE, len(times)) + np.repeat(rng.normal(0, DAILY_NOISE, len(times) // 24), 24)
    shape = daily * weather * (1 + noise)
    return shape / shape[times.get_loc(PEAK)]


def sunshine(times: pd.DatetimeIndex, rng: np.random.Generator) -> Floats:
    """The output of rooftop solar, over its rating. A day is 11 to 14 hours long."""
    summer = np.cos(2 * np.pi * (times.dayofyear.to_numpy() - pd.Timestamp(YEAR, 6, 21).dayofyear) / 365)
    from_noon = (times.hour.to_numpy() - 12) / (12.5 + 1.5 * summer)
    clear = (0.8 + 0.12 * summer) * np.maximum(np.cos(np.pi * np.clip(from_noon, -0.5, 0.5)), 0) ** 1.3
    days = len(times) // 24
    return clear * np.repeat(np.where(rng.random(days) < CLOUDY_SHARE, rng.uniform(*CLOUDY_SUN, days), 1.0), 24)


def todays_stages(table: pd.DataFrame, rng: np.random.Generator) -> Ints:
    """As a utility fills them: from the MW of the peak hour alone, with any feeders that fit."""
    shares, stages = (table["mw"] / table["mw"].sum()).to_numpy(), np.full(len(table), UNARMED)
    least, most = STAGE_SHARE
    for stage in range(1, STAGES + 1):
        free = np.flatnonzero((stages == UNARMED) & (table["protected"] == "no"))
        while not (stages == stage).any():
            order = rng.permutation(free)
            chosen = order[: np.searchsorted(np.cumsum(shares[order]), least) + 1]
            if shares[chosen].sum() <= most:
                stages[chosen] = stage
    return stages


def make(folder: Path, case: Case, feeder_mw: float, times: pd.DatetimeIndex, seed: int = SEED) -> None:
    """Write the table, the load and the generation, each under the case's name."""
    rng = np.random.default_rng(seed)
    table, sun = feeder_table(case, feeder_mw, rng), sunshine(times, rng)
    load, generation = {}, {}
    for name, mw in zip(table["feeder"], table["mw"], strict=True):
        kind = KINDS[rng.choice(len(KINDS), p=[kind.share for kind in KINDS])]
        solar_mw = mw * rng.uniform(*kind.solar_size) * (rng.random() < kind.solar_share)
        load[name], generation[name] = mw * load_shape(kind, times, rng), solar_mw * sun
    exports = np.array([(generation[name] > load[name]).any() for name in table["feeder"]])
    table["protected"] = np.where(rng.permutation(len(table)) < PROTECTED_SHARE * len(table), "yes", "no")
    table["reverse_blocking"] = np.where(exports & (rng.random(len(table)) < BLOCKING_SHARE), "yes", "no")
    table["stage"] = [stage if stage != UNARMED else "" for stage in todays_stages(table, rng)]
    table.round(DECIMALS).to_csv(
        folder / f"{case.name}-feeders.csv", index=False, float_format="%g", lineterminator="\n"
    )
    for name, columns in (("load", load), ("generation", generation)):
        rows, cells = np.array(list(columns.values())).T.round(DECIMALS), ",%g" * len(columns)
        with (folder / f"{case.name}-{name}.csv").open("w", newline="\n") as file:
            file.write(",".join(["time", *columns]) + "\n")
            file.writelines(
                f"{t:%Y-%m-%d %H:%M}{cells % tuple(row.tolist())}\n" for t, row in zip(times, rows, strict=True)
            )


if __name__ == "__main__":
    make(Path(sys.argv[1]) if sys.argv[1:] else EXAMPLES, load_case("isle"), FEEDER_MW, hours())
