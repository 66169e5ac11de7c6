"""The largest feeder list and year that are read."""

from __future__ import annotations

from ufls_toolkit.importers.text import FilePath
from ufls_toolkit.model.errors import InputError

MAX_FEEDERS = 50_000
MAX_TIMES = 110_000  # three years of quarter hours
MAX_VALUES = 500_000_000  # feeders times rows of time: 2 GB in memory for each file
MAX_TABLE_BYTES = 32 * 1024**2
MAX_YEAR_BYTES = 8 * 1024**3


def check_size(path: FilePath, feeders: int, times: int = 1) -> None:
    """Refuse a file beyond the limits."""
    if feeders > MAX_FEEDERS:
        raise InputError(f"has {feeders:,} feeders; the limit is {MAX_FEEDERS:,}", path)
    if times > MAX_TIMES:
        raise InputError(f"has {times:,} rows of time; the limit is {MAX_TIMES:,}", path)
    if feeders * times > MAX_VALUES:
        cause = f"{feeders:,} feeders at {times:,} times are more than the limit of {MAX_VALUES:,} values"
        raise InputError(f"{cause}; give hourly values, or a shorter period", path)
