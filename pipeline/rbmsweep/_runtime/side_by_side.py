"""Short jobs in processes of this machine, for code that is not safe in threads."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any


def map_side_by_side(function: Callable[[Any], Any], items: Sequence[Any], count: int) -> list[Any]:
    """Call it when no cluster is open: a forked process must inherit no busy thread."""
    # A fork inherits the imports, which take longer than most jobs. It is safe on Linux only.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(min(count, len(items)), context, initializer=_end_with_parent)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
            return list(pool.map(function, items))
    except BrokenProcessPool:
        return list(map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def _end_with_parent() -> None:
    """An orphan would keep its parent's locks for ever."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()
