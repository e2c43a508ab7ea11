"""stopwatch.py FIGURES.json SECONDS COMMAND...: a command's wall and processor time, peak memory and exit code.

A child's peak memory starts at its parent's, so the runner starts every command through this small process.
"""

from __future__ import annotations

import json
import os
import signal
import sys
import time
from pathlib import Path


def main(figures: str, limit: str, *command: str) -> None:
    started = time.perf_counter()
    child = os.posix_spawn(command[0], command, os.environ)
    signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, float(limit))
    _, status, usage = os.wait4(child, 0)
    signal.setitimer(signal.ITIMER_REAL, 0)
    seconds, code = time.perf_counter() - started, os.waitstatus_to_exitcode(status)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    killed = code == -signal.SIGKILL and seconds >= float(limit)
    times = {"seconds": seconds, "cpu_seconds": usage.ru_utime + usage.ru_stime}
    Path(figures).write_text(json.dumps({**times, "megabytes": megabytes, "code": code, "killed": killed}))


if __name__ == "__main__":
    main(*sys.argv[1:])
