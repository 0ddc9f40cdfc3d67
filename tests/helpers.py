"""What several test files need."""

import sys
from pathlib import Path

import numpy as np
import obspy
from obspy.core.inventory import Channel, Inventory, Network, Station
from obspy.geodetics import gps2dist_azimuth
from obspy.io.sac import SACTrace
from obspy.taup import TauPyModel

from gpuinv import forward
from gpuinv.demos.networks import TABLE_1
from gpuinv.runs.posing import build_problem
from gpuinv.runs.study import read_study

ROOT = Path(__file__).parents[1]
GPUINV = [sys.executable, "-m", "gpuinv"]
TABLE_1_OPTIONS = [f"--range={name}={text}" for name, text in TABLE_1.items()]
# The papers' problem, as `locate` takes it and as `traveltime` does.
PLAIN_PICKS = ("--misfit", "rms", "--flat", "--phases", "first")
PAPERS = ("--no-station-corrections", *PLAIN_PICKS)
CRUST = ([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
TIMES = np.arange(-10, 50.01, 0.05)
SLOWNESS = np.linspace(0.045, 0.078, 12)
# 100,800 models round the Minas demo's truth.
SMALL_GRID = {
    "vp1": "6.15:6.35:0.05",
    "vp2": "6.55:7.3:0.15",
    "vp3": "7.9:8.5:0.04",
    "thickness1": "16:25:1.5",
    "moho": "36:48.6:1.4",
    "vpvs": "1.7:1.72:0.01",
}


def options(ranges):
    return [f"--range={name}={text}" for name, text in ranges.items()]


def crust_traces(slowness=SLOWNESS, times=TIMES, crust=CRUST, gauss=2.5):
    return np.vstack(
        [
            forward.receiver_function(*crust, times, slowness=p, gauss=gauss, backend="cpu")
            for p in slowness
        ]
    )


def problem_of(study, backend="cpu", **overrides):
    return build_problem(read_study(study, {"backend": backend} | overrides))


def random_models(problem, count, seed=0):
    return problem.lattice.values(problem.lattice.random(np.random.default_rng(seed), count))


def warned(result, words):
    return any(words in warning for warning in result["warnings"])


def model_set(run, index=0):
    ensemble = run.ensemble(index)
    return dict(
        zip(zip(*(ensemble[name].round(6) for name in run.problem.names)), ensemble["misfit"])
    )


def venezuela(data):
    clean = data / "picks/venezuela/clean"
    files = clean / "picks.csv", "--stations", clean / "stations.csv"
    return *files, "--ignore-elevation", *PLAIN_PICKS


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


WEAK_SLOW_LAYER = np.array(
    [
        [3, 7, 3.5, 2],
        [5, 6.8, 3.4, 2],
        [4, 7, 3.5, 2],
        [10, 7.6, 3.8, 2],
        [10, 8.4, 4.2, 2],
        [0, 9, 4.5, 2],
    ]
).T

DEGREE = 111.19493
# The suffix of each dialect's radial file, and its headers for a ray parameter.
DIALECTS = {
    "CPS": (
        ".2.5",
        lambda p: {"user4": p, "user0": 2.5, "kuser0": "Rftn", "a": 437.9, "kcmpnm": "BHR"},
    ),
    "Zhu's hk": (".ri", lambda p: {"user0": p, "user1": 7.0, "a": 30.0}),
    "seispy": ("_P_R.sac", lambda p: {"user0": p, "user1": 2.5, "kuser0": "Ray Para"}),
    "rf": (
        ".SAC",
        lambda p: {
            "user1": p * DEGREE,
            "user0": 24.0,
            "kuser0": "rf",
            "b": 0.0,
            "a": 10.0,
            "kcmpnm": "BHR",
        },
    ),
    "EARS": (
        ".itr",
        lambda p: {
            "user2": p,
            "user1": 2.5,
            "user0": 95.0,
            "kuser2": "rayparam",
            "b": 790.0,
            "a": 800.0,
            "kcmpnm": "ITR",
        },
    ),
    "FuncLab": (".eqr", lambda p: {"user1": p * 6371, "user0": 2.5}),
    "RfPy": (".sac", lambda p: {"user0": p, "b": 0.0, "kcmpnm": "RFR"}),
}


def peak(result):
    return result["best"]["parameters"]["moho"], result["best"]["parameters"]["vpvs"]


def write_station(
    folder, dialect="seispy", traces=None, slowness=SLOWNESS, station="SYN", order="little", **extra
):
    folder.mkdir(exist_ok=True)
    suffix, headers = DIALECTS[dialect]
    for n, (trace, p) in enumerate(
        zip(crust_traces(slowness) if traces is None else traces, slowness)
    ):
        samples = np.append(np.zeros(800), trace) if dialect == "RfPy" else trace
        header = (
            {"b": -10.0, "delta": 0.05, "kstnm": station, "baz": 30.0 * n, "gcarc": 35.0 + 4 * n}
            | headers(p)
            | extra
        )
        SACTrace(data=samples.astype(np.float32), **header).write(
            str(folder / f"{station}{len(list(folder.iterdir()))}{suffix}"), byteorder=order
        )
    return folder


QUICK = ("--search", "de", "--generations", 60, "--seed", 1)
DECK = """HEAD
RESET TEST(01)=.1

  ABC 1030.00S 2015.00E 120  0.10
  DEFG11 1500 121 3000  -50

  5.500  0.000
  8.000 30.000

   5. 100. 200. 1.80    2
ABC IP 1 991231235958.50       61.25 S 2                          0.50
DEFG P 9 9912312359 5900      101.00 S 0
                  1 7.50
"""
NORDIC = """ 2020 1231 2359 58.0 L  10.000 -20.000 12.0F TES  2 0.1                        1
 Sismo sentido en Mérida                                                      3
 STAT COM NTLO IPHASE   W HHMM SS.SSS   PAR1  PAR2 AGA OPE  AIN  RES W  DIS CAZ7
 ABCDEHHZ XX00 IP       2 2359 59.125
 ABCDEHHN XX00 ESg        0000 01.500
 ABCDEHHZ XX00  IAML      0000 03.000   12.0  0.10
"""

PLANE = {"x": (0, 10, 0.05), "y": (0, 10, 0.05)}


def two_peaks(values):
    """A broad low peak at (7, 7), and a narrow high one at (2.2, 3.1)."""
    return -0.8 * np.exp(-((values - 7) ** 2).sum(axis=1) / 8) - np.exp(
        -((values - [2.2, 3.1]) ** 2).sum(axis=1) / 0.3
    )


def written(tmp_path, content):
    path = tmp_path / "file.txt"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


CURVE = np.array(
    [[5, 3.0, 0.05], [10, 3.2, 0.04], [20, 3.5, 0.05], [40, 3.9, 0.06], [80, 4.1, 0.1]]
)
CURVES = {
    "SURF96": "".join(f"SURF96 L U X 0 {t} {c} {s} 9.9\n" for t, c, s in CURVE),
    "headed": "# Love group velocity\nPeriod (s);Velocity (km/s);Std\n"
    + "".join(f"{t};{c};{s}\n" for t, c, s in CURVE).replace(".", ","),
    "reordered, in Hz and m/s": "love_group_velocity_m_s,error,frequency\n"
    + "".join(f"{1000 * c},{1000 * s},{1 / t}\n" for t, c, s in CURVE),
    "Dinver 2": "".join(f"{1 / t} {0.001 / c} {0.001 * s / c**2}\n" for t, c, s in CURVE),
    "Dinver 3": "".join(
        f"{1 / t}\t{0.001 / c}\t{s / c + np.hypot(1, s / c)}\n" for t, c, s in CURVE
    ),
    "bare": "".join(f"{t} {c} {s} 7\n" for t, c, s in CURVE),
}
