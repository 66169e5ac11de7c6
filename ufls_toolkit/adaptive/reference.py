"""The reference case fixes the disturbances for all periods, and its design is where every chain starts."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

from ufls_toolkit.adaptive.der import without_given_der
from ufls_toolkit.adaptive.periods import Period, Periods, digest, study_digest
from ufls_toolkit.adaptive.records import Reference
from ufls_toolkit.adaptive.store import Store
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.design.job import design_on
from ufls_toolkit.model.errors import SolverError, UflsError
from ufls_toolkit.model.notes import Note, Progress, some
from ufls_toolkit.model.study import Disturbance, Study
from ufls_toolkit.parallel.pool import ClusterLost, Pool, TaskCrashed, one_thread
from ufls_toolkit.version import VERSION

_NAME = "reference"
_MOST_TRIED = 24
_COLLOCATION_KEYS = {"engine", "form", "step_s", "stage_delay_s", "max_epochs"}


def find_reference(plan: Periods, study: Study, store: Store) -> tuple[Reference, Setup | None]:
    """The base case, or the first snapshot that can be set up. The setup is None if its design is already stored.

    An error here is the whole run's: the study does not fit the case. Another release's reference is made
    again, since it may have read the study or checked the case otherwise. The losses that it picked stay, so that its
    periods do.
    """
    stored, errors = store.load(_NAME, Reference), []
    for own, period in islice(plan.references(), _MOST_TRIED):
        key = digest(own, study_digest(study))
        if stored and stored.digest == key and stored.version == VERSION:
            return stored, None
        try:
            with one_thread():
                case = plan.case(period)
                picked = _with_its_picks(study, stored) if stored and stored.digest == key else study
                setup = Setup.of(case, without_given_der(case, None, picked)[0] if period else picked)
        except UflsError as error:
            errors.append(error)
            continue
        return _fixed_on(setup, study, key, period), setup
    raise errors[0]


def _with_its_picks(study: Study, stored: Reference) -> Study:
    picks = stored.study.disturbance[len(study.disturbance) :]
    return _with_disturbances(study, (*study.disturbance, *picks)) if picks else study


def _with_disturbances(study: Study, disturbances: Sequence[Disturbance]) -> Study:
    """These, and none to pick."""
    generate = study.generate.model_copy(update={"count": 0})
    return study.model_copy(update={"disturbance": tuple(disturbances), "generate": generate})


def _fixed_on(setup: Setup, study: Study, key: str, period: Period | None) -> Reference:
    where = f"the snapshot {period.moment.label}" if period else "the base case"
    events, picked = setup.events, setup.disturbances[len(study.disturbance) :]
    losses = some((f"({event.label}: {event.lost_mw:,.0f} MW)" for event in events), 4)
    text = f"Every period loses the same units or branches, whose MW follow the dispatch. In {where}: {losses}."
    notes = [*(note for note in setup.case.notes if not note.warning)]  # the periods repeat the warnings
    notes += [Note(text + " The toolkit picked units there." * bool(picked))] * bool(events)
    if study.planning:
        notes.append(Note("Each period draws the planning study's losses from its own units and load."))
    first = " by collocation" * (study.solver.method == "collocation")
    notes.append(Note(f"Periods are designed by the direct method, starting from a design on {where}{first}."))
    if not first and (unused := study.solver.model_dump(exclude_defaults=True, include=_COLLOCATION_KEYS)):
        text = f"The study's {some(unused)} under [solver] count only for the first design"
        notes.append(Note(f'{text}, and only with method = "collocation", so they are not used.', warning=True))
    return Reference(
        key,
        _with_disturbances(study, setup.disturbances),
        tuple(notes),
        min(hz for _, hz in setup.criteria.lower.points),
        period=period.name if period else "",
        warnings=tuple(note for note in setup.notes if note.warning),
        version=VERSION,
    )


def design_reference(
    reference: Reference, setup: Setup, store: Store, pool: Pool | None, progress: Progress
) -> Reference:
    """With no passing design here, each chain starts from nothing."""
    started, setup.work.pool = time.process_time(), pool
    try:
        with one_thread():
            result, handover = design_on(setup, lambda text: progress(f"first design: {text}"))
        cause = "" if result.passed or result.coverage else result.reason
    except (ClusterLost, TaskCrashed):
        raise
    except SolverError as error:
        cause = str(error)
    if cause:
        note = Note(f"The first design failed ({cause}), so each chain of periods starts from nothing.")
        reference = replace(reference, notes=(*reference.notes, note))
    else:
        reference = replace(reference, handover=handover)
    reference = replace(reference, cpu_s=time.process_time() - started)
    store.save(_NAME, reference)
    return reference
