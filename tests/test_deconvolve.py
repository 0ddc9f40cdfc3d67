import numpy as np
import obspy
import pytest
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.geodetics import gps2dist_azimuth
from obspy.io.sac import SACTrace
from obspy.taup import TauPyModel

ORIGIN, EVENT = obspy.UTCDateTime(2020, 1, 1), (40.0, 35.0, 50.0)
SPIKES = {0.0: 0.45, 4.3: 0.14, 14.6: 0.12, 19.0: -0.1}


def records(turn=25.0):
    """A vertical wavelet, and a radial with known spikes, on a sensor turned from north."""
    metres, back_azimuth, _ = gps2dist_azimuth(0, 0, *EVENT[:2])
    onset = TauPyModel("iasp91").get_travel_times(EVENT[2], metres / 111194.93, ["P"])[0].time
    times, random = np.arange(-100, 200, 0.1), np.random.default_rng(0)
    source = np.convolve(random.normal(size=60) * np.exp(-np.arange(60) / 15), np.hanning(5))

    def wavelet(delay):
        return np.interp(times - delay, 0.1 * np.arange(len(source)), source, 0, 0)

    radial = sum(size * wavelet(delay) for delay, size in SPIKES.items())
    motion = {"BHZ": (0, wavelet(0))} | {
        name: (a, radial * np.cos(np.radians(a - back_azimuth - 180)))
        for name, a in (("BH1", turn), ("BH2", turn + 90))
    }
    stream = obspy.Stream()
    for name, (azimuth, samples) in motion.items():
        sac = {
            "stla": 0,
            "stlo": 0,
            "evla": EVENT[0],
            "evlo": EVENT[1],
            "evdp": EVENT[2],
            "o": 100 - onset,
            "cmpaz": azimuth,
            "cmpinc": 0 if name == "BHZ" else 90,
        }
        header = {
            "network": "XX",
            "station": "SYN",
            "channel": name,
            "delta": 0.1,
            "starttime": ORIGIN + onset - 100,
            "sac": sac,
        }
        stream += obspy.Trace(samples + random.normal(0, 1e-3, len(times)), header)
    return stream


def check_spikes(folder):
    radial, transverse = (SACTrace.read(next(folder.glob(f"*.{name}.sac"))) for name in "RT")
    times = radial.b + radial.delta * np.arange(radial.npts)
    exact = sum(
        size * 2.5 / np.pi**0.5 * np.exp(-((2.5 * (times - delay)) ** 2))
        for delay, size in SPIKES.items()
    )
    assert radial.data == pytest.approx(exact, abs=0.03) and np.abs(transverse.data).max() < 0.02


def as_miniseed(stream, folder):
    stream.write(folder / "data.mseed", "MSEED")
    (folder / "events.csv").write_text(
        "event,time,latitude,longitude,depth_km\n1,{},{},{},{}\n".format(ORIGIN, *EVENT)
    )
    epochs = (({"end_date": ORIGIN - 1e6}, 70), ({"start_date": ORIGIN - 1e6}, 25))
    channels = [
        Channel(name, "", 0, 0, 0, 0, azimuth=a, dip=dip, **dates)
        for dates, turn in epochs
        for name, a, dip in (("BHZ", 0, -90), ("BH1", turn, 0), ("BH2", turn + 90, 0))
    ]
    Inventory([Network("XX", [Station("SYN", 0, 0, 0, channels=channels)])]).write(
        str(folder / "stations.xml"), "STATIONXML"
    )
    return (
        "deconvolve",
        "data.mseed",
        "--events",
        "events.csv",
        "--stations",
        "stations.xml",
        "-o",
        "rf",
    )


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
