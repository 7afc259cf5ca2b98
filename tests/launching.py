"""Starting real MPI jobs, finding their ranks, and leaving none behind."""

import contextlib
import subprocess
import sys
from pathlib import Path

import psutil
from support import wait_for

#: The launcher of the `mpich` wheel.
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))


def mpiexec(ranks):
    return [MPIEXEC, "-n", str(ranks)]


def shared_memory(rank):
    """The files that MPICH leaves behind if the job of `rank` is killed."""
    maps = rank.memory_maps() if sys.platform == "linux" else []
    return [Path(entry.path) for entry in maps if entry.path.startswith("/dev/shm/mpich_")]


class Job:
    """A command in the background, with its messages in the file `log`."""

    def __init__(self, command, log):
        self.log, self.segments = log, []
        with log.open("w") as file:
            self.process = subprocess.Popen(
                list(map(str, command)), stdin=subprocess.DEVNULL, stdout=file, stderr=file
            )
        self.family = [psutil.Process(self.process.pid)]

    def wait_until(self, condition):
        """Wait for `condition`, which must hold before the job ends, and note its processes."""
        wait_for(lambda: condition() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()
        self.family[1:] = self.family[0].children(recursive=True)
        self.segments = shared_memory(self.rank(0))

    def rank(self, number):
        return next(p for p in self.family if p.environ().get("PMI_RANK") == str(number))

    def kill(self):
        for process in self.family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()

    def finish(self):
        """Return the exit status, once every process has gone without a traceback."""
        status = self.process.wait(120)
        wait_for(lambda: not any(map(_is_alive, self.family)))
        assert "Traceback" not in self.log.read_text(), self.log.read_text()
        return status

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        if self.process.poll() is None:
            self.family[1:] = self.family[0].children(recursive=True)
        self.kill()
        self.process.wait()
        for segment in self.segments:
            segment.unlink(missing_ok=True)


def _is_alive(process):
    try:
        # A zombie holds its files and locks until its other threads have ended too.
        return process.is_running() and (
            process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
        )
    except psutil.NoSuchProcess:
        return False
