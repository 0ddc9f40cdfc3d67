"""Summaries and reports in plain words."""

import re
import shutil
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuinv
from gpuinv.common.quantities import Amount
from gpuinv.kinds import find_kind
from gpuinv.output.answer import answer_of


@pytest.mark.parametrize("command", ["locate", "dispersion"])
def test_a_thirtieth_layer_does_not_make_a_site(run, demo, command):
    rows = [f"{1.5 * layer},{5 + layer / 10},{2.9 + layer / 18}" for layer in range(31)]
    Path("layers.csv").write_text("\n".join(["depth (km),vp (km/s),vs (km/s)", *rows]))
    if command == "locate":
        folder = demo("minas").parent
        files = (
            folder / "picks.csv",
            "--stations",
            folder / "stations.csv",
            "--model",
            "layers.csv",
        )
    else:
        quick = ("--search", "de", "--generations", 1, "--runs", 1)
        files = (demo("joint").parent / "dispersion.surf96", "--layers", 31, *quick)
    text = run.text(command, *files, "-o", "run.h5")
    assert "vs30" in gpuinv.open("run.h5").results[0]["best"]["parameters"]
    assert "Vs30" not in text and " m/s" not in text


@given(st.floats(1e-6, 100))
def test_any_depth_keeps_its_digits_in_metres(depth):
    shown, unit = f"{Amount(depth, 'km').shown(near_surface=True):.3g}".split()
    assert unit == "m" and float(shown) == pytest.approx(1000 * float(f"{depth:.3g}"))


def test_a_site_is_shown_in_metres_and_stored_in_km(run, demo):
    search = ("--search", "de", "--generations", 40, "--runs", 2)
    text = run.text("run", demo("site"), *search, "-o", "site.h5")
    vs30 = run.result("show", "site.h5")["best"]["parameters"]["vs30"]
    assert vs30 < 1 and re.search(rf"vs30 +m/s +295.3 +{1000 * vs30:.4g} ", text)
    assert not re.search(r"\d km", text) and "Rayleigh phase velocity" in text
    figures = gpuinv.open("site.h5").figures()
    labels = [
        label
        for f in figures.values()
        for a in f.axes
        for label in (a.get_xlabel(), a.get_ylabel())
    ]
    assert "vs1 (m/s)" in labels and not any("km" in label for label in labels)
    axes = next(axes for axes in figures["misfit"].axes if axes.get_xlabel() == "vs1 (m/s)")
    assert axes.xaxis.get_major_formatter()(0.25) == "250"


def test_a_station_has_one_error_alone_and_in_its_network(run, demo, finished):
    row = re.search(r"SYN1 +(\S+ ± \S+)", run.text("show", finished("hk")))[1]
    alone = run.text("hk", demo("hk").parent / "receiver-functions", "--station", "SYN1")
    assert f"The Moho is {row} km" in alone and "one standard" in alone


@pytest.mark.parametrize("name", ["minas", "hk"])
def test_a_report_leads_with_its_answer(run, finished, name):
    run.text("report", shutil.copy(finished(name), "run.h5"))
    page = Path("run.html").read_text()
    order = ['class="lead">', "<img", "<nav", "<table", "<details><summary>Save this"]
    assert sorted(order, key=page.index) == order
    assert all(f'id="{anchor}"' in page for anchor in re.findall(r'href="#([\w-]+)"', page))
    assert name != "hk" or page[page.index("<img") :].startswith('<img alt="The H-κ surface')
    assert not re.search(r"\bndf\b|−stack", run.text("show", "run.h5"))


def basin(moho):
    return {"mean": {"moho": moho}, "std": {"moho": 1.0}}


def sentence_of(path, **changes):
    summary = gpuinv.open(path).summary
    return answer_of(find_kind(summary["kind"]), summary, [summary["results"][0] | changes])


def test_basins_that_agree_on_the_moho_give_one_answer(finished):
    assert "±" in sentence_of(finished("minas"), basins=[basin(43), basin(44)])


def test_a_stack_that_leaves_the_depth_open_is_not_resolved(finished):
    sentence = sentence_of(finished("hk"), errors={"total": {"moho": 24.0, "vpvs": 0.14}})
    assert "not resolved" in sentence and "±" not in sentence


def test_a_water_table_in_metres_is_refused(run, demo):
    curve = demo("site").parent / "curve.csv"
    assert "write 3m:5m" in run.refuses("dispersion", curve, "--water-table", "3:5")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"at_edge": ["moho"]}, "edge of its range"),
        ({"unresolved": ["moho"]}, "not resolved"),
        ({"unconstrained": ["moho"]}, "not constrained"),
        ({"basins": [basin(35), basin(45)]}, "differs among 2 separate basins"),
    ],
)
def test_a_doubtful_answer_says_so_and_gives_no_error(finished, change, words):
    sentence = sentence_of(finished("minas"), **change)
    assert words in sentence and "±" not in sentence
