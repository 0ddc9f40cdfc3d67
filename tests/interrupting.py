"""Runs commands with a failure at a chosen point, each in a fork of one process.

As a program it reads requests as lines of JSON, and answers each with a line. The libraries are
then loaded only once, and a kill ends only the fork.
"""

import errno
import json
import os
import resource
import signal
import sys
import tempfile
from importlib import import_module

# Python's audit events for the calls that change a folder.
CHANGES = {"os.rename", "os.remove", "os.mkdir", "os.rmdir", "os.chmod", "os.chown", "os.truncate"}
PRELOADED = (
    "gpuinv.api.inverting",
    "gpuinv.checks.inputs",
    "gpuinv.cli.tools",
    "gpuinv.demos",
    "gpuinv.measure.receiver_functions",
    "gpuinv.measure.surface_waves.measuring",
    "gpuinv.output.report.page",
    "filelock",
    "obspy.signal.filter",
    "obspy.taup",
    "scipy.signal",
)


def kill():
    os.kill(os.getpid(), signal.SIGKILL)


def fill_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def deny():
    raise OSError(errno.EACCES, os.strerror(errno.EACCES))


# These strike just before a change to the folder.
AT_A_CHANGE = {
    "kill": kill,
    "Ctrl-C": lambda: signal.raise_signal(signal.SIGINT),
    "full disk": fill_disk,
    "denied": deny,
}
# These strike within a write, at the first file to outgrow a limit.
AT_A_SIZE = {"kill in a write": signal.SIG_DFL, "full disk in a write": signal.SIG_IGN}


def run_command(folder, arguments, fault, point, changes):
    """`point` counts changes or bytes. Each change adds a byte to the file `changes`."""
    from gpuinv.cli import main

    count = 0

    def audit(event, details):
        nonlocal count
        writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
        if not (writes or event in CHANGES) or isinstance(details[0], int):
            return
        if os.path.abspath(os.fsdecode(details[0])).startswith(folder):
            count += 1
            os.write(changes, b".")
            if fault in AT_A_CHANGE and count == point + 1:
                AT_A_CHANGE[fault]()

    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if fault in AT_A_SIZE:
        signal.signal(signal.SIGXFSZ, AT_A_SIZE[fault])
        resource.setrlimit(resource.RLIMIT_FSIZE, (point, point))
    sys.addaudithook(audit)
    sys.argv = ["gpuinv", *arguments]
    main()


def in_a_fork(request):
    # Pipes, since the limit on the size of files must not cut these short.
    (errors, errors_end), (changes, changes_end) = os.pipe(), os.pipe()
    with tempfile.TemporaryDirectory() as scratch:
        if not (child := os.fork()):
            tempfile.tempdir, status = scratch, 1
            sys.stdout = open(os.devnull, "w")  # noqa: SIM115
            sys.stderr = open(errors_end, "w")  # noqa: SIM115
            try:
                run_command(**request, changes=changes_end)
            except SystemExit as end:
                status = end.code or 0
                if isinstance(status, str):
                    print(status, file=sys.stderr)
                    status = 1
            except BaseException:
                sys.excepthook(*sys.exc_info())
            finally:
                sys.stderr.flush()
                os._exit(status)
        os.close(errors_end)
        os.close(changes_end)
        with open(errors) as said, open(changes) as counted:
            answer = {"stderr": said.read(), "changes": len(counted.read())}
        return answer | {"status": os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])}


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    sys.dont_write_bytecode = True
    for module in PRELOADED:
        import_module(module)
    for line in sys.stdin:
        print(json.dumps(in_a_fork(json.loads(line))), flush=True)
