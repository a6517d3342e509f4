"""Clear up after a private Ray, even when its owner is killed outright.

Ray's servers die with their owner, but the agents that they start linger for a minute, and the session's
folder stays. So a small process notes who descends from those servers, and waits for the owner's end of a
pipe to close. It runs this file as a script, and imports nothing of tausweep.
"""

import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def clearing_up_after(folder: str) -> Iterator[None]:
    """End Ray's processes and delete `folder` when the block is left, in whatever way.

    Ray's processes are those children of this one whose command line names `folder`, and their descendants.
    """
    command = [sys.executable, "-P", __file__, str(os.getpid()), folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as janitor:
        try:
            yield
        finally:
            janitor.communicate(b"\n")  # Closing the pipe is not enough if a fork of this process holds it.


def _watch_then_clear_up(owner: int, folder: str) -> None:
    """Note Ray's processes until standard input gives a line or ends. Then kill them, and delete `folder`."""
    pipe = threading.Thread(target=sys.stdin.readline)
    pipe.start()
    found: set[psutil.Process] = set()
    while pipe.is_alive():
        found = {process for process in found if process.is_running()}
        with suppress(psutil.Error):
            for child in psutil.Process(owner).children():
                with suppress(psutil.Error):
                    if child.pid != os.getpid() and any(folder in word for word in child.cmdline()):
                        found |= {child, *child.children(recursive=True)}
        pipe.join(1.0 if len(found) > 4 else 0.2)
    for process in found:
        with suppress(psutil.Error):  # psutil refuses an id that has passed to another process.
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _watch_then_clear_up(int(sys.argv[1]), sys.argv[2])
