"""The clock that times a run."""

import sys
import time
from collections.abc import Callable


def clock_for(platform: str) -> Callable[[], float]:
    """Windows counts a thread's time in ticks of 15.6 ms, longer than a small run takes.

    There the elapsed time serves, which is the same while the thread has a core to itself.
    """
    return time.perf_counter if platform == "win32" else time.thread_time


cpu_time = clock_for(sys.platform)
