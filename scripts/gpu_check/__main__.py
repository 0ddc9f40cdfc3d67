"""Check a GPU against the CPU and time it on real data, with no network; or pack a kit for that."""

import argparse
import os
import signal
import sys
import tempfile
from pathlib import Path

from gpu_check import kit
from gpu_check.jobs import DATA
from gpu_check.stages import NAMES, Failure, Runner

IN_KIT = (kit.ROOT / "wheels").is_dir()


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/gpu-check", description=__doc__)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--pack", type=Path, metavar="FOLDER", help="make a kit; needs no GPU")
    action.add_argument("--out", type=Path, metavar="FOLDER", help="run, and add the results there")
    parser.add_argument("--python", default="3.12", help="the GPU machine's Python [3.12]")
    parser.add_argument("stages", nargs="*", metavar="STAGE", help=f"{', '.join(NAMES)} [all]")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--rehearse", action="store_true", help="run small, on the PTX stand-in")
    mode.add_argument(
        "--backend", choices=("cuda", "cpu"), default="cuda", help="cpu runs full size with no GPU"
    )
    options = parser.parse_args()
    if unknown := [name for name in options.stages if name not in NAMES]:
        parser.error(f"there is no stage '{unknown[0]}'. Choose from: {', '.join(NAMES)}.")
    if options.pack and IN_KIT:
        parser.error("a kit is packed from a clone, not from a kit.")
    if options.pack and options.pack.exists() and any(options.pack.iterdir()):
        parser.error(f"{options.pack} is not empty. Name a new folder.")
    beside = os.environ.get("GPUINV_DATA", kit.ROOT.parent / "shared" / "data")
    options.data = Path(beside).resolve()
    if not IN_KIT and (missing := [name for name in DATA if not (options.data / name).exists()]):
        parser.error(f"{options.data} has no {missing[0]}. Set GPUINV_DATA to the real data.")
    return options


def pack(options: argparse.Namespace) -> int:
    size = kit.pack(options.pack, options.python, options.data)
    print(
        f"Packed {size:.1f} MiB. On the GPU machine: {options.pack}/scripts/gpu-check --out FOLDER"
    )
    if size >= kit.MAX_MIB:
        print(f"error: a kit must be under {kit.MAX_MIB} MiB.", file=sys.stderr)
    return int(size >= kit.MAX_MIB)


def check(options: argparse.Namespace, scratch: Path) -> int:
    if IN_KIT:
        kit.install(scratch)
        options.data = scratch / "data"
    paths = [kit.ROOT / "scripts", kit.ROOT / "tests", scratch]
    os.environ["PYTHONPATH"] = os.pathsep.join(map(str, paths))
    os.environ["GPUINV_DATA"] = str(options.data)
    options.out.mkdir(parents=True, exist_ok=True)
    mode = "rehearsal" if options.rehearse else options.backend
    runner = Runner(mode, options.data, options.out.resolve())
    try:
        runner.describe_machine()
    except Failure as failure:
        runner.record("stage", f"FAILED: {failure}", passed=False)
        print("Nothing was checked. With no GPU, use --rehearse or --backend cpu.", file=sys.stderr)
        return 1
    failed = [stage for stage in options.stages or NAMES if not runner.run_stage(stage)]
    print(f"Failed: {', '.join(failed)}." if failed else "Every stage that was asked for passed.")
    if mode != "cuda":
        print("No GPU was used.")
    return int(bool(failed))


if __name__ == "__main__":
    # A stop then ends the command that is running too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    arguments = parse()
    with tempfile.TemporaryDirectory(prefix="gpuinv-") as folder:
        sys.exit(pack(arguments) if arguments.pack else check(arguments, Path(folder)))
