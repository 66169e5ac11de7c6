"""Even ladders, which tell a programme of feeders what totals the dynamics need."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ufls_toolkit.assessment.blocks import OFF, Arming
from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.baseline import even_search
from ufls_toolkit.design.measures.finder import Finder
from ufls_toolkit.design.measures.remedies import Places
from ufls_toolkit.design.robust import RobustSearch
from ufls_toolkit.design.search.options import DEFAULT
from ufls_toolkit.design.working_set import WorkingSet
from ufls_toolkit.export.steps import steps_of
from ufls_toolkit.model.case import Floats
from ufls_toolkit.model.notes import Progress
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.model.study import Stage, Study

_SHARE_DIGITS = 3  # of a table that is designed


class Ladder(NamedTuple):
    """`failure` is empty if it holds on draws that it was not made for."""

    scheme: Scheme
    measures: Places
    failure: str

    def shares(self, setup: Setup) -> Floats:
        """Of the whole load, at each stage."""
        armed_mw = defaultdict[int, float](float)
        for block in self.scheme.blocks:
            armed_mw[block.stage] += block.mw
        return np.array([armed_mw[k + 1] for k in range(len(setup.study.stage))]) / setup.case.whole_load_mw()


def on_loads(study: Study) -> Study:
    """For an even ladder: on shares of loads, with the table's bands as its quotas."""
    return study.model_copy(update={"feeders": None, "quota": ()})


def least_ladder(
    setup: Setup, measures: Places, clock: Clock, progress: Progress, shares: Floats | None = None
) -> Ladder:
    """The one that sheds least at every point of a setup, with these measures or more. It starts from a share of the
    load for each row of a table, or from nothing."""
    finder, blocks, start = Finder(setup, progress), setup.joint_blocks, None
    if shares is not None:
        stage_mw = np.bincount(blocks.stage, blocks.mw, len(shares))[blocks.stage]
        scale = np.maximum(shares, 0.0)[blocks.stage] * setup.case.whole_load_mw() / stage_mw
        start = Arming(np.where(scale > 0, 0, OFF), scale)
    finder.takes(measures)
    _, found = even_search(RobustSearch(finder, WorkingSet(setup, DEFAULT, progress), clock, progress), start)
    failing = [f"{trial.event.short_label}: {trial.assessment.reason}" for trial in found.check.failing]
    failure = "" if found.check.holds else next(iter(failing), "too many deficits are beyond load shedding")
    return Ladder(blocks.scheme(*found.arming), found.measures, failure)


def with_table(study: Study, ladder: Ladder, setup: Setup) -> Study:
    """With the ladder's steps as its table. No row has a most: the choice arms as little as it can."""
    shares = ((step, round(step.share, _SHARE_DIGITS)) for step in steps_of(ladder.scheme, setup.joint_blocks.case))
    stages = (
        Stage(threshold_hz=step.threshold_hz, pickup_s=step.pickup_s, least_share=share, fraction=share)
        for step, share in shares
        if share
    )
    return study.model_copy(update={"stage": tuple(stages)})
