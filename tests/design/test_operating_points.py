"""One scheme for several cases: it is designed and judged at each, and a failure at any one is no pass."""

from dataclasses import replace

import pytest
from weak_grids import QUICK, grid, judged, planning, said

import ufls_toolkit as ufls
from ufls_toolkit.assessment.given import replay_on
from ufls_toolkit.assessment.setup import Setup
from ufls_toolkit.export.case_json import case_text
from ufls_toolkit.model.errors import InputError

ONE_LOSS = {"disturbance": [{"deficit": 0.2}], "criteria": {"nadir_hz": 58.3}, "solver": QUICK}
SHORT = {"draws": 12, "criteria": {"duration_s": 12}, "planning": {"imbalance": 0.15, "pass_share": 0.9}}


def island(units, loads_mw, inertia_s=4.5):
    """Its units stand at bus 1, and a load at each of the next buses."""
    each_mw = sum(loads_mw.values()) / units
    loads, lines = [(bus, mw, 0.1 * mw) for bus, mw in loads_mw.items()], [(1, bus, 0.02) for bus in loads_mw]
    case = grid([(1, each_mw, round(1.3 * each_mw))] * units, loads, lines)
    machines = (
        replace(r, values=(*r.values[:4], inertia_s, *r.values[5:])) if r.model == "GENROU" else r for r in case.dyr
    )
    return replace(case, dyr=tuple(machines))


PEAK = island(9, dict.fromkeys(range(2, 13), 90.0))
NIGHT = island(6, dict.fromkeys(range(12, 4, -1), 50.0), inertia_s=3.0)  # other rows, and three loads fewer


def with_point(tmp_path, case):
    (tmp_path / "night.ufls.json").write_text(case_text(case))
    return {"operating_point": [{"case": str(tmp_path / "night.ufls.json"), "name": "night"}]}


def test_a_scheme_for_one_point_fails_at_another_and_a_scheme_for_both_passes_at_each(tmp_path):
    study = ufls.Study(**ONE_LOSS)
    cheap = {"load": [{"loads": "2,3,4", "weight": 0.2}]}
    for_peak = ufls.design_scheme(PEAK, study=ufls.Study(**ONE_LOSS, **cheap))
    assert for_peak.passed and not replay_on(Setup.of(NIGHT, study), for_peak.scheme).passed
    joint = ufls.design_scheme(PEAK, study=ufls.Study(**ONE_LOSS, **cheap, **with_point(tmp_path, NIGHT)))
    assert joint.passed and all(replay_on(Setup.of(case, study), joint.scheme).passed for case in (PEAK, NIGHT))


def test_each_point_of_a_planning_study_gets_the_final_test_that_it_would_get_alone(tmp_path):
    joint = ufls.design_scheme(PEAK, study=planning(**SHORT, **with_point(tmp_path, NIGHT)))
    assert joint.passed, joint.reason
    assert [point.name for point in joint.points] == ["made up", "night"] and joint.fresh.runs == 24
    alone = judged(NIGHT, joint.scheme, **SHORT)
    assert alone.passed and alone.fresh.mean_shed_mw == joint.points[1].result.fresh.mean_shed_mw > 0


def test_a_point_that_no_scheme_holds_fails_the_study_by_name(tmp_path):
    unarmable = island(6, {2: 2.0, 20: 380.0})
    result = ufls.design_scheme(PEAK, study=ufls.Study(**ONE_LOSS, **with_point(tmp_path, unarmable)))
    assert not result.passed and result.reason.count("at night: 20 % deficit") == 1
    assert not result.points[1].result.passed and said(result, "Loads 20:1 (380.0 MW) draw nothing in made up")


@pytest.mark.parametrize(
    ("other", "cause"), [(replace(NIGHT, frequency_hz=50.0), "is at 50 Hz"), (island(3, {30: 90.0}), "shares no load")]
)
def test_a_case_of_another_grid_is_refused(tmp_path, other, cause):
    with pytest.raises(InputError, match=f"night.ufls.json.*{cause}"):
        ufls.design_scheme(PEAK, study=planning(**with_point(tmp_path, other)))
