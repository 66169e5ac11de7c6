import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_results import MEASURES, made_case, made_planning, made_result

import ufls_toolkit as ufls
from ufls_toolkit.model.result import Optimised, Search
from ufls_toolkit.model.scheme import Block, Scheme
from ufls_toolkit.model.trajectory import Failure, FailureKind
from ufls_toolkit.report.bands import MOST_BANDS, bands
from ufls_toolkit.report.figures import thinned
from ufls_toolkit.report.html import render_report
from ufls_toolkit.report.optimiser import search_changes
from ufls_toolkit.report.page import plotly_script
from ufls_toolkit.report.placement import place

HOSTILE = '=1+1</script><img src=x onerror="window.ran=1"><a href="x"><b>A&amp;B</b></a>%{x}{{7*7}}'

# Hovers over the first point of every trace, and leaves what it saw in the page for --dump-dom.
PROBE = """<script>addEventListener("load", () => {
  const plots = [...document.querySelectorAll(".plot")], hovers = [];
  for (const plot of plots) plot.data.forEach((trace, curveNumber) => {
    Plotly.Fx.unhover(plot);
    Plotly.Fx.hover(plot, [{curveNumber, pointNumber: 0}], "x" + trace.yaxis, true);
    hovers.push(...[...plot.querySelectorAll(".hovertext text")].map(label => label.textContent));
  });
  const seen = {
    hovers, ran: !!window.ran, injected: document.querySelectorAll("img, a[href], svg a, body b").length,
    drawn: plots.map(plot => plot.querySelectorAll(".scatterlayer .trace").length),
    legends: [...document.querySelectorAll(".legendtext")].map(label => label.textContent),
    cell: document.querySelector("#settings tbody td.text").textContent, title: document.title,
    requests: performance.getEntriesByType("resource").map(entry => entry.name).filter(name => /^http/.test(name)),
  };
  document.head.remove();
  document.body.innerHTML = "<pre></pre>";
  document.body.firstChild.textContent = JSON.stringify(seen);
})</script>"""


def page(result):
    return render_report(result, plotly_src="plotly.js")


def verdict(text):
    return re.search(r'<div id="verdict" class="verdict (\w+)">(.*?)</div>', text, re.DOTALL).groups()


def figures(text):
    return [json.loads(found) for found in re.findall(r'<script type="application/json">(.*?)</script>', text)]


def chromium(tmp_path, *arguments):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("no Chromium on PATH")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    command = [browser, *(f"--{flag}" for flag in flags.split()), "--disable-sync", f"--user-data-dir={tmp_path}/user"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    return subprocess.run([*command, *arguments], capture_output=True, timeout=180, check=True)


@pytest.mark.parametrize("shared", [False, True], ids=["inlined", "shared script"])
def test_in_a_browser_every_plot_is_drawn_and_names_stay_text(tmp_path, shared):
    report = render_report(made_result(made_case(name=HOSTILE), (0.8, 1.3)), "../plotly.js" if shared else None)
    if shared:
        (tmp_path / "plotly.js").write_text(plotly_script(), encoding="utf-8")
    path = tmp_path / "period" / "report.html"
    path.parent.mkdir()
    path.write_text(report + PROBE, encoding="utf-8")
    dumped = chromium(tmp_path, "--dump-dom", path.as_uri())
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dumped.stdout.decode())[1]))
    assert len(seen["drawn"]) == 7 and all(seen["drawn"])
    assert (seen["ran"], seen["injected"], seen["requests"]) == (False, 0, [])
    assert seen["cell"] == HOSTILE and seen["title"].endswith(HOSTILE)
    for labels in (seen["hovers"], seen["legends"]):
        named = [label for label in labels if "=1+1" in label]
        assert len(named) >= 3 and all(HOSTILE in label for label in named)


def test_the_verdict_comes_first_and_only_andes_makes_it_green():
    assert verdict(page(made_result()))[0] == "pass"
    colour, words = verdict(page(made_result(replayed=False)))
    assert colour == "caution" and "ANDES did not judge" in words
    failed = page(made_result(dips_hz=(0.8, 1.3)))
    colour, words = verdict(failed)
    assert colour == "fail" and "58.700 Hz" in words and "no claim of compliance" in words
    assert failed.index('id="verdict"') < failed.index('class="plot"') < failed.index("-0.300") < failed.index("+0.200")
    assert verdict(page(replace(made_result(), unmet=("area 1 arms too little",))))[0] == "fail"


def test_the_first_page_prints_on_one_sheet_of_the_shorter_paper(tmp_path):
    text = render_report(made_planning("conditional")).replace("@page {", "@page { size: Letter;")
    only_first = "<style>#first-page ~ * { display: none } #first-page { break-after: auto }</style>"
    (tmp_path / "report.html").write_text(text + only_first, encoding="utf-8")
    chromium(tmp_path, f"--print-to-pdf={tmp_path}/report.pdf", (tmp_path / "report.html").as_uri())
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) == 1


def test_the_first_page_is_followed_by_every_contingency_and_measure():
    result = made_planning("failed")
    first, rest = page(result).split("</section>", 1)
    assert re.findall(r'id="(\w+)"', first) == ["verdict", "conditions", "stages", "worst", "coverage"]
    assert "the loss of BUS 1, 260 MW, an imbalance of 1.8 %" in first
    marks = {trace["name"]: trace["x"] for trace in figures(first)[1]["data"]}
    assert marks["Contingency: FAIL"] == [pytest.approx(100 * (260 - 100) / 9000, abs=1e-3)]
    table = rest[rest.index('id="contingencies"') : rest.index('id="measures"')]
    assert re.findall(r'<span class="\w+">(\w+)<', table) == ["FAIL", "BEYOND", *["pass"] * 58]
    assert all(measure.without[1:] in rest for measure in MEASURES) and "6:1; 7:1" in rest


def test_an_import_does_not_lessen_the_load_that_the_stages_are_a_share_of():
    case = made_case()
    text = page(made_result(replace(case, loads=case.loads.assign(p_mw=[100.0, 100, 100, 100, -200]))))
    assert "400 MW of load" in text and "<td>120.0</td><td>30.0</td>" in text


def test_many_settings_are_grouped_and_never_fast_with_slow():
    blocks = made_planning().scheme.blocks
    grouped = bands(blocks)
    assert 3 < len(grouped) <= MOST_BANDS and sorted(block for band in grouped for block in band) == sorted(blocks)
    assert all(len({block.pickup_s for block in band}) == 1 for band in grouped)


def test_a_run_that_collapsed_shows_no_margin_to_its_credit():
    text = page(made_result(failure=Failure(FailureKind.VOLTAGE_COLLAPSE, 10.0, 3)))
    assert "voltage collapse at 10.00 s, bus 3" in verdict(text)[1]
    assert "+0.200" in page(made_result()) and "+0.200" not in text


def test_a_run_of_no_numbers_has_a_report_that_fails():
    assert verdict(page(made_result(dips_hz=(np.nan,))))[0] == "fail"


def test_a_replay_with_nothing_armed_has_a_report():
    text = page(replace(made_result(), scheme=Scheme(), search=None, between=(), comparisons=(), backfeeding_buses=()))
    assert "No block is armed" in text and "How the scheme was found" not in text


def test_plotly_is_inlined_once():
    assert render_report(made_result(dips_hz=(0.5, 0.8))).count(plotly_script()[:2000]) == 1


def test_a_run_takes_the_same_room_on_any_grid_and_keeps_its_nadir():
    results = [made_result(made_case(count), criteria="prc-006") for count in (6, 600)]
    small, large = (figures(page(result))[2] for result in results)
    assert len(json.dumps(large)) < 1.2 * len(json.dumps(small)) < 100_000
    lowest = next(trace for trace in large["data"] if trace["name"] == "All buses")
    assert min(lowest["y"]) == pytest.approx(results[1].scenarios[0].verdict.assessment.nadir_hz, abs=1e-4)


@given(st.integers(2, 7000), st.integers(0, 1000))
def test_thinning_keeps_the_ends_and_the_extremes(count, seed):
    y = np.random.default_rng(seed).normal(size=count)
    x, kept = thinned(np.arange(count), y)
    assert len(x) <= 402 and (np.diff(x) > 0).all() and (x[0], x[-1]) == (0, count - 1)
    assert (kept.min(), kept.max()) == (y.min(), y.max())


def test_thinning_keeps_the_corner_after_a_long_step():
    x = np.r_[0, np.linspace(1, 10, 900)]
    assert np.interp(1, *thinned(x, np.r_[60, 60, np.full(899, 59.0)])) == 60


def test_the_map_of_a_square_mesh_keeps_its_distances():
    node = np.arange(400).reshape(20, 20)
    z = place(400, np.r_[node[1:].ravel(), node[:, 1:].ravel()], np.r_[node[:-1].ravel(), node[:, :-1].ravel()])
    true = node.ravel() // 20 + 1j * (node.ravel() % 20)
    assert np.corrcoef(np.abs(z[:, None] - z).ravel(), np.abs(true[:, None] - true).ravel())[0, 1] > 0.98


@given(st.integers(1, 30), st.data())
def test_every_bus_of_any_network_gets_a_place_of_its_own(count, draw):
    edges = draw.draw(st.lists(st.tuples(*[st.integers(0, count - 1)] * 2), max_size=40))
    z = place(count, *np.array(edges, dtype=np.int64).reshape(-1, 2).T)
    assert np.isfinite(z).all() and len(np.unique(z.round(3))) == count


def test_a_collocation_design_shows_its_optimum_over_the_replay():
    result = ufls.design_scheme("wscc9", trip="3", method="collocation", engine="casadi")
    text, optimised = page(result), result.search.optimised
    (plot,) = (f for f in figures(text) if "Optimised trajectory" in json.dumps(f))
    lowest = {trace.get("name"): min(filter(None, trace["y"]), default=0) for trace in reversed(plot["data"])}
    assert lowest["Optimised trajectory"] == pytest.approx(min(optimised.lowest_hz), abs=1e-3)
    assert lowest["Final settings in ANDES"] == pytest.approx(result.scenarios[0].verdict.assessment.nadir_hz, abs=1e-3)
    assert f"({result.search.untuned_mw:,.1f} MW). The search, which simulates real relays, then" in text


def test_a_planning_design_shows_its_optimum_over_the_run_of_the_same_loss():
    result = made_planning()
    optimised = Optimised("BUS 1", (0.0, 5.0), (60.0, 59.6), (60.0, 59.7), (0.0, 30.0), result.scheme)
    text = page(replace(result, search=Search("collocation", "gekko", optimised=optimised)))
    (plot,) = (f for f in figures(text) if "Optimised trajectory" in json.dumps(f))
    assert "solved the largest loss alone (BUS 1)" in text and "Final settings in ANDES" in json.dumps(plot)


def test_what_the_search_changed_is_counted_by_kind():
    def scheme(**thresholds):
        return Scheme(tuple(Block(ord(bus), "1", 1, hz, 0.1, 0.05, 0.2, 10.0) for bus, hz in thresholds.items()))

    optimised = scheme(a=59.3, b=59.3, c=59.3, d=59.3)
    assert search_changes(optimised, optimised).endswith(
        "armed 4 blocks (40.0 MW). The search, which simulates real relays, then changed nothing."
    )
    assert search_changes(optimised, scheme(a=59.5, b=59.4, c=59.25, e=59.0)).endswith(
        "then armed 1 block (10.0 MW), disarmed 1 block (10.0 MW), raised the thresholds of 2 blocks (20.0 MW) "
        "by up to 0.2 Hz, and lowered the thresholds of 1 block (10.0 MW) by up to 0.05 Hz."
    )
    slower = Scheme((replace(optimised.blocks[0], pickup_s=0.5), *optimised.blocks[1:]))
    assert search_changes(optimised, slower).endswith("lengthened the pickups of 1 block (10.0 MW) by up to 0.4 s.")
