"""Runs the stages, each command in a process of its own, and records every result as it comes."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from gpu_check.jobs import STAGES, Job, Json, disagreement
from gpu_check.kit import ROOT, gpu_tests

NAMES = ("kernels", "tests", *STAGES)
# A stage on a GPU is stopped after this long, since the machine may be there only for minutes.
STAGE_SECONDS = 450
SEED = 1
# The one GPU test that a rehearsal runs. The kernels' stage has run every kernel already.
REHEARSED_TEST = "test_misfits_match_the_reference and phase-weighted"


class Failure(Exception):
    """A command failed, ran out of time, or disagreed with the CPU."""


@dataclass
class Runner:
    """Runs stages on the data in `data`, and appends to the results and the log in `out`."""

    mode: Literal["cuda", "rehearsal", "cpu"]
    data: Path
    out: Path
    stage: str = ""
    deadline: float | None = None
    instruction_set: str = ""

    def describe_machine(self) -> None:
        """Record what `gpuinv doctor` finds. Raises Failure if the mode's backend is missing."""
        self.stage = "machine"
        backend = "cpu" if self.mode == "cpu" else "cuda"
        report = self._doctor(backend)
        self.instruction_set = report["found"]["instruction set"]
        self.record("machine", "; ".join(f"{k}: {v}" for k, v in report["found"].items()))
        for name in dict.fromkeys((backend, "cpu")):
            health = report["backends"][name]
            if health["status"] == "missing":
                kind = "GPU" if name == "cuda" else "CPU kernels"
                raise Failure(f"no {kind}: {health['detail']}")

    def run_stage(self, stage: str) -> bool:
        """Run one stage, and return whether it passed."""
        self.stage = stage
        began = time.monotonic()
        self.deadline = began + STAGE_SECONDS if self.mode == "cuda" else None
        failure = ""
        try:
            if stage == "kernels":
                self._check_kernels()
            elif stage == "tests":
                self._run_tests()
            else:
                failure = " ".join(filter(None, map(self._run_job, STAGES[stage])))
        except Failure as error:
            failure = str(error)
        seconds = time.monotonic() - began
        verdict = f"FAILED: {failure}" if failure else f"passed in {seconds:.0f} s"
        self.record("stage", verdict, passed=not failure, seconds=seconds)
        return not failure

    def record(self, name: str, text: str, **values: object) -> None:
        """Print a result, and append it to results.jsonl."""
        print(f"{self.stage:8} {name}: {text}", flush=True)
        row = {"mode": self.mode, "stage": self.stage, "name": name, "text": text, **values}
        with (self.out / "results.jsonl").open("a", encoding="utf-8") as results:
            print(json.dumps(row), file=results)

    def _check_kernels(self) -> None:
        backend = "cpu" if self.mode == "cpu" else "cuda"
        report = self._doctor(backend, "--benchmark")
        speeds = report["speeds"]
        for device in speeds:
            self.record(
                device["device"], f"{len(device['nanoseconds_per_model'])} kernels", **device
            )
        faults = [fault for device in speeds for fault in device["faults"].values()]
        if report["backends"][backend]["status"] != "ok":
            faults.append(report["backends"][backend]["detail"])
        if faults:
            raise Failure(" ".join(faults))

    def _run_tests(self) -> None:
        # Several processes compile side by side.
        parallel = ["--numprocesses", "auto", "--maxprocesses", "8", "--dist", "worksteal"]
        chosen = {
            "cuda": ["-m", "gpu", *parallel],
            "rehearsal": ["-k", f"ptx and {REHEARSED_TEST}"],
            "cpu": ["-k", self.instruction_set],
        }[self.mode]
        options = ["-q", "--full", "-p", "no:cacheprovider", "--tb=short", *chosen]
        status, output = self._call("pytest", *options, *map(str, gpu_tests()), cwd=ROOT)
        self._log(output)
        outcome = output.strip().rpartition("\n")[2]
        if status or not re.search(r"\d+ passed", outcome):
            raise Failure(f"{outcome}. See log.txt.")
        self.record("pytest", outcome)

    def _run_job(self, job: Job) -> str:
        """Return why a job failed, or "". The stage's other jobs still run."""
        try:
            if self.mode == "cpu":
                self._invert(job, "full", "cpu")
                return ""
            size = "small"
            found = self._invert(job, size, "cuda")
            if self.mode == "cuda":
                size = "slice" if job.slice else "full"
                found = self._invert(job, size, "cuda")
            difference = disagreement(job, found, self._invert(job, size, "cpu"))
            self.record(job.name, difference or "agrees with the CPU", agrees=not difference)
            # The longest run comes last, so that the comparison is kept if time runs out.
            if size == "slice":
                self._invert(job, "full", "cuda")
        except Failure as error:
            difference = str(error)
        return f"{job.name}: {difference}" if difference else ""

    def _invert(self, job: Job, size: str, backend: str) -> Json:
        arguments = f"{job.command} {getattr(job, size)} --seed {SEED} --backend {backend}".split()
        began, cpu_before = time.monotonic(), _cpu_seconds()
        with tempfile.TemporaryDirectory() as folder:
            status, output = self._gpuinv(backend, *arguments, "-o", f"{folder}/run.h5")
        seconds, cpu_seconds = time.monotonic() - began, _cpu_seconds() - cpu_before
        if status:
            raise Failure(f"gpuinv ended with status {status} on {backend}. See log.txt.")
        summary = json.loads(output)
        if summary["backend"] != backend:
            raise Failure(f"the run used the backend {summary['backend']}, not {backend}.")
        results = summary["results"]
        parts = [part for result in results for part in (result, result.get("posterior") or {})]
        models = sum(part.get("evaluations", 0) for part in parts)
        self.record(
            job.name,
            f"{size} size on {backend}, {models:,} models in {seconds:.1f} s "
            f"({cpu_seconds:.1f} CPU-s)",
            size=size,
            backend=backend,
            sites=len(results),
            models=models,
            seconds=seconds,
            cpu_seconds=cpu_seconds,
            best=results[0].get("best"),
        )
        return summary

    def _doctor(self, backend: str, *options: str) -> Json:
        _, output = self._gpuinv(backend, "doctor", *options)
        if not output:
            raise Failure("gpuinv doctor did not finish. See log.txt.")
        return json.loads(output)

    def _gpuinv(self, backend: str, *arguments: str) -> tuple[int, str]:
        rehearsed = self.mode == "rehearsal" and backend == "cuda"
        module = "gpu_check.stand_in" if rehearsed else "gpuinv"
        return self._call(module, *arguments, "--json", cwd=self.data)

    def _call(self, module: str, *arguments: str, cwd: Path) -> tuple[int, str]:
        """Run a Python module, and return its exit status and output. Its errors go to the log."""
        self._log(f"$ python -m {module} {shlex.join(arguments)}\n")
        left = self.deadline and self.deadline - time.monotonic()
        with (self.out / "log.txt").open("a") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", module, *arguments],
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                process_group=0,
            )
        try:
            output, _ = process.communicate(timeout=left)
        except subprocess.TimeoutExpired:
            raise Failure(f"the stage was stopped after {STAGE_SECONDS} s.") from None
        finally:
            if process.poll() is None:
                # Its own children too, which would keep the GPU busy in the next stage.
                os.killpg(process.pid, signal.SIGKILL)
                self._log(process.communicate()[0])
        return process.returncode, output

    def _log(self, text: str) -> None:
        with (self.out / "log.txt").open("a", encoding="utf-8") as log:
            log.write(text)


def _cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system
