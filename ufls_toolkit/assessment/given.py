"""The assessment of given settings on a case that is set up."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

from ufls_toolkit.assessment.clock import Clock
from ufls_toolkit.assessment.obstacles import obstacles
from ufls_toolkit.assessment.planning import assess_planning, cannot_be_studied
from ufls_toolkit.assessment.replays import Replays
from ufls_toolkit.assessment.rules import timing_notes
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.assessment.verdict import conclude, with_beyond
from ufls_toolkit.model.notes import Meter, Note, counted, silent, some
from ufls_toolkit.model.result import Result
from ufls_toolkit.model.scheme import Scheme
from ufls_toolkit.scenario.backfeed import backfeed_mw


def replay_on(setup: Setup, scheme: Scheme, meter: Meter | None = None, clock: Clock | None = None) -> Result:
    """Judge settings on a prepared setup; in the simulator alone if its study asks for no replay."""
    started = time.monotonic()
    setup.notes += _absent_notes(setup, scheme)
    scheme = setup.fitted(scheme)
    if export_mw := backfeed_mw(setup.case, scheme):
        setup.notes.append(
            Note(f"These settings arm backfeeding loads, and would cut {export_mw:,.1f} MW of export.", True)
        )
    setup.notes += timing_notes(setup.study, scheme)
    meter = meter or Meter(silent)
    replays = Replays(setup, meter)
    if not setup.study.planning:
        meter.phase(0.05, 1.0, len(setup.events) + 2)
        delays_s = [block.pickup_s + block.breaker_s for block in scheme.blocks]
        result = conclude(setup, scheme, replays.scenarios(scheme, setup.events), delays_s)
        result = with_beyond(result, setup.screen, replays)
    elif found := obstacles(setup, replays):
        result = cannot_be_studied(setup, scheme, found)
    else:
        meter.phase(0.02, 0.8, 16)
        result = assess_planning(setup, scheme, replays, meter, clock or Clock())
    return replace(result, seconds=time.monotonic() - started)


def _absent_notes(setup: Setup, scheme: Scheme) -> Iterator[Note]:
    absent = sorted({(block.bus, block.load_id) for block in scheme.blocks} - setup.grid.load_rows.keys())
    if setup.study.island and (outside := {bus for bus, _ in absent} - {*setup.grid.buses.tolist()}):
        yield Note(f"The settings at {counted(len(outside), 'bus')} outside the island take no part in its runs.")
        absent = [load for load in absent if load[0] not in outside]
    if absent:
        names = some(f"{bus}:{id_}" for bus, id_ in absent)
        yield Note(f"Settings for loads {names} are left out: they are not in service.", warning=True)
