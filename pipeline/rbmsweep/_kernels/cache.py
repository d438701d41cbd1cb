"""Compile each kernel once on a machine.

numba's own cache does not notice edits to the code that a function calls, takes no lock, and
raises if it has nowhere to write. So each kernel gets a folder of its own, named after everything
that decides its machine code, with a one-line function for numba to cache under our lock.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import types
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock
import llvmlite.binding
import numba
from numba.extending import intrinsic

from rbmsweep._kernels.arguments import Design, Draws, Int64s, Stepping
from rbmsweep._kernels.loops import write_stepping
from rbmsweep._kernels.memory import unpack
from rbmsweep._kernels.random import write_draws

Kernel = Callable[[Int64s], None]

_WORDS = numba.int64[::1]
_compiling = threading.Lock()


@functools.cache
def stepping_kernel(design: Design) -> Kernel:
    return _load(repr(design), Stepping, functools.partial(write_stepping, design))


@functools.cache
def drawing_kernel() -> Kernel:
    return _load("draws", Draws, write_draws)


def _load(description: str, argument_class: type, write: Callable[[Any], None]) -> Kernel:
    name = "kernel_" + hashlib.sha256(_toolchain() + description.encode()).hexdigest()[:24]
    source = f"def {name}(words):\n    body(words)\n"

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = context.make_array(_WORDS)(context, builder, arguments[0]).data
        write(unpack(argument_class, builder, words))
        return context.get_dummy_value()

    def build(file: Path | None) -> Kernel:
        module = sys.modules[name] = types.ModuleType(name)
        vars(module)["body"] = intrinsic(lambda context, words: (numba.void(words), generate))
        exec(compile(source, str(file or "<kernel>"), "exec"), vars(module))
        options: Any = {"nogil": True, "cache": file is not None, "no_cfunc_wrapper": True}
        return numba.njit(numba.void(_WORDS), **options)(vars(module)[name])

    with _compiling:
        for root in _roots():
            with contextlib.suppress(OSError, NotImplementedError):
                root.mkdir(mode=0o700, parents=True, exist_ok=True)
                # Loading a kernel runs it, so nobody else may have put it there.
                if hasattr(os, "getuid") and root.stat().st_uid != os.getuid():
                    continue
                with filelock.FileLock(root / f"{name}.lock", timeout=600):
                    return _build_in(root / name, source, build)
        return build(None)


def _build_in(folder: Path, source: str, build: Callable[[Path], Kernel]) -> Kernel:
    file = folder / "kernel.py"
    if file.exists():
        # Whatever a damaged entry raises, the cure is to compile again.
        with contextlib.suppress(Exception):
            return build(file)
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    file.write_text(source)
    return build(file)


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("RBMSWEEP_CACHE_DIR"):
        yield Path(chosen)
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "rbmsweep")
    yield Path(tempfile.gettempdir(), f"rbmsweep-{os.getuid() if hasattr(os, 'getuid') else ''}")


@functools.cache
def _toolchain() -> bytes:
    here, config = Path(__file__).parent, numba.config
    sources = [file.read_bytes() for file in sorted(here.glob("*.py"))]
    cpu = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    chosen = [getattr(config, name) for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    return repr((sources, cpu, chosen, numba.__version__, sys.version_info[:2])).encode()
