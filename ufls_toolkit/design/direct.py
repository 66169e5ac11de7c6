"""The direct method: a rough start for each disturbance, from the mildest up, and closed-loop tuning."""

from __future__ import annotations

from collections.abc import Sequence

from ufls_toolkit.design.blocks import Thresholds
from ufls_toolkit.design.predictor import Predictor
from ufls_toolkit.design.tuning import Point, Tuner

_RUNG_STEPS = 5


def search(tuner: Tuner, predictors: Sequence[Predictor], start: Thresholds | None = None) -> Point:
    """The cheapest passing design found, or the one nearest to a pass.

    With no start, disturbances join in order of size. Each that fails adds a rung of blocks below the frequencies
    that the milder ones reach, so that they do not shed it.
    """
    if start is not None:
        return repaired(tuner, predictors, start)
    design = tuner.blocks.nothing()
    by_size = sorted(predictors, key=lambda predictor: predictor.event.lost_mw)
    for count in range(1, len(by_size)):
        if tuner.evaluate(design, by_size[count - 1 : count]).violation > 0:
            design = tuner.improve(_rough(tuner, by_size[:count], design), by_size[:count], _RUNG_STEPS).design
    return repaired(tuner, predictors, design)


def repaired(tuner: Tuner, predictors: Sequence[Predictor], design: Thresholds, critical: bool = True) -> Point:
    """Tune a design. If it will not pass, start again from everything armed, and only then use critical load."""
    blocks = tuner.blocks
    best = tuner.improve(_rough(tuner, predictors, design), predictors)
    for usable in (blocks.settable_blocks & ~blocks.critical, blocks.settable_blocks)[: 1 + critical]:
        if best.violation == 0 or tuner.clock.is_up():
            break
        widened = (usable & ~tuner.usable).any()
        if widened:
            tuner.progress("nothing passes without critical load: trying with it")
            tuner.usable = usable
        starts = [tuner.evaluate(blocks.legal(blocks.highest_hz * usable), predictors)]
        for start in [_rough(tuner, predictors, best.design), *starts] if widened else starts:
            if best.violation > 0 and (found := tuner.improve(start, predictors)).beats(best):
                best = found
    return best


def _rough(tuner: Tuner, predictors: Sequence[Predictor], design: Thresholds) -> Point:
    """A design near enough to a pass for its linearisation to mean something."""
    blocks = tuner.blocks
    best = tuner.evaluate(design, predictors)
    worst, prediction = max(zip(predictors, best.predictions, strict=True), key=lambda pair: pair[1].shortfall_hz)
    if prediction.shortfall_hz < 0.3:
        return best
    passing = [p.run.assessment.nadir_hz - 0.01 for p in best.predictions if p.shortfall_hz <= 0]
    below_hz = min([blocks.top_hz, *passing])
    lost_mw = abs(worst.event.lost_mw) or 0.1 * float(blocks.mw.sum())
    missing_mw = max(lost_mw - prediction.run.assessment.shed_mw, 0.3 * lost_mw)
    for share, hz in ((0.7, below_hz), (1.2, blocks.top_hz), (0.3, blocks.top_hz), (2.0, blocks.top_hz)):
        if tuner.clock.is_up() and best.design.any():
            break
        trial = tuner.evaluate(blocks.filled(design, share * missing_mw, hz, tuner.usable), predictors)
        best = trial if trial.beats(best) else best
        if not best.failed:
            break
    return best
