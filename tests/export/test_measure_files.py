"""measures.toml, and the measures in complete.dyr."""

import json
from dataclasses import replace

import numpy as np
import pytest
from grids import ring
from made_results import made_result
from replay_cases import NO_SCHEME, record, star

from ufls_toolkit.export.complete_dyr import complete_dyr
from ufls_toolkit.export.measure_records import measure_records
from ufls_toolkit.export.measures import measures_toml
from ufls_toolkit.export.raw import dyr_text
from ufls_toolkit.importers.psse.dyr import read_dyr
from ufls_toolkit.importers.study.reader import read_studies
from ufls_toolkit.model.case import table
from ufls_toolkit.model.dyr import DyrRecord
from ufls_toolkit.model.event import Event
from ufls_toolkit.model.measure import Measure
from ufls_toolkit.model.study import Study
from ufls_toolkit.scenario.measures.apply import with_measures
from ufls_toolkit.scenario.prepare import prepare_case
from ufls_toolkit.simulation.simulator import simulate
from ufls_toolkit.validation.andes.replay import replay
from ufls_toolkit.workflows.replay import replay as replay_settings
from ufls_toolkit.workflows.save import save

HOSTILE = 'Süd "1" C:\\new\\table \u201cx\u201d\n[criteria]\nnadir_hz = 1 # \x7f\x00\u2028\U0001f600'
MANY = ", ".join(f"{bus}:G1" for bus in range(1000, 1060))
MEASURES = (
    Measure(kind="capacitor tripping", at="5:1; 6", with_load=True, overvoltage_pu=1.1, without=HOSTILE),
    Measure(kind="limiter", at=MANY),
    Measure(kind="slip tripping", at="3"),
    Measure(kind="undervoltage shedding", at="5:A", undervoltage_pu=0.9, fraction=1 / 3, breaker_s=1e-5),
    Measure(kind="beyond load shedding", contingencies=("1:1,2:1", HOSTILE), drawn_share=0.2),
)
LIMITER = Measure(kind="limiter", at="2")
REACTOR = Event("the reactor", injections=(0,))


def test_the_file_reads_back_and_nothing_doubles(tmp_path):
    (tmp_path / "all.toml").write_text(measures_toml(MEASURES), encoding="utf-8")
    (tmp_path / "some.toml").write_text(measures_toml(MEASURES[:2]), encoding="utf-8")
    planning = read_studies(["planning"])[0]
    study, notes, _ = read_studies(["planning", *(tmp_path / f"{name}.toml" for name in ("some", "all", "all"))])
    assert (study.measure, notes) == (MEASURES, ())
    assert study.model_copy(update={"measure": ()}) == planning
    assert max(map(len, measures_toml(MEASURES[1:4]).splitlines())) <= 120


def test_an_earlier_file_does_not_stay_and_the_users_own_is_not_lost(tmp_path):
    path, plain = tmp_path / "measures.toml", made_result()
    conditional = replace(plain, proposed=MEASURES[-1:])
    path.write_text("# mine")
    save(plain, tmp_path)
    assert path.read_text() == "# mine"
    save(conditional, tmp_path)
    assert (read_studies([path])[0].measure, (tmp_path / "measures.toml.bak").read_text()) == (MEASURES[-1:], "# mine")
    save(plain, tmp_path)
    assert read_studies([path])[0] == Study()


def rising(*records):
    """A grid whose voltage rises when it loses a reactor. Only the small unit, at bus 2, answers."""
    case = star(record(1, "GENROU", Xd=0.4, Xq=0.4, Xq1=0.35), record(1, "TGOV1"), record(2, "GENROU"), *records)
    case.loads.loc[0, "q_mvar"] -= 700
    return replace(case, injections=table("injections", [{"bus": 9, "q_mvar": -700.0}]))


def written(folder, case, measures):
    """The text of complete.dyr, and the case on its records."""
    (folder / "complete.dyr").write_bytes(
        complete_dyr(case.dyr, NO_SCHEME, [], measure_records(case, measures, case.dyr))
    )
    return (folder / "complete.dyr").read_text(), replace(case, dyr=read_dyr(folder / "complete.dyr"))


def test_uel2_keeps_a_unit_in_step_just_as_the_measure_does(tmp_path):
    bare, study = (
        rising(record(2, "SEXS"), record(2, "IEEEST", A1=0.05, A2=0.002)),
        Study(simulation={"load_p": (0, 0, 1)}),
    )
    slip = simulate(bare, REACTOR, NO_SCHEME, study, 30.0).failure
    assert slip.unit == "2:1"
    measured, (text, from_file), end_s = (
        with_measures(bare, [LIMITER]),
        written(tmp_path, bare, [LIMITER]),
        slip.time_s + 2,
    )
    assert "2 'UEL2' 1 2 2 1 " in text and "UELTYP" not in text
    ours, as_uel2 = (simulate(case, REACTOR, NO_SCHEME, study, end_s) for case in (measured, from_file))
    theirs = replay(measured, REACTOR, NO_SCHEME, study, end_s)
    assert ours.failure is theirs.failure is None
    assert np.abs(ours.voltage_pu - as_uel2.voltage_pu).max() < 1e-6
    assert ours.voltage_pu[-1] == pytest.approx(theirs.voltage_pu[-1], abs=1e-3)


@pytest.mark.parametrize(
    "own",
    [
        [record(2, "ESAC1A")],
        [record(2, "ESST1A", UEL=2.0)],
        [DyrRecord(2, "ST6B", "1", (1.0,))],
        [record(2, "SEXS"), DyrRecord(2, "MNLEX1", "1", (1.0,))],
    ],
)
def test_a_limiter_that_uel2_would_not_equal_is_listed(tmp_path, own):
    text, _ = written(tmp_path, rising(*own), [LIMITER])
    assert "'UEL2'" not in text and "NOT IN THIS FILE" in text and "units 2:1." in text.replace("\n/ ufls:", "")


def test_the_complete_dyr_with_its_measures_doubles_nothing(tmp_path):
    shedding = Measure(kind="undervoltage shedding", at="9", undervoltage_pu=0.9, fraction=0.25)
    own = DyrRecord(9, "LVSHBL", "1", (0, 0.8, 1, 0.1, 0, 0, 0, 0, 0, 0, 0.05))
    text, case = written(tmp_path, rising(record(2, "SEXS"), own), [LIMITER, shedding])
    assert "9 'LVSHBL' 1 0 0.9 1 0.25 0 0 0 0 0 0 0.05 /" in text and text.count("'LVSHBL'") == 1
    again = with_measures(case, [LIMITER, shedding])
    assert (sorted(map(repr, (r.values for r in again.dyr))), again.notes) == (
        sorted(map(repr, (r.values for r in case.dyr))),
        (),
    )
    assert written(tmp_path, case, [LIMITER, shedding])[1].dyr == case.dyr


def test_what_has_no_record_is_listed_with_all_its_places():
    units = [f"{bus}:1" for bus in range(1, 16, 2)]
    measures = [Measure(kind="slip tripping", at=units), MEASURES[-1]]
    text = complete_dyr((), NO_SCHEME, [], measure_records(prepare_case(ring(), Study()), measures, ())).decode()
    assert all(line.startswith("/ ufls:") for line in text.splitlines())
    assert ", ".join(units) in text.replace("\n/ ufls:", "") and "20 % of the drawn sets" in text.replace(
        "\n/ ufls:", ""
    )


def test_a_replay_counts_undervoltage_trips_and_its_complete_dyr_runs_them_again(tmp_path):
    case = prepare_case(ring(6), Study())
    (tmp_path / "ring.dyr").write_text(dyr_text(case.dyr) + "1 'LDSHBL' 1 59.5 0.1 0.5 0 0 0 0 0 0 0.05 /")
    shedding = Measure(kind="undervoltage shedding", at="2", undervoltage_pu=0.99, fraction=0.5, pickup_s=0.0)
    study = Study(disturbance=[{"trip": "3"}], criteria={"duration_s": 2.0}, solver={"compare": False})

    def trips(dyr, study):
        result = replay_settings(replace(case, dyr=read_dyr(tmp_path / dyr)), study=study)
        save(result, tmp_path / "out")
        return json.loads((tmp_path / "out" / "result.json").read_text())["scenarios"][0]["trips"]

    first = trips("ring.dyr", study.model_copy(update={"measure": (shedding,)}))
    assert [(trip["bus"], trip["undervoltage"]) for trip in first] == [(2, True), (1, False)]
    accepted = read_studies([tmp_path / "out" / "measures.toml"])[0].measure
    assert trips("out/complete.dyr", study.model_copy(update={"measure": accepted})) == first
    assert trips("out/complete.dyr", study) == first
