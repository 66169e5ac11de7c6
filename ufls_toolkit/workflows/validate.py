"""Run PSS/E's disturbance in ANDES and in the built-in simulator, and measure both against PSS/E's channels."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ufls_toolkit.export.atomic import write_files
from ufls_toolkit.export.result_validation import validation_json
from ufls_toolkit.importers.channels.reader import read_channels
from ufls_toolkit.importers.inputs import Studies, read_inputs
from ufls_toolkit.importers.load import DyrFiles
from ufls_toolkit.importers.psse.relay_records import is_relay, scheme_from_dyr
from ufls_toolkit.importers.text import FilePath, source_file
from ufls_toolkit.model.case import Case, labels
from ufls_toolkit.model.errors import InputError, UflsError
from ufls_toolkit.model.notes import Note, Progress, silent, some
from ufls_toolkit.model.study import Disturbance, Study
from ufls_toolkit.report.validation import render_validation
from ufls_toolkit.scenario.changes import with_psse_step
from ufls_toolkit.scenario.contingencies.events import event_notes, resolve
from ufls_toolkit.scenario.prepare import prepare_case
from ufls_toolkit.simulation.simulator import announce_compiling, simulate
from ufls_toolkit.validation.andes.mapping import replay_model_uses, replay_notes
from ufls_toolkit.validation.andes.replay import replay
from ufls_toolkit.validation.psse.channel_map import read_mapping
from ufls_toolkit.validation.psse.compare import compare, find_event
from ufls_toolkit.validation.psse.matching import match_channels
from ufls_toolkit.validation.psse.outcome import ANDES, SIMULATOR, ComparedRuns
from ufls_toolkit.validation.psse.switching import measuring_as_psse, psse_step_s, switching_notes
from ufls_toolkit.version import versions

_SHORTEST_S, _LONGEST_S = 0.5, 600.0  # of PSS/E's run after the event


class Validation(ComparedRuns):
    """The outcome of `validate`: see `passed`, `reason`, `max_frequency_error_hz` and `channels`."""

    def write(self, folder: FilePath) -> None:
        """Write report.html and result.json."""
        files = {"report.html": render_validation(self), "result.json": validation_json(self)}
        write_files({Path(folder, name): content for name, content in files.items()})


def validate(
    case: Case | FilePath,
    dyr: DyrFiles = None,
    *,
    against: FilePath,
    trip: str | int | None = None,
    trip_branch: str | None = None,
    mapping: FilePath | None = None,
    tolerance_hz: float = 0.02,
    tolerance_deg: float = 1.0,
    tolerance_pu: float = 0.01,
    event_s: float | None = None,
    study: Studies = None,
    progress: Progress = silent,
) -> Validation:
    """Compare with the channel file `against`, in which PSS/E lost the units `trip` and branches `trip_branch`.

    `mapping` is a table for channels whose labels do not tell what they are. `event_s` is in PSS/E's time, and is
    otherwise found in the file. The study gives the load model. Bad input, as when no channel can be compared,
    raises InputError; a run beyond its tolerance is returned with `passed` false.
    """
    tolerances = {"Hz": tolerance_hz, "degrees": tolerance_deg, "pu": tolerance_pu}
    for unit, tolerance in tolerances.items():
        if not 0 < tolerance < math.inf:
            raise InputError(f"the tolerance in {unit} must be above 0, not {tolerance:g}")
    progress("reading the case and the channels")
    channels = read_channels(against)
    notes: list[Note] = list(channels.attrs["notes"])
    given, map_notes = read_mapping(mapping, list(channels)) if mapping else ({}, ())
    read, study = read_inputs(case, dyr, study)
    if study.island:
        raise InputError("validate compares a run of the whole case, so its study cannot have an [[island]]")
    disturbance = _disturbance(trip, trip_branch, study)
    if study.disturbance and disturbance is not study.disturbance[0]:
        notes.append(Note("The trips given take the place of the study's own disturbances."))
    event_s, timing_notes = _event_time(channels, event_s, against)
    simulation = study.simulation.model_copy(update={"torque": study.simulation.torque or "psse"})
    study = study.model_copy(update={"simulation": simulation})
    step_s = psse_step_s(study, channels.index.to_numpy())
    if any(map(is_relay, read.dyr)):
        study, meter_notes = measuring_as_psse(study, step_s)
        notes += meter_notes
    working = prepare_case(read, study)
    if simulation.torque == "psse":
        working = with_psse_step(working, step_s)
    event = resolve(working, disturbance)
    targets, match_notes = match_channels(channels, working, given)
    if not targets:
        raise _nothing_to_compare(against, match_notes)
    scheme, relay_notes = scheme_from_dyr(working)
    notes += [*map_notes, *timing_notes, *match_notes, *working.notes, *event_notes(working, event), *relay_notes]
    notes += [*replay_notes(working), _load_note(study)]
    if scheme.blocks:
        notes.append(Note(f"The load shedding relays of the dyr, {scheme.armed_mw:,.1f} MW armed, act in both runs."))
    if channels.index[-1] > event_s + _LONGEST_S:
        channels = channels[channels.index <= event_s + _LONGEST_S]
        notes.append(Note(f"Only the first {_LONGEST_S:g} s after the event are compared.", warning=True))

    own_event_s = study.simulation.event_s
    end_s = round(own_event_s + float(channels.index[-1]) - event_s + 0.01, 2)
    runs = {ANDES: replay(working, event, scheme, study, end_s, progress)}
    progress("running the built-in simulator")
    announce_compiling(progress)
    try:
        runs[SIMULATOR] = simulate(working, event, scheme, study, end_s)
    except UflsError as error:
        notes.append(Note(f"The built-in simulator cannot run this case: {error}.", warning=True))
    else:
        if failure := runs[SIMULATOR].failure:
            notes.append(Note(f"The built-in simulator stopped with {failure}.", warning=True))
    notes += switching_notes(channels.index.to_numpy(), event_s, runs, event_s - own_event_s)
    lost = {*labels(working.generators.iloc[list(event.generators)]), *dict(runs[ANDES].unit_trips)}
    compared, compare_notes = compare(channels, targets, runs, lost, event_s, own_event_s, working.frequency_hz)
    if not compared:
        raise _nothing_to_compare(against, compare_notes)

    sources = (*working.sources, *(source_file(Path(path)) for path in (against, mapping) if path))
    outcome = Validation(
        replace(working, sources=sources),
        event,
        event_s,
        channels.index.to_numpy(),
        compared,
        tolerances,
        runs[ANDES].failure,
        replay_model_uses(working),
        (*notes, *compare_notes),
        versions("andes"),
    )
    return replace(outcome, notes=tuple(dict.fromkeys((*outcome.notes, *_strength_notes(outcome)))))


def _disturbance(trip: str | int | None, trip_branch: str | None, study: Study) -> Disturbance:
    units, branches = str(trip or "").strip(), (trip_branch or "").strip()
    if units or branches:
        return Disturbance(trip=units, open=branches)
    if len(study.disturbance) != 1:
        raise InputError("say what PSS/E's run lost: give --trip, --trip-branch, or a study with one disturbance")
    return study.disturbance[0]


def _event_time(channels: pd.DataFrame, given_s: float | None, path: FilePath) -> tuple[float, tuple[Note, ...]]:
    time_s = channels.index.to_numpy()
    if len(time_s) < 3:
        raise InputError(f"holds {len(time_s)} instants, too few to compare", path)
    if (falls := np.flatnonzero(np.diff(time_s) < -1e-6)).size:
        raise InputError(f"its time goes back after {time_s[falls[0]]:g} s; keep only the rows of one run", path)
    try:
        event_s, notes = find_event(channels) if given_s is None else (given_s, ())
    except InputError as error:
        raise InputError(error.cause, path) from None
    if not time_s[0] - 1e-4 <= event_s <= time_s[-1] - _SHORTEST_S:
        cause = f"runs from {time_s[0]:g} to {time_s[-1]:g} s, so an event at {event_s:g} s"
        raise InputError(f"{cause} is not followed by {_SHORTEST_S:g} s to compare", path)
    return event_s, notes


def _nothing_to_compare(path: FilePath, notes: tuple[Note, ...]) -> InputError:
    advice = "Name speeds, frequencies, rotor angles or voltages in a table for --map: channel, quantity, bus, id."
    return InputError(" ".join(["no channel can be compared.", *(note.text for note in notes), advice]), path)


def _load_note(study: Study) -> Note:
    def spelled(shares: tuple[float, ...]) -> str:
        kinds = zip(shares, ("impedance", "current", "power"), strict=True)
        return " and ".join(f"{100 * share:g} % constant {kind}" for share, kind in kinds if share)

    return Note(
        f"Active load is {spelled(study.simulation.load_p)}, reactive load {spelled(study.simulation.load_q)}. "
        "If PSS/E's loads were converted otherwise, set load_p and load_q in a study file."
    )


def _strength_notes(outcome: ComparedRuns) -> list[Note]:
    """What a pass does not show."""
    notes = []
    if outcome.max_frequency_error_hz is None:
        notes.append(Note("No speed or frequency is compared: the verdict is on angles and voltages alone.", True))
    elif beyond := [c.label for c in outcome.channels if not outcome.within(c) and c not in outcome.judged]:
        notes.append(Note(f"These channels, which are not judged, lie beyond their tolerances: {some(beyond)}.", True))
    if not any(map(outcome.telling, outcome.judged)):
        text = "PSS/E's judged channels move less than the tolerance, so a run with no event would pass too."
        notes.append(Note(text, warning=True))
    return notes
