import numpy as np
import obspy
import pytest
from helpers import SPIKES, as_miniseed, records
from obspy.io.sac import SACTrace


def check_spikes(folder):
    radial, transverse = (SACTrace.read(next(folder.glob(f"*.{name}.sac"))) for name in "RT")
    times = radial.b + radial.delta * np.arange(radial.npts)
    exact = sum(
        size * 2.5 / np.pi**0.5 * np.exp(-((2.5 * (times - delay)) ** 2))
        for delay, size in SPIKES.items()
    )
    assert radial.data == pytest.approx(exact, abs=0.03) and np.abs(transverse.data).max() < 0.02


@pytest.mark.parametrize(
    "method", [("--method", "iterative"), ("--method", "waterlevel", "--water-level", 1e-5)]
)
def test_sac_records_give_their_spikes(run, tmp_path, method):
    (tmp_path / "raw").mkdir()
    for trace in records():
        trace.write(f"raw/{trace.id}", "SAC")
    (written,) = run("deconvolve", "raw", "-o", "rf", *method)["written"]
    check_spikes(tmp_path / "rf")
    assert written["fit"] > 99 and run.result("hk", "rf")["best"]["parameters"][
        "moho"
    ] == pytest.approx(35, abs=1)
    assert "--force" in run.refuses("deconvolve", "raw", "-o", "rf", *method)


def test_the_orientation_is_that_on_the_events_date(run, tmp_path):
    run(*as_miniseed(records(), tmp_path))
    check_spikes(tmp_path / "rf")


def noise_only(stream):
    for seed, trace in enumerate(stream):
        trace.data = np.random.default_rng(seed).normal(size=len(trace))


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda stream: stream.pop(), "component is missing"),
        (
            lambda stream: stream.cutout(
                stream[0].stats.starttime + 110, stream[0].stats.starttime + 112
            ),
            "gap",
        ),
        (lambda stream: stream[1].decimate(2), "mixed sampling rates"),
        (lambda stream: stream.trim(endtime=stream[0].stats.starttime + 120), "does not cover"),
        (lambda stream: stream[2].data.fill(0), "dead"),
        (noise_only, "--min-snr"),
    ],
)
def test_a_spoilt_event_is_skipped_with_its_reason(run, tmp_path, spoil, reason):
    spoil(stream := records())
    assert reason in run.refuses(*as_miniseed(stream, tmp_path))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["iterative", "waterlevel"])
def test_pb01_agrees_with_the_rf_package(run, data, tmp_path, method):
    import rf

    raw = data / "rf/pb01/raw"
    files = [raw / f"example_{name}" for name in ("data.mseed", "events.xml", "inventory.xml")]
    outcome = run(
        "deconvolve",
        files[0],
        "--events",
        files[1],
        "--stations",
        files[2],
        "-o",
        "rf",
        "--method",
        method,
        "--min-snr",
        0,
    )
    assert len(outcome["written"]) == 7 and all(
        "--distance" in entry["reason"] for entry in outcome["skipped"]
    )
    whole, correlations = obspy.read(files[0]), []

    def waveforms(starttime, endtime, channel, **_):
        return whole.select(channel=channel).slice(starttime, endtime).copy()

    for stream in rf.iter_event_data(
        obspy.read_events(files[1]), obspy.read_inventory(files[2]), waveforms
    ):
        stream.trim2(-25, 75, "onset").detrend("linear").taper(0.05).filter(
            "bandpass", freqmin=0.05, freqmax=2, zerophase=True
        )
        settings = {"waterlevel": 0.01} if method == "waterlevel" else {}
        stream.rf(
            rotate="NE->RT",
            deconvolve=method,
            gauss=2.5 / np.pi / 2**0.5,
            winsrc=(-25, 75, 0.1),
            **settings,
        )
        theirs = stream.select(component="R")[0]
        ours = SACTrace.read(
            next(
                (tmp_path / "rf").glob(
                    f"*{theirs.stats.event_time.strftime('%Y%m%dT%H%M%S')}*.R.sac"
                )
            )
        )
        times = np.arange(-5, 30, 0.2)
        pair = (
            np.interp(times, ours.b + ours.delta * np.arange(ours.npts), ours.data),
            np.interp(times, theirs.times(reftime=theirs.stats.onset), theirs.data),
        )
        correlations.append(np.corrcoef(*pair)[0, 1])
        assert ours.user0 * 111.19493 == pytest.approx(theirs.stats.slowness, rel=1e-3)
    assert len(correlations) == 7 and min(correlations) >= 0.95, correlations


def test_a_record_that_is_cut_about_pkikp(run, faults):
    (written,) = run("deconvolve", faults / "records/pkp", "--distance", "30:170", "-o", "rf")[
        "written"
    ]
    assert written["slowness"] == pytest.approx(0.0171, abs=1e-4)


def test_the_raw_records_of_the_rf_package(run, faults):
    folder = faults / "records/rf-hdf5"
    tables = "--events", folder / "events.csv", "--stations", folder / "stations.csv"
    assert len(run("deconvolve", folder / "records.h5", *tables, "-o", "rf")["written"]) == 1
    assert run.result("hk", "rf")["best"]["parameters"]["moho"] == pytest.approx(38, abs=1.5)


def test_the_headers_of_cps(run, tmp_path):
    run(*as_miniseed(records(), tmp_path), "--headers", "cps")
    radial = SACTrace.read(next((tmp_path / "rf").glob("*.R.sac")))
    assert (radial.user0, radial.kuser0) == (2.5, "Rftn") and 0.04 < radial.user4 < 0.08
    assert "SAC (CPS)" in run.text("check", "rf")


def test_one_signal_on_three_channels_is_set_aside(run, tmp_path):
    stream = records()
    for trace in stream:
        trace.data = stream[0].data
    assert "one signal" in run.refuses(*as_miniseed(stream, tmp_path))
