"""Dispersion inversions."""

import numpy as np
import pytest
from helpers import QUICK, random_models, warned

import gpuinv
from gpuinv import forward
from gpuinv.data.dispersion.curves import Curves
from gpuinv.data.dispersion.target import DispersionTarget
from gpuinv.demos.basin import BASIN, layers_of
from gpuinv.problems.target import chi_square_quantile

REAL = {
    "snu": (["snu/nnall.dsp"], (), 0.65),
    "spain": (["spain/surf.disp"], (), 0.15),
    "alps": (
        ["alps/rayleigh_13.500_46.500.txt", "alps/love_13.500_46.500.txt"],
        ("--velocity", "phase"),
        0.35,
    ),
    "wellington": (
        ["wellington/nz_wghs_rayleigh_0.txt"],
        ("--wave", "rayleigh", "--velocity", "phase"),
        0.2,
    ),
}


def test_q_v_by_hand():
    unused = dict.fromkeys(("love", "group", "mode", "period"), np.zeros(2))
    data = Curves(**unused, velocity=np.array([3.0, 4.0]), sigma=np.array([0.1, 0.2]))
    misfit = DispersionTarget(data, paper=True)
    # One residual is inside its error bar, and one outside.
    expected = ((0.05**2 / 0.01 + (5 * 0.3**2 - 4 * 0.2**2) / 0.04) / (100 + 25)) ** 0.5
    assert misfit.misfit_of(np.array([[3.05, 3.7]]))[0] == pytest.approx(expected)


def test_the_misfit_is_that_of_the_forward_model_for_any_mix_of_curves(tmp_path, backend):
    periods, rows, curves = np.geomspace(2, 8, 70), [], []
    for wave, velocity, mode in (
        ("rayleigh", "phase", 0),
        ("rayleigh", "group", 0),
        ("love", "phase", 1),
    ):
        speeds = forward.dispersion(
            *layers_of(*BASIN),
            periods,
            wave=wave,
            velocity=velocity,
            mode=mode,
            spherical=True,
            qs=200,
            backend="numpy",
        )[0]
        rows.append(np.column_stack([periods, speeds + 0.1, 0.1 + 0 * speeds]))
        np.savetxt(tmp_path / f"{wave}-{velocity}", rows[-1], header="period velocity sigma")
        curves.append(f"{tmp_path / f'{wave}-{velocity}'},{wave},{velocity},{mode}")
    problem = gpuinv.problem(
        "dispersion", curve=curves, preset="an2006", spherical=True, qs=200, backend=backend
    )
    assert problem.evaluate(np.delete(BASIN.T.ravel(), 12))[0] == pytest.approx(1, abs=2e-3)


def test_gradients_shared_ratios_water_and_fixed_thicknesses(demo):
    def problem(**data):
        return gpuinv.problem(
            "dispersion",
            files=demo("dispersion").parent / "dispersion.surf96",
            backend="cpu",
            **data,
        )

    paper = problem(preset="an2004")
    values = random_models(paper, 1)
    named, model = (
        dict(zip(paper.names, values[0])),
        paper.parameterisation.earths(values).layers[0],
    )
    assert len(model) == 1 + 4 * 9 + 1 and model[1:10, 0].sum() == pytest.approx(
        named["thickness2"]
    )
    assert model[1:10, 2] == pytest.approx(
        named["vs2_top"] + (named["vs2_bottom"] - named["vs2_top"]) * (np.arange(9) + 0.5) / 9
    )
    fixed = problem(thicknesses=[5, 20, 20], vpvs="shared", shared_layers=[1, 2], water=3)
    assert [fixed.names[i] for i in fixed.lattice.free] == ["vs1", "vpvs1", "vs2", "vs3", "vs4"]
    values = random_models(fixed, 50)
    model = fixed.parameterisation.earths(values).layers[0]
    assert (
        model[:4, 0].tolist() == [3, 5, 20, 20]
        and model[0, 2] == 0
        and model[1, 1] / model[1, 2] == pytest.approx(model[2, 1] / model[2, 2])
    )
    np.testing.assert_allclose(
        fixed.evaluate(values),
        np.nan_to_num(fixed.engine.scorer.reference(values, 0)[:, 0], nan=np.inf, posinf=np.inf),
        rtol=1e-3,
    )


def test_the_demo_result(finished):
    run = gpuinv.open(finished("dispersion"))
    result, ensemble = run.results[0], run.ensemble()
    assert result["ensemble"]["threshold"] == pytest.approx(chi_square_quantile(24 - 9) / 24)
    truth = np.select(
        [np.array(result["profile"]["depth"]) < z for z in (3, 23, 43, 113, np.inf)], BASIN[1]
    )
    assert (
        np.abs(result["profile"]["mean"] - truth) < 2.5 * np.array(result["profile"]["std"])
    ).mean() > 0.9
    assert result["interfaces"]["mean"][0] == pytest.approx(
        np.average(ensemble["thickness1"], weights=1 / ensemble["misfit"]), rel=0.02
    )
    assert 100 < result["blind_below_km"] < 300 and [c["points"] for c in result["curves"]] == [
        12,
        12,
    ]


def test_bounds_on_depth_and_decreases(run, demo, tmp_path):
    run(
        "dispersion",
        demo("dispersion").parent / "dispersion.surf96",
        "--max-depth",
        90,
        "--max-decrease",
        0,
        "--layers",
        4,
        *QUICK,
        "-o",
        "run.h5",
    )
    ensemble = gpuinv.open("run.h5").ensemble()
    assert (np.diff([ensemble[f"vs{n}"] for n in range(1, 5)], axis=0) > -1e-6).all()
    assert sum(ensemble[f"thickness{n}"] for n in range(1, 4)).max() <= 90.001


@pytest.mark.parametrize("misfit", ["chi2", "qv"])
def test_the_ps_p_delay_pins_the_moho(run, demo, finished, misfit):
    command = (
        "dispersion",
        demo("dispersion").parent / "dispersion.surf96",
        "--preset",
        "an2006",
        "--error-floor",
        0.02,
        "--misfit",
        misfit,
    )
    result = run.result(
        *command, "--ps-p", 5.15, 0.06, "--seed", 1, "--no-posterior", "-o", "run.h5"
    )
    ensemble, free = result["ensemble"], gpuinv.open(finished("dispersion")).results[0]["ensemble"]
    assert ensemble["min"]["ps_p"] >= 5.15 - 0.099 and ensemble["max"]["ps_p"] <= 5.15 + 0.099
    assert (
        ensemble["mean"]["moho"] == pytest.approx(43, abs=1.5)
        and ensemble["std"]["moho"] < free["std"]["moho"] / 4
    )
    wider = run.result("show", "run.h5", "--rule", f"{ensemble['levels']['dispersion']},0.5")[
        "ensemble"
    ]
    assert wider["count"] > ensemble["count"] and 5.3 < wider["max"]["ps_p"] <= 5.65


@pytest.mark.parametrize("search", ["ga", "hga", "boa", "fpn", "gps", "gps-fpn"])
@pytest.mark.parametrize("name", ["minas", "dispersion", "joint"])
def test_any_search_runs_on_any_problem(run, demo, name, search):
    small = ("--population", 30, "--generations", 25, "--runs", 2)
    result = run.result("run", demo(name), "--search", search, *small, "-o", "run.h5")
    problem = gpuinv.open("run.h5").problem
    assert result["best"]["misfit"] < np.quantile(
        problem.evaluate(random_models(problem, 500)), 0.02
    )


@pytest.mark.parametrize("name", REAL)
def test_real_dispersion_with_no_settings(run, data, name):
    files, arguments, level = REAL[name]
    result = run.result(
        "dispersion",
        *(data / "dispersion" / file for file in files),
        *arguments,
        "--seed",
        1,
        "--no-posterior",
    )
    assert result["best"]["misfit"] <= level and ("vs30" in result["best"]["parameters"]) == (
        name == "wellington"
    )
    if arguments:
        assert arguments[0] in run.refuses("dispersion", data / "dispersion" / files[0])


def test_the_cps_tutorials_model_fits_snu_as_published(data):
    snu = data / "dispersion/snu"
    problem = gpuinv.problem(
        "dispersion", files=snu / "nnall.dsp", model=snu / "joint96_end.mod", backend="cpu"
    )
    middle = problem.lattice.values(problem.lattice.sizes // 2)
    assert problem.evaluate(middle)[0] == pytest.approx(0.61, abs=0.06)


def test_one_poor_curve_among_good_ones_is_named(run):
    earth = ([35, 0], [6.3, 8.1], [3.6, 4.5], [2.79, 3.36])
    many, few = np.geomspace(5, 60, 60), np.array([10.0, 15, 20, 30])
    phase = forward.dispersion(*earth, many)[0]
    group = forward.dispersion(*earth, few, velocity="group")[0]
    np.savetxt("phase.csv", np.c_[many, phase], delimiter=",", header="period,rayleigh phase")
    for zigzag, named in ((0.06, True), (0.01, False)):
        rows = np.c_[few, group * (1 + zigzag * np.array([1, -1, 1, -1]))]
        np.savetxt("group.csv", rows, delimiter=",", header="period,rayleigh group")
        search = ("--layers", 2, "--search", "de", "--generations", 60, "--runs", 1, "--seed", 1)
        result = run.result("dispersion", "phase.csv", "group.csv", *search)
        assert warned(result, "misses the Rayleigh group velocity") == named
