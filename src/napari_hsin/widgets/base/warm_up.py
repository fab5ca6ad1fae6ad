"""Compile in the background, so that the first click does not wait for it.

Another process does it, since in this one the compiler would hold up both the window and the user's own job.
"""

import atexit
import subprocess
import sys
from contextlib import suppress

_REHEARSAL = "napari_hsin.plugin.rehearsal"
_started: list[subprocess.Popen[bytes]] = []


def warm_up(first_job: str) -> None:
    """Once in a process. Without it, each job compiles when it is first run."""
    if _started or not sys.executable or getattr(sys, "frozen", False):
        return
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", _REHEARSAL, first_job],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        _started.append(process)
        atexit.register(_stop, process)


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()  # numba renames each cache file into place, so none is left cut
    process.wait()
