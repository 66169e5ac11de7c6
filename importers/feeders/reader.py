"""A study's feeders, from its files."""

from __future__ import annotations

from ufls_toolkit.importers.feeders.table import read_feeder_table
from ufls_toolkit.importers.feeders.year import with_year
from ufls_toolkit.model.case import Case
from ufls_toolkit.model.feeders import FeederList
from ufls_toolkit.model.notes import Progress, silent
from ufls_toolkit.model.study import Feeders


def read_feeders(files: Feeders, case: Case, stages: int, progress: Progress = silent) -> FeederList:
    """The feeder table, checked against the case and the study's number of stages, with its year if one is given."""
    feeders = read_feeder_table(files.table, case, stages)
    return with_year(feeders, files, progress) if files.load else feeders
