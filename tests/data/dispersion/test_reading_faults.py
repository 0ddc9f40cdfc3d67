"""Nothing in a file of curves is passed over in silence."""

import io
import random
import tarfile

import numpy as np
import pytest
from helpers import CURVES, written
from openpyxl import Workbook

from gpuinv import InputError, check, problem
from gpuinv.data.dispersion.readers import Label, dinver, read_curves, recognises_curves
from gpuinv.formats.model96 import read_model96

RAYLEIGH = Label("rayleigh", "phase")
AFTAN = "0 6 5.9 3.0 3.2 90 30\n1 8 7.8 2.9 3.3 89 31\n2 10 9.9 2.8 0 88 32\n"
MODEL96 = (
    "MODEL.01\nname\nISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\n8\n9\n10\n11\nH VP\n"
    "30 6 3.5 2.7 0 0 0 0 1 1\n0 8 4.5 3.3 0 0 0 0 1 1\n"
)


def curve_xml(modes, points, tag="RealStatisticalPoint", extra=""):
    parts = [
        f"<Mode><slowness>{velocity}</slowness><polarisation>{wave}</polarisation>"
        f"<index>{index}</index></Mode>"
        for wave, velocity, index in modes
    ]
    parts += [
        f"<{tag}><x>{x}</x><mean>{mean}</mean><stddev>{deviation}</stddev>"
        f"<valid>{valid}</valid></{tag}>"
        for x, mean, deviation, valid in points
    ]
    return f"<ModalCurve><name>site</name>{extra}{''.join(parts)}</ModalCurve>"


def target_xml(curves, others=""):
    return (
        '<Dinver><TargetList><ModalCurveTarget type="dispersion"><selected>true</selected>'
        f"{curves}</ModalCurveTarget>{others}</TargetList></Dinver>"
    )


def packed(tmp_path, xml):
    contents = xml.encode("utf-16")
    member = tarfile.TarInfo("contents.xml")
    member.size = len(contents)
    with tarfile.open(tmp_path / "site.target", "w:gz") as archive:
        archive.addfile(member, io.BytesIO(contents))
    return tmp_path / "site.target"


@pytest.mark.parametrize(
    ("name", "share"),
    [
        ("dinver2_export.txt", 0.05),
        ("dinver3_export.txt", 0.0488),
        ("quarry.target", 0.0488),
        ("feet.csv", 0),
        ("period_ms.csv", 0),
        ("error_percent.csv", 0.05),
        ("low_high.csv", 0.08),
        ("wavelength.txt", 0.02),
    ],
)
def test_one_curve_in_many_forms(cases, name, share):
    plain = np.loadtxt(cases / "curves/plain.csv", delimiter=",", skiprows=1)
    rows = read_curves(cases / "curves" / name, RAYLEIGH).rows
    rows = rows[np.argsort(-rows[:, 3])]
    np.testing.assert_allclose(1 / rows[:, 3], plain[:, 0], rtol=3e-3)
    np.testing.assert_allclose(1000 * rows[:, 4], plain[:, 1], rtol=3e-3)
    np.testing.assert_allclose(rows[:, 5] / rows[:, 4], share, atol=5e-4)


@pytest.mark.parametrize(
    ("name", "columns", "words"),
    [
        ("dinver3_invalid_row.txt", None, "7 rayleigh phase points; set aside: 1 row flagged"),
        ("group_and_phase.csv", None, "8 rayleigh phase points; not used: column 2 (group"),
        ("header_says_mode1.csv", None, "sigma), 5 rayleigh phase mode 1 points"),
        ("mode_column.csv", None, "8 rayleigh phase points, 5 rayleigh phase mode 1 points"),
        ("mode_third_column.txt", "hz,km/s,mode", "points, 5 rayleigh phase mode 1 points"),
        ("rayleigh_then_love.txt", None, "8 rayleigh phase points, 8 love phase points"),
        ("wave_column.csv", None, "8 rayleigh phase points, 8 love phase points"),
        ("error_other_unit.csv", None, "(s, km/s, sigma in m/s)"),
        ("aftan_2_DISP.1", None, "AFTAN"),
    ],
)
def test_the_note_says_what_was_read(cases, name, columns, words):
    assert words in read_curves(cases / "curves" / name, RAYLEIGH, columns).note


def test_curves_are_told_from_other_files(cases):
    assert [path.name for path in (cases / "curves").iterdir() if not recognises_curves(path)] == []
    assert [path.name for path in (cases / "picks").iterdir() if recognises_curves(path)] == []


@pytest.mark.parametrize(
    "text",
    [
        "time,amplitude\n1,0.2\n2,0.3\n3,0.1\n",
        "-1 0.1\n0 0.5\n1 0.2\n",
        "depth,vp,vs\n1,5,3\n5,6,3.5\n30,7.9,4.5\n",
        "2 5.1 3.1\n10 6.1 3.5\n20 6.8 3.9\n",
        MODEL96,
    ],
)
def test_traces_and_layers_are_not_curves(tmp_path, text):
    assert not recognises_curves(written(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("Frequency (Hz) Phase velocity (ft/s)\n10 1000\n", None, [[0, 0, 0, 0.1, 0.3048, 0]]),
        ("f,v,error\nHz,ft/s,%\n10,1000,10\n", None, [[0, 0, 0, 0.1, 0.3048, 0.03048]]),
        ("T,c,sigma\n5,3,2%\n", None, [[0, 0, 0, 5, 3, 0.06]]),
        ("period,period error,c,sd\n5,1,3,0.1\n", None, [[0, 0, 0, 5, 3, 0.1]]),
        ("period,predicted velocity,observed velocity\n5,3.1,3\n", None, [[0, 0, 0, 5, 3, 0]]),
        ("# Seismology Group\nperiod,velocity\n5,3\n", None, [[0, 0, 0, 5, 3, 0]]),
        ("# first higher mode\nperiod,velocity\n5,3\n", None, [[0, 0, 1, 5, 3, 0]]),
        ("period (ms),c\n# Mode 2\n50,300\n", None, [[0, 0, 2, 0.05, 0.3, 0]]),
        ("wavelength (ft),c (ft/s)\n100,1000\n", None, [[0, 0, 0, 0.1, 0.3048, 0]]),
        (
            "wave,type,period,velocity\nL,U,5,3\nR,C,6,3.5\n",
            None,
            [[1, 1, 0, 5, 3, 0], [0, 0, 0, 6, 3.5, 0]],
        ),
        (
            "period,rayleigh velocity\n5,3\n# Love group\n6,3.5\n",
            None,
            [[0, 0, 0, 5, 3, 0], [1, 1, 0, 6, 3.5, 0]],
        ),
        (
            "f,c mode 0,std,f,c mode 1,std\n10,200,4,20,300,6\n5,250,5,,,\n",
            None,
            [[0, 0, 0, 0.1, 0.2, 0.004], [0, 0, 0, 0.2, 0.25, 0.005], [0, 0, 1, 0.05, 0.3, 0.006]],
        ),
        (
            "# 1 Love dispersion mode(s)\n5 0.004\n# 1 Rayleigh ellipticity mode(s)\n5 0.7\n",
            None,
            [[1, 0, 0, 0.2, 0.25, 0]],
        ),
        ("7 5 3 20\n", "skip,s,love:group:2:km/s,sigma:m/s", [[1, 1, 2, 5, 3, 0.02]]),
        ("3 5\n", "km/s,s", [[0, 0, 0, 5, 3, 0]]),
        ("5 3 0.1\n", "S, km/s", [[0, 0, 0, 5, 3, 0.1]]),
        ("5 3 0.1\n", "s,km/s,none", [[0, 0, 0, 5, 3, 0]]),
        ("5 3\n", "s,km/s,sigma", [[0, 0, 0, 5, 3, 0]]),
        ("velocity,period\n12,5\n", "hz,km/s", [[0, 0, 0, 5, 12, 0]]),
    ],
)
def test_what_a_file_states_is_used(tmp_path, text, columns, expected):
    rows = read_curves(written(tmp_path, text), RAYLEIGH, columns).rows
    np.testing.assert_allclose(rows, expected)


@pytest.mark.parametrize(
    ("text", "words", "remedy", "last_row"),
    [
        (
            "5 0.004 0\n8 0.003 1\n9 0.003 2\n",
            "does not look like",
            "hz,s/m,mode",
            [2, 1 / 9, 1 / 3, 0],
        ),
        ("5 3 1\n", "does not look like", "s,km/s,skip", [0, 5, 3, 0]),
        ("5 3 2.9 3.1\n", "does not look like", "s,km/s,low,high", [0, 5, 3, 0.1]),
        ("3 150\n6 200\n", "wavelength", "m,m/s", [0, 0.03, 0.2, 0]),
        ("# in feet\nf,v\n10,1000\n", "speaks of feet", "hz,ft/s", [0, 0.1, 0.3048, 0]),
        (
            "f,v 1,v 2,sd\n10,100,200,4\n",
            "each give a velocity",
            "hz,skip,m/s,sigma",
            [0, 0.1, 0.2, 0.004],
        ),
    ],
)
def test_a_remedy_leads_to_the_right_reading(tmp_path, text, words, remedy, last_row):
    path = written(tmp_path, text)
    with pytest.raises(InputError, match=words) as error:
        read_curves(path, RAYLEIGH, ",".join(remedy.split(",")[:2]) if "look" in words else None)
    assert remedy in str(error.value)
    np.testing.assert_allclose(read_curves(path, RAYLEIGH, remedy).rows[-1, 2:], last_row)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lon,lat,period,velocity\n1,2,5,3\n1,3,5,3.1\n", "several curves, by lon, lat"),
        ("10 4 3.1\n10 5 3.2\n11 4 3.3\n11 5 3.2\n", "map of 4 nodes"),
        ("period,velocity,station\n5,3,A\n5,3.1,B\n", "several curves.*A, B"),
        ("frequency (kHz),velocity (m/s)\n1,300\n", "unit or scale"),
        ("frequency,velocity (cm/s)\n1,3000\n", "unit or scale"),
        ("period,velocity,2 sigma\n5,3,0.1\n", "unit or scale"),
        ("frequency,H/V\n3,0.9\n", "do not name"),
        ("wavelength (m),group velocity (m/s)\n3,200\n", "no period with a group velocity"),
        ("# higher mode\nperiod,velocity\n5,3\n", "mode in doubt"),
        ("# Layered model 1\n5 0.004\n# Layered model 2\n5 0.003\n", "for 2 models"),
        ("period,velocity\n5,3\n#DIV/0!,3.1\n", "line 3"),
    ],
)
def test_a_doubt_stops_the_run(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read_curves(written(tmp_path, text), RAYLEIGH)


def test_aftan_gives_both_velocities_at_the_instantaneous_period(tmp_path):
    curves = read_curves(written(tmp_path, AFTAN), Label("love"))
    expected = [[1, 5.9, 3], [1, 7.8, 2.9], [1, 9.9, 2.8], [0, 5.9, 3.2], [0, 7.8, 3.3]]
    np.testing.assert_allclose(curves.rows[:, [1, 3, 4]], expected)
    assert "1 phase point with no possible value" in curves.note


def test_a_target_of_several_curves(tmp_path):
    points = [(5, 0.004, 0.0002, "true"), (6, 0, 0, "false")]
    curves = curve_xml([("Rayleigh", "Phase", 0)], points, "StatPoint")
    curves += curve_xml([("Love", "Group", 1)], [(10, 0.005, 1.25, "true")])
    curves += curve_xml([("Love", "Phase", 0)], points, extra="<enabled>false</enabled>")
    others = (
        "<AutocorrTarget><selected>true</selected></AutocorrTarget>"
        '<ModalCurveTarget type="ellipticity"><selected>true</selected>'
        f"{curve_xml([('Rayleigh', 'Phase', 0)], points)}</ModalCurveTarget>"
    )
    read = read_curves(packed(tmp_path, target_xml(curves, others)), Label())
    np.testing.assert_allclose(
        read.rows, [[0, 0, 0, 0.2, 0.25, 0.0125], [1, 1, 1, 0.1, 0.2, 0.045]]
    )
    for words in ("1 point flagged invalid", "not enabled", "SPAC target", "ellipticity target"):
        assert words in read.note


def test_the_user_chooses_among_a_curves_possible_modes(tmp_path):
    modes = [("Rayleigh", "Phase", 0), ("Rayleigh", "Phase", 1)]
    path = packed(tmp_path, target_xml(curve_xml(modes, [(5, 0.004, 1.05, "true")])))
    with pytest.raises(InputError, match="2 possible modes.*--mode"):
        read_curves(path, RAYLEIGH)
    assert read_curves(path, Label("rayleigh", "phase", 1)).rows[0, 2] == 1


def test_a_target_cannot_fill_the_memory(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="DOCTYPE"):
        read_curves(packed(tmp_path, '<!DOCTYPE a [<!ENTITY b "c">]>' + target_xml("")), Label())
    monkeypatch.setattr(dinver, "MOST_UNPACKED_BYTES", 20_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_curves(packed(tmp_path, target_xml(" " * 20_000)), Label())


def test_model96_lines_that_change_its_meaning(tmp_path, caplog):
    with pytest.raises(InputError, match="line 5"):
        read_model96(written(tmp_path, MODEL96.replace("FLAT", "ROUND")))
    read_model96(written(tmp_path, MODEL96.replace("MODEL.01", "MODEL ")))
    assert not caplog.text
    read_model96(written(tmp_path, MODEL96.replace("0 0 1 1", "0 0 10 10")))
    assert "FREFP" in caplog.text


@pytest.mark.parametrize("seed", range(40))
def test_curves_come_back_from_any_units_order_and_format(tmp_path, seed):
    choose = random.Random(seed)
    generator = np.random.default_rng(seed)
    love, group, mode = generator.integers(0, [2, 2, 4], (9, 3)).T
    period, velocity, share = generator.uniform([0.01, 0.1, 0.01], [100, 5, 0.2], (9, 3)).T
    abscissae = [
        ("period (s)", "s", period),
        ("T (ms)", "ms", 1000 * period),
        ("f", "hz", 1 / period),
    ]
    ordinates = {"km/s": velocity, "m/s": 1000 * velocity, "ft/s": velocity / 0.0003048}
    ordinates |= {"s/km": 1 / velocity, "s/m": 0.001 / velocity}
    unit = choose.choice(list(ordinates))
    errors = [
        ("error (%)", "%", 100 * share),
        ("std (m/s)", "sigma:m/s", 1000 * share * velocity),
        ("sigma", "sigma", share * ordinates[unit]),
    ]
    columns = [
        choose.choice(abscissae),
        (f"{'slowness' if unit[0] == 's' else 'velocity'} ({unit})", unit, ordinates[unit]),
        choose.choice(errors),
        ("wave", "wave", np.where(love, "Love", "Rayleigh")),
        ("type", "type", np.where(group, "group", "phase")),
        ("mode", "mode", mode),
    ]
    choose.shuffle(columns)
    headings, words, values = zip(*columns)
    rows = list(zip(*(column.tolist() for column in values)))
    option = choose.choice([None, ",".join(words)])
    if not option:
        rows.insert(0, headings)
    if seed % 4:
        separator = choose.choice(",;\t ")
        path = written(tmp_path, "".join(separator.join(map(str, row)) + "\n" for row in rows))
    else:
        book = Workbook()
        for row in rows:
            book.active.append(row)
        path = tmp_path / "curves.xlsx"
        book.save(path)
    expected = np.column_stack([love, group, mode, period, velocity, share * velocity])
    np.testing.assert_allclose(read_curves(path, Label(), option).rows, expected, rtol=1e-12)


def test_spoilt_files_are_read_or_refused(tmp_path):
    choose = random.Random(1)
    target = target_xml(curve_xml([("Love", "Phase", 0)], [(5, 0.004, 1.05, "true")]))
    samples = [*CURVES.values(), AFTAN, target, "f,c,low,high,mode\n5,200,190,210,0\n"]
    pieces = ["", "\n", " ", ",", "-", "0", "1e-320", "nan", "#", '"', "%", "\n# Mode 1\n", "<"]
    outcomes = set()
    for _ in range(400):
        text = choose.choice(samples)
        for _ in range(choose.randint(1, 3)):
            start = choose.randrange(len(text))
            text = text[:start] + choose.choice(pieces) + text[start + choose.randrange(4) :]
        try:
            rows = read_curves(written(tmp_path, text), Label("love", "phase")).rows
        except InputError:
            outcomes.add("refused")
        else:
            assert np.isfinite(rows).all() and (rows[:, 3:5] > 0).all(), text
            outcomes.add("read")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("row", ["8,inf,Love", "about 8,300,Love", "8,3OO,Love"])
def test_a_spoilt_first_row_with_a_label_is_not_taken_for_the_header(tmp_path, row):
    text = f"frequency (Hz),phase velocity (m/s),wave\n{row}\n10,280,Love\n20,200,Love\n"
    with pytest.raises(InputError, match="line 2"):
        read_curves(written(tmp_path, text), RAYLEIGH, "hz,m/s")


def test_whole_periods_before_a_comma_and_a_blank(tmp_path):
    text = "period, velocity, error\n5, 3.1, 0.05\n8, 3.2, 0.04\n12.5, 3.4, 0.06\n"
    rows = read_curves(written(tmp_path, text), RAYLEIGH).rows
    assert rows[:, 3:] == pytest.approx(
        np.array([[5, 3.1, 0.05], [8, 3.2, 0.04], [12.5, 3.4, 0.06]])
    )


STATION_PAIR = (
    "11.250000     46.500000\n12.000000     47.250000\n"
    "5.000    0.000    0.000      0\n6.000    2.950    0.000      1\n"
    "7.000    3.020    0.040      1\n"
)


@pytest.mark.parametrize(("name", "group"), [("CDisp.T.A_B.dat", 0), ("GDisp.A_B.dat", 1)])
def test_a_station_pair_has_the_velocity_that_its_name_says(tmp_path, name, group):
    path = tmp_path / name
    path.write_text(STATION_PAIR)
    curves = read_curves(path, Label("love", "phase"))
    assert curves.rows.tolist() == [[1, group, 0, 6, 2.95, 0], [1, group, 0, 7, 3.02, 0.04]]
    assert "1 period not picked" in curves.note
    assert check(path, wave="love")[0]["holds"] == "dispersion curves"


def test_a_station_pair_that_is_renamed_or_spoilt_is_refused(tmp_path):
    with pytest.raises(InputError, match="--velocity"):
        read_curves(written(tmp_path, STATION_PAIR), Label("love"))
    with pytest.raises(InputError, match="line 4"):
        read_curves(written(tmp_path, STATION_PAIR.replace("2.950", "0.000")), RAYLEIGH)


def test_a_frequency_too_small_to_invert_counts_as_zero(tmp_path):
    read = read_curves(written(tmp_path, "frequency,velocity\n1e-320,300\n9,250\n"), RAYLEIGH)
    assert len(read.rows) == 1 and "1 row of zero" in read.note


def test_rows_of_zero_are_no_picks(faults):
    read = read_curves(faults / "curves/zero-padded.csv", Label())
    assert len(read.rows) == 20 and "2 rows of zero" in read.note


def test_a_mode_in_the_name_alone_is_asked_for(faults):
    path = faults / "curves/crust_first_mode.txt"
    with pytest.raises(InputError, match="--mode"):
        read_curves(path, Label())
    assert read_curves(path, Label(mode=1)).rows[:, 2].tolist() == [1] * 5


@pytest.mark.parametrize("columns", [None, "s,phase:km/s,group:km/s,sigma,sigma"])
def test_errors_that_come_last_go_to_their_own_curves(faults, columns):
    rows = read_curves(faults / "curves/node-errors-last.txt", Label("rayleigh"), columns).rows
    np.testing.assert_allclose(rows[:, [1, 5]], [[0, 0.06]] * 8 + [[1, 0.15]] * 8)


def test_a_word_before_each_row_is_skipped_as_advised(faults):
    with pytest.raises(InputError, match="--columns skip,hz,m/s,skip"):
        read_curves(faults / "curves/line1.DC", RAYLEIGH)
    rows = read_curves(faults / "curves/line1.DC", RAYLEIGH, "skip,hz,m/s,skip").rows
    assert rows[0, 3:5] == pytest.approx([1 / 8, 0.402])


def test_a_frame_is_read_by_its_headings(faults):
    import pandas

    path = faults / "curves/crust35-hz.csv"
    expected = read_curves(path, RAYLEIGH).rows
    frame = pandas.read_csv(path)
    dataset = frame.set_axis(["frequency", "c", "error"], axis=1).set_index("frequency").to_xarray()
    dataset = (1000 * dataset).assign(c=lambda own: own.c.assign_attrs(units="m/s"))
    for source in (frame, frame.set_index(frame.columns[0]), dataset):
        np.testing.assert_allclose(read_curves(source, RAYLEIGH).rows, expected)
    posed = [
        problem("dispersion", files=each, wave="rayleigh", velocity="phase")
        for each in (frame, path)
    ]
    np.testing.assert_allclose(posed[0].bounds, posed[1].bounds)
