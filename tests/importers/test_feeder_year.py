"""A year of MW for each feeder, as spreadsheets and historians save it."""

import hashlib
import random

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ufls_toolkit as ufls
from ufls_toolkit.importers.feeders import limits, year_batches, year_file
from ufls_toolkit.importers.feeders.reader import read_feeders
from ufls_toolkit.model.errors import InputError
from ufls_toolkit.model.study import Feeders

CASE = ufls.load_case("wscc9")
PEAK_MW = {"007": 100, "1E5": 25, "NA": 90, "Süd": 100}
TABLE = "feeder,bus,mw\n007,5,100\n1E5,5,25\nNA,6,90\nSüd,8,100\n"
TIMES = pd.date_range("2026-06-20", periods=48, freq="h", name="time")
LOAD = pd.DataFrame(np.random.default_rng(1).uniform(0.5, 1, (48, 4)), TIMES, list(PEAK_MW)).mul(PEAK_MW).round(2)
GENERATION = (LOAD[::-1] / 4).round(2).set_axis(TIMES)


@pytest.fixture
def read(tmp_path):
    def read(load, generation=None, **options):
        paths = {}
        for name, content in {"table": TABLE, "load": load, "generation": generation}.items():
            if content is not None:
                text = content.to_csv() if isinstance(content, pd.DataFrame) else content
                (tmp_path / f"{name}.csv").write_bytes(text.encode() if isinstance(text, str) else text)
                paths[name] = str(tmp_path / f"{name}.csv")
        return read_feeders(Feeders(**paths, **options), CASE, 5)

    return read


def warnings(feeders):
    return [note.text for note in feeders.notes if note.warning and "less than a year" not in note.text]


def long_form(frame):
    return frame.reset_index().melt("time", var_name="feeder", value_name="mw").set_index("time")


def changed(frame, rows, name, value):
    frame = frame.astype(object)
    frame.loc[TIMES[rows], name] = value
    return frame


def untidy(frame, draw):
    """The same values, spelled at random."""
    unit = draw.choice(["MW", "kW"])
    frame = (frame * (1000 if unit == "kW" else 1)).round(2)[draw.sample(list(frame), 4)][:: draw.choice([1, -1])]
    titles = draw.choice([[], ["Historian export", ""]])
    if draw.random() < 0.5:
        frame = long_form(frame).rename(columns={"mw": f"Value ({unit})"})
    elif draw.random() < 0.5:
        frame = frame.add_suffix(f" [{unit}]")
    else:
        titles = [*titles, f"All values in {unit}"]
    day = draw.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y"])
    clock = draw.choice(
        [
            {"Timestamp": frame.index.strftime(f"{day} %H:%M")},
            {"Date": frame.index.strftime(day), "Time": frame.index.strftime("%I:%M %p")},
            {"Date": frame.index.strftime(day), "Hour Ending": frame.index.hour + 1},
        ]
    )
    separator, decimal = draw.choice([",.", ";,", ";.", "\t."])
    frame = pd.concat([pd.DataFrame(clock), frame.reset_index(drop=True)], axis=1)
    lines = frame.to_csv(index=False, sep=separator, decimal=decimal).splitlines()
    for extra in ("", separator * 3, lines[0], "# checked"):
        lines.insert(draw.randrange(1, len(lines)), extra)
    return draw.choice(["\n", "\r\n"]).join(titles + lines).encode(draw.choice(["utf-8-sig", "cp1252", "utf-16"]))


def test_clean_files(read):
    feeders = read(LOAD, GENERATION)
    np.testing.assert_allclose(feeders.year.net_mw, LOAD - GENERATION, rtol=1e-5)
    assert feeders.year.net_mw.dtype == feeders.year.generation_mw.dtype == np.float32
    assert (feeders.year.times[1], feeders.year.step_h, feeders.year.guessed) == ("2026-06-20T01:00", 1, ())
    assert feeders.sources[1].sha256 == hashlib.sha256(LOAD.to_csv().encode()).hexdigest()
    (note,) = feeders.notes
    assert "less than a year" in note.text


@pytest.mark.parametrize("seed", range(8))
def test_untidy_spelling_gives_the_same_arrays(read, monkeypatch, seed):
    clean, draw = read(LOAD, GENERATION).year, random.Random(seed)
    monkeypatch.setattr(year_batches, "_BATCH_CELLS", 1)
    monkeypatch.setattr(year_batches, "_LEAST_BATCH_ROWS", 40)
    feeders = read(untidy(LOAD, draw), untidy(GENERATION, draw))
    assert (feeders.year.times, warnings(feeders)) == (clean.times, [])
    np.testing.assert_array_equal(feeders.year.net_mw, clean.net_mw)
    np.testing.assert_array_equal(feeders.year.generation_mw, clean.generation_mw)


def test_a_workbook_with_a_row_of_units(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in (["time", *LOAD], ["", *["kW"] * 4], *(LOAD * 1000).itertuples()):
        sheet.append(list(row))
    book.save(tmp_path / "year.xlsx")
    np.testing.assert_allclose(read((tmp_path / "year.xlsx").read_bytes()).year.net_mw, LOAD, rtol=1e-6)


def test_half_hours_of_energy(read):
    times = pd.date_range("2026-06-20", periods=48, freq="30min", name="time")
    year = read((LOAD * 500).set_axis(times).add_suffix(" kWh")).year
    assert year.step_h == 0.5
    np.testing.assert_allclose(year.net_mw, LOAD, rtol=1e-6)


@pytest.mark.parametrize("form", [pd.DataFrame, long_form])
@pytest.mark.parametrize("start", ["2026-03-28", "2026-10-24"])
def test_clock_changes(read, form, start):
    times = pd.date_range(start, periods=48, freq="h", tz="Europe/Berlin", name="time")
    local = form(LOAD.set_axis(times.tz_localize(None)))
    feeders = read(local)
    np.testing.assert_allclose(feeders.year.net_mw, LOAD, rtol=1e-6)
    assert any("the clocks go" in note.text for note in feeders.notes)
    feeders = read(local, GENERATION.set_axis(times.tz_convert("UTC")), timezone="Europe/Berlin")
    np.testing.assert_allclose(feeders.year.net_mw, LOAD - GENERATION, rtol=1e-5)
    assert feeders.year.times == tuple(time.isoformat(timespec="minutes") for time in times)
    assert not warnings(feeders)


@pytest.mark.parametrize(("value", "told"), [("", "Gaps"), ("I/O Timeout", "Gaps"), (-9999, "-9999 MW at")])
def test_a_gap_or_a_spike_is_bridged_and_named(read, value, told):
    feeders = read(changed(LOAD, [5], "NA", value))
    assert feeders.year.net_mw[5, 2] == pytest.approx(LOAD["NA"].iloc[[4, 6]].mean())
    assert feeders.year.guessed == ("NA",)
    (text,) = warnings(feeders)
    assert all(part in text for part in (told, "NA (", "2026-06-20 05:00"))


def test_rare_generation_is_no_spike(read):
    feeders = read(LOAD, changed(GENERATION * 0, [12], "1E5", 90))
    assert (feeders.year.generation_mw[12, 1], warnings(feeders)) == (90, [])


def test_missing_hours_are_not_invented(read):
    feeders = read(LOAD.drop(TIMES[3:5]), GENERATION.drop(TIMES[9]))
    np.testing.assert_allclose(feeders.year.net_mw, (LOAD - GENERATION).drop(TIMES[[3, 4, 9]]), rtol=1e-5)
    assert "2 h after 2026-06-20 02:00" in warnings(feeders)[0]
    assert "generation.csv lacks are neither filled in nor judged: 2026-06-20 09:00" in warnings(feeders)[1]


@pytest.mark.parametrize("form", [pd.DataFrame, long_form])
def test_feeders_in_only_one_file(read, form):
    feeders = read(form(LOAD.rename(columns={"007": "7"})), form(GENERATION.drop(columns=["007", "NA"])))
    total_mw = LOAD.drop(columns="007").sum(axis=1)
    np.testing.assert_allclose(feeders.year.net_mw[:, 0], 100 * total_mw / total_mw.max(), rtol=1e-5)
    assert feeders.year.guessed == ("007",)
    details = [note.details for note in feeders.notes if note.details]
    assert details == [(f"7 (up to {LOAD['007'].max():g} MW)",), ("007 (100 MW)",), ("007", "NA")]


def test_negative_generation_is_turned(read):
    feeders = read(LOAD, -GENERATION)
    np.testing.assert_allclose(feeders.year.generation_mw, GENERATION, rtol=1e-6)
    assert "negative sign" in warnings(feeders)[0]


def test_unstated_kw_are_warned_of(read):
    assert "is one in kW" in warnings(read(LOAD * 1000))[0]
    assert "is one in kW" in warnings(read(LOAD, GENERATION * 1000))[0]
    assert "mixed up: 1E5 (" in warnings(read(LOAD / [1, 1000, 1, 1]))[0]


def test_a_column_of_remarks_is_left_out(read):
    feeders = read(LOAD.assign(Remarks="checked"))
    np.testing.assert_allclose(feeders.year.net_mw, LOAD, rtol=1e-6)
    assert warnings(feeders) == ["In load.csv these columns are not used: Remarks."]


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ("", "is empty"),
        (b"\x00\x01\x02\x03" * 9, "binary"),
        ("time,007\n", "line 1: has no row"),
        ("time,X,Y\n2026-06-20 00:00,1,2", "line 1: no column is named after a feeder"),
        ("time,007,007\n2026-06-20 00:00,1,2", "line 1: the feeder 007 has two columns"),
        ("time,007\n2026-06-20 00:00,1\n\n2026-06-20 01:00,1,5", "line 4: cell 3 has no heading"),
        ('time,007\n2026-06-20 00:00,1\n2026-06-20 01:00,"1', "line 3: .*quotation mark"),
        ("time,007\n2026-06-20 00:00,1\n,2", "line 3: the row has values but no time"),
        ("time,007\n01/02/2026 00:00,1", r"line 2: .*\[feeders\] date_order"),
        ("time,007\n1,1\n2,1", "line 2: .*has no date"),
        (changed(LOAD, [5], "NA", "much"), "line 7: NA is 'much', not a number"),
        (changed(LOAD, [5], "NA", "inf"), "line 7: NA is inf"),
        (changed(LOAD, slice(30), "NA", ""), r"most values are missing for NA \(30 of 48\)"),
        (LOAD.iloc[[0, 1, 1]], "line 4: .*comes twice"),
        (long_form(LOAD).iloc[[0, 1, 1]], "line 4: .*comes twice"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_bad_input_is_named(read, load, message):
    with pytest.raises(InputError, match=f"load.csv.*{message}"):
        read(load)


def test_generation_of_another_year_is_refused(read):
    with pytest.raises(InputError, match="has only 0 of the 48 times"):
        read(LOAD, GENERATION.shift(365, freq="D"))


def test_too_large_a_year_is_refused_before_its_values_are_read(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 100)
    monkeypatch.delattr(year_file, "batches")
    with pytest.raises(InputError, match="limit of 100 values"):
        read(LOAD)
