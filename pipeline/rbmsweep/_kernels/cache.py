"""Compile each kernel once on a machine.

numba's own cache does not notice edits to the code that a function calls, takes no lock, and
raises if it has nowhere to write. So each kernel gets a folder of its own, named after everything
that decides its machine code, with a one-line function for numba to cache. A folder appears whole,
by a rename; the lock only saves processes from compiling the same kernel at once.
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

import llvmlite.binding
import numba
from numba.extending import intrinsic

from rbmsweep._errors import InputError
from rbmsweep._kernels.arguments import Draws, Int64s, Mixing, Stepping
from rbmsweep._kernels.design import LANES, Design
from rbmsweep._kernels.fields import code as field_code
from rbmsweep._kernels.fields.arguments import FieldStepping
from rbmsweep._kernels.fields.instructions import Listing
from rbmsweep._kernels.given import write_mixing
from rbmsweep._kernels.loops import write_stepping
from rbmsweep._kernels.memory import unpack
from rbmsweep._kernels.random import write_draws
from rbmsweep._kernels.values import set_lanes
from rbmsweep._locks import file_lock

Kernel = Callable[[Int64s], None]

_WORDS = numba.int64[::1]
_SILENT_SECONDS = 2.0
_compiling = threading.Lock()


def check_compiler() -> None:
    if getattr(numba.config, "DISABLE_JIT", False):
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but rbmsweep's kernels exist only as machine code: unset it"
        )


@functools.cache
def stepping_kernel(design: Design) -> Kernel:
    return load_kernel(repr(design), Stepping, functools.partial(write_stepping, design))


@functools.cache
def field_kernel(listing: Listing) -> Kernel:
    write = functools.partial(field_code.write_stepping, listing)
    return load_kernel(repr(listing), FieldStepping, write, listing.lanes)


@functools.cache
def drawing_kernel(lanes: int = LANES) -> Kernel:
    return load_kernel("draws", Draws, write_draws, lanes)


@functools.cache
def mixing_kernel() -> Kernel:
    return load_kernel("mixing", Mixing, write_mixing)


def load_kernel(
    description: str, argument_class: type, write: Callable[[Any], None], lanes: int = LANES
) -> Kernel:
    """The kernel that `write` writes. Its description must hold all that decides its code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words = context.make_array(_WORDS)(context, builder, arguments[0]).data
        set_lanes(builder, lanes)
        write(unpack(argument_class, builder, words))
        return context.get_dummy_value()

    body = intrinsic(lambda context, words: (numba.void(words), generate))
    return compiled(f"{description} on {lanes} lanes", body, numba.void(_WORDS))


def compiled(description: str, body: Any, signature: Any) -> Callable[..., None]:
    """`body` as machine code. `description` must hold all that decides it, outside this folder."""
    check_compiler()
    name = "kernel_" + hashlib.sha256(_toolchain() + description.encode()).hexdigest()[:24]
    arguments = ", ".join(f"x{index}" for index in range(len(signature.args)))
    source = f"def {name}({arguments}):\n    body({arguments})\n"

    def build(file: Path | None) -> Kernel:
        module = sys.modules[name] = types.ModuleType(name)
        vars(module)["body"] = body
        exec(compile(source, str(file or "<kernel>"), "exec"), vars(module))
        options: Any = {"nogil": True, "cache": file is not None, "no_cfunc_wrapper": True}
        with _cached_beside_its_source():
            kernel = numba.njit(**options)(vars(module)[name])
        if file and Path(kernel.stats.cache_path).parent != file.parent:
            raise PermissionError(f"numba cannot write to {file.parent}")
        kernel.compile(signature)
        kernel.disable_compile()
        return kernel

    with _compiling:
        for root in _roots():
            with contextlib.suppress(OSError):
                root.mkdir(mode=0o700, parents=True, exist_ok=True)
                if _is_ours(root, closed_to_others=0o022):
                    with file_lock(root / f"{name}.lock", seconds=600):
                        return _build_in(root / name, source, build)
                _say_once(f"Not keeping kernels in {root}, since other users can write to it.")
        with _announced():
            return build(None)


def _build_in(folder: Path, source: str, build: Callable[[Path], Kernel]) -> Kernel:
    if folder.exists():
        # Whatever a damaged entry raises, the cure is to compile again.
        with contextlib.suppress(Exception):
            if _is_ours(folder, closed_to_others=0o077):
                return build(folder / "kernel.py")
        shutil.rmtree(folder, ignore_errors=True)
    draft = Path(tempfile.mkdtemp(dir=folder.parent, prefix="draft_"))
    try:
        (draft / "kernel.py").write_text(source)
        with _announced():
            kernel = build(draft / "kernel.py")
        # Without locks, another process may have been first.
        with contextlib.suppress(OSError):
            draft.rename(folder)
        return kernel
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _is_ours(folder: Path, closed_to_others: int) -> bool:
    """Loading a kernel runs it, so nobody else may have put it there."""
    if not hasattr(os, "getuid"):
        return True
    status = folder.stat()
    return status.st_uid == os.getuid() and not status.st_mode & closed_to_others


@contextlib.contextmanager
def _cached_beside_its_source() -> Iterator[None]:
    """These settings would lead numba to a folder that we neither check nor repair."""
    settings = vars(numba.config)
    chosen = {key: settings.get(key, "") for key in ("CACHE_DIR", "CACHE_LOCATOR_CLASSES")}
    settings.update(dict.fromkeys(chosen, ""))
    try:
        yield
    finally:
        settings.update(chosen)


@contextlib.contextmanager
def _announced() -> Iterator[None]:
    text = "Compiling a kernel for this model and algorithm."
    timer = threading.Timer(_SILENT_SECONDS, _say, [text])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _say(text: str) -> None:
    """Not through `logging`: a local worker has no handlers, but shares the command's stderr."""
    print(f"{text}\n", end="", file=sys.stderr, flush=True)


_say_once = functools.cache(_say)


def _roots() -> Iterator[Path]:
    if chosen := os.environ.get("RBMSWEEP_CACHE_DIR"):
        yield Path(chosen).absolute()
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    yield Path(home, "rbmsweep").absolute()
    yield Path(tempfile.gettempdir(), f"rbmsweep-{os.getuid() if hasattr(os, 'getuid') else ''}")


@functools.cache
def _toolchain() -> bytes:
    here, config = Path(__file__).parent, numba.config
    sources = [file.read_bytes() for file in sorted(here.rglob("*.py"))]
    cpu = llvmlite.binding.get_host_cpu_name(), llvmlite.binding.get_host_cpu_features().flatten()
    chosen = [getattr(config, name) for name in ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")]
    return repr((sources, cpu, chosen, numba.__version__, sys.version_info[:2])).encode()
