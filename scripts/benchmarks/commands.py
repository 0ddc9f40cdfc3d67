"""Whole commands: their time, their memory, and how both grow."""

import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.kernels import hk_case
from benchmarks.timing import FOLDER, Row, agree, command, demo_problem, demo_study, medians, rate
from gpuinv import forward
from gpuinv.common.geodesy import geodesic
from gpuinv.compute.cluster import Workers, open_workers
from gpuinv.data.picks.options import PAPERS_FLAGS
from gpuinv.data.receiver_functions.readers.sac import sac_bytes
from gpuinv.formats.times import iso
from gpuinv.runs.run_file import RunFile

RUN = ("--backend", "cpu", "--force", "-o", "run.h5")


def at_most(
    work: str,
    value: float,
    unit: str,
    must: float | None,
    aim: float | None = None,
    ours: str = "",
    beside: str = "",
) -> Row:
    return Row(work, ours, beside, value, unit, must, aim, lower_is_better=True)


def grid() -> Iterator[Row]:
    seconds, megabytes = command("run", demo_study("minas"), "--search", "grid", *RUN)
    yield at_most(
        "the whole 2^28 grid of Minas, all cores", seconds, " s", 12, 5, rate(2**28 / seconds)
    )
    yield at_most("its peak memory", megabytes, " MB", 1000)
    problem, limits = (
        demo_problem("minas"),
        np.array(
            [RunFile(FOLDER / "run.h5").summary["results"][0]["ensemble"]["threshold"]], np.float32
        ),
    )
    starts = np.random.default_rng(0).integers(0, 2**28 - 2**13, 128)

    def stretches(abandon: bool) -> np.ndarray:
        return np.concatenate(
            [
                problem.engine.sweep(int(start), 2**13, limits, 0, abandon).numbers
                for start in starts
            ]
        )

    agree("abandonment", len(np.setxor1d(stretches(True), stretches(False))), 0)
    early, full = medians(
        partial(stretches, True), partial(stretches, False), repeats=3, warm=False
    )
    yield Row(
        "128 random stretches of it, abandoning early",
        rate(2**20 / early),
        f"scoring in full {rate(2**20 / full)}",
        full / early,
        must=3,
        aim=10,
    )


def cluster() -> Iterator[Row]:
    problem, limits = demo_problem("minas"), np.array([0.1], np.float32)

    def whole(workers: Workers) -> None:
        """In the stretches that a run makes."""
        for start in range(0, 2**28, 2**22):
            workers.sweep(start, 2**22, limits)

    with (
        open_workers(problem.engine, "cpu", "local:1", 1) as one,
        open_workers(problem.engine, "cpu", "local:2", 1) as two,
    ):
        for workers in (one, two):
            workers.sweep(2**28 - 2**20, 2**20, limits)
        single, double = medians(partial(whole, one), partial(whole, two), repeats=1, warm=False)
    yield Row(
        "that grid on two single-thread Dask workers",
        rate(2**28 / double),
        "one worker",
        single / double,
        must=1.7,
    )


def write_catalogue(folder: Path, events: int, count: int = 40) -> tuple[object, ...]:
    """Each event has a P and an S at 15 of `count` stations."""
    random = np.random.default_rng(0)
    stations, sources = random.uniform(0, 3, (count, 2)), random.uniform(0.5, 2.5, (events, 2))
    event, station = (
        np.arange(events).repeat(15),
        random.random((events, count)).argsort(axis=1)[:, :15].ravel(),
    )
    distance = geodesic().inv(*sources[event].T, *stations[station].T)[2] / 1000
    travel = forward.traveltime(
        [18, 19, 0], [6.0, 6.7, 8.1], distance, random.uniform(2, 16, events)[event], backend="cpu"
    )[0]
    lines = ["event,station,phase,time"]
    for phase, ratio in (("P", 1), ("S", 1.73)):
        times = 1.5e9 + 600 * event + ratio * travel + random.normal(0, 0.1, len(event))
        lines += [f"{e},S{s},{phase},{iso(time)}" for e, s, time in zip(event, station, times)]
    (folder / f"picks{events}.csv").write_text("\n".join(lines) + "\n")
    (folder / "stations.csv").write_text(
        "station,longitude,latitude,elevation_m\n"
        + "".join(f"S{n},{x},{y},0\n" for n, (x, y) in enumerate(stations))
    )
    return (
        "traveltime",
        folder / f"picks{events}.csv",
        "--stations",
        folder / "stations.csv",
        "--seed",
        1,
    )


def scaling() -> Iterator[Row]:
    search = ("--search", "de", "--population", 48, "--generations", 40, "--runs", 1, *PAPERS_FLAGS)
    small, large = (
        command(*write_catalogue(FOLDER, events), *search, *RUN) for events in (1000, 10000)
    )
    agree(
        "10,000 events",
        abs(RunFile(FOLDER / "run.h5").summary["results"][0]["best"]["parameters"]["moho"] - 37),
        2,
    )
    yield at_most(
        "time of 10,000 events with 300,000 picks",
        large[0] / small[0],
        "×",
        12,
        None,
        f"{large[0]:.0f} s",
        "1,000 events",
    )
    yield at_most(
        "its memory", large[1] / small[1], "×", 10, None, f"{large[1]:.0f} MB", "1,000 events"
    )
    ranges = [
        ("--range", f"vp2=6.55:7.48:{step}", "--range", "vpvs=1.71", "--range", "vp1=6.1:6.4:0.05")
        for step in (0.03, 0.003)
    ]
    ranges = [(*own, "--range", "vp3=7.0:8.1:0.02") for own in ranges]
    small, large = (
        command("run", demo_study("minas"), "--search", "grid", *own, *RUN) for own in ranges
    )
    yield at_most(
        "time of a grid with ten times the models",
        large[0] / small[0],
        "×",
        12,
        None,
        f"{large[0]:.0f} s",
        "13 million models",
    )
    yield at_most(
        "its memory", large[1] / small[1], "×", 1.5, None, f"{large[1]:.0f} MB", "13 million models"
    )
    small, large = (
        command(
            "run",
            demo_study("minas"),
            "--search",
            "ga",
            "--population",
            2000,
            "--generations",
            n,
            *RUN,
        )
        for n in (10, 100)
    )
    yield at_most(
        "memory of a GA with ten times the generations",
        large[1] / small[1],
        "×",
        1.5,
        None,
        f"{large[1]:.0f} MB",
        "400,000 models",
    )


def network() -> Iterator[Row]:
    (traces, times, slowness, *_), random, folder = (
        hk_case(),
        np.random.default_rng(0),
        FOLDER / "network",
    )
    folder.mkdir()
    pulse = np.exp(-((2.5 * 0.05 * np.arange(-20, 21)) ** 2))
    noise = 0.08 * np.convolve(random.standard_normal(10**6), pulse / np.linalg.norm(pulse))
    for station in range(500):
        for number, (trace, p) in enumerate(zip(traces, slowness)):
            noisy = (
                trace + noise[(first := random.integers(10**6 - len(times))) : first + len(times)]
            )
            (folder / f"{station}.{number}.sac").write_bytes(
                sac_bytes(noisy, times[0], 0.05, p, 2.5, kstnm=f"S{station}", kcmpnm="BHR")
            )
    seconds, megabytes = command("hk", folder, *RUN)
    yield at_most("H-κ for 500 stations of 100 SAC files, with bootstrap", seconds, " s", 60)
    yield at_most("its peak memory", megabytes, " MB", 2000)


def waiting() -> Iterator[Row]:
    command("run", demo_study("minas"), *RUN)
    for work, arguments, must in (
        ("--help", ("--help",), 0.3),
        ("show", ("show", "run.h5"), 0.3),
        ("run, on the Minas demo", ("run", demo_study("minas"), *RUN), None),
    ):
        yield at_most(
            f"`gpuinv {work}`".replace(", on the Minas demo`", "` on the Minas demo"),
            statistics.median(command(*arguments)[0] for _ in range(5)),
            " s",
            must,
        )
    fine = (
        "vp1=6.15:6.3:0.01",
        "vp2=6.55:7.1:0.02",
        "vp3=8:8.45:0.01",
        "thickness1=16:25:0.5",
        "moho=38:48:0.2",
        "vpvs=1.71",
    )
    command(
        "run", demo_study("minas"), "--search", "grid", *(f"--range={text}" for text in fine), *RUN
    )
    count = RunFile(FOLDER / "run.h5").summary["results"][0]["ensemble"]["count"]
    yield at_most(
        f"`gpuinv report` on {count:,} acceptable models",
        command("report", "run.h5", "--force")[0],
        " s",
        15,
    )
    yield at_most("its size", (FOLDER / "run.html").stat().st_size / 1e6, " MB", 10)
