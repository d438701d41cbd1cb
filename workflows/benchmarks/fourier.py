"""The kernels' Fourier transforms beside pocketfft (in SciPy) and DUCC, on one core.

Times are for one transform of one member, on data that is as deep in the cache as it fits. Each
library gets its best of several numbers of members, on the first axis or the last.
"""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
from benchmarks.kernels import Row, best_of

from rbmsweep._kernels.arguments import Float64s, aligned, aligned_zeros, pack
from rbmsweep._kernels.cache import load_kernel
from rbmsweep._kernels.fourier.code import write_transform
from rbmsweep._kernels.fourier.plan import Transform, scratch_rows, twiddles
from rbmsweep._kernels.values import loop

SHAPES = (128,), (512,), (1009,), (4096,), (64, 64), (96, 96), (192, 192), (256, 256), (32, 32, 32)
NUMBERS_A_ROUND = 2_000_000
Timer = Callable[[], float]


@dataclass
class Repeated:
    repeats: int
    source_re: Float64s
    source_im: Float64s
    target_re: Float64s
    target_im: Float64s
    table: Float64s
    scratch: Float64s


def write_repeated(transform: Transform, args: Any) -> None:
    sources = [args.source_re, args.source_im][: 1 if transform.kind == "rfft" else 2]
    targets = [args.target_re, args.target_im][: 1 if transform.kind == "irfft" else 2]
    for _ in loop(0, args.repeats):
        write_transform(transform, sources, targets, args.table, args.scratch)


def one_axis(transform: Transform, source: Any, repeats: int) -> tuple[Callable[[], None], Any]:
    """A function that repeats the transform of (entry, lane) arrays, and its result."""
    lanes = source.shape[-1]
    entries = transform.length // 2 + 1 if transform.kind == "rfft" else transform.length
    targets = aligned_zeros((2, transform.outer * entries * transform.inner, lanes), float)
    sources = aligned(np.stack([source.real, source.imag]), float)
    scratch = aligned_zeros((scratch_rows(transform), lanes), float)
    arguments = Repeated(repeats, *sources, *targets, twiddles(transform), scratch)
    description = f"repeated {transform} on {lanes} lanes"
    kernel = load_kernel(description, Repeated, partial(write_repeated, transform), lanes)
    kernel(pack(arguments))
    return lambda: kernel(pack(arguments)), targets[0] + 1j * targets[1]


def transforms_of(shape: tuple[int, ...], is_inverse: bool) -> list[Transform]:
    half = (*shape[:-1], shape[-1] // 2 + 1)
    real = Transform("irfft" if is_inverse else "rfft", math.prod(shape[:-1]), shape[-1], 1)
    kind: Any = "ifft" if is_inverse else "fft"
    others = [
        Transform(kind, math.prod(half[:axis]), half[axis], math.prod(half[axis + 1 :]))
        for axis in range(len(shape) - 1)
    ]
    return [*others, real] if is_inverse else [real, *others]


def sample(shape: tuple[int, ...], is_inverse: bool, members: int) -> tuple[Any, Any]:
    """A source and its unnormalised transform, with members on the last axis."""
    signal = np.random.default_rng(0).normal(size=(*shape, members))
    spectrum = np.fft.rfftn(signal, axes=range(len(shape)))
    return (spectrum, signal * math.prod(shape)) if is_inverse else (signal, spectrum)


def repeats_for(shape: tuple[int, ...], members: int) -> int:
    return max(2, NUMBERS_A_ROUND // (math.prod(shape) * members))


def timed(calls: list[Callable[[], Any]], transforms: int) -> float:
    started = time.process_time()
    for call in calls:
        call()
    return 1e9 * (time.process_time() - started) / transforms


def ours(shape: tuple[int, ...], is_inverse: bool, lanes: int) -> Timer:
    values, expected = sample(shape, is_inverse, lanes)
    repeats = repeats_for(shape, lanes)
    calls = []
    for transform in transforms_of(shape, is_inverse):
        call, values = one_axis(transform, values.reshape(-1, lanes), repeats)
        calls.append(call)
    _check(values.reshape(expected.shape), expected)
    return partial(timed, calls, repeats * lanes)


def library(
    name: str, shape: tuple[int, ...], is_inverse: bool, members: int, member_axis: int
) -> Timer:
    import ducc0

    source, expected = (
        np.ascontiguousarray(np.moveaxis(array, -1, member_axis))
        for array in sample(shape, is_inverse, members)
    )
    axes = [axis for axis in range(source.ndim) if axis != member_axis]
    if name == "pocketfft" and is_inverse:
        call = partial(scipy.fft.irfftn, source, shape, axes, norm="forward", workers=1)
    elif name == "pocketfft":
        call = partial(scipy.fft.rfftn, source, axes=axes, workers=1)
    elif is_inverse:
        options = {"lastsize": shape[-1], "forward": False, "out": np.empty_like(expected)}
        call = partial(ducc0.fft.c2r, source, axes, **options)
    else:
        call = partial(ducc0.fft.r2c, source, axes, out=np.empty_like(expected))
    _check(call(), expected)
    repeats = repeats_for(shape, members)
    return partial(timed, [call] * repeats, repeats * members)


def _check(found: Any, expected: Any) -> None:
    error = np.abs(found - expected).max() / np.abs(expected).max()
    if not error < 1e-13:
        raise SystemExit(f"a transform disagrees with NumPy's, by {error:.1g} of its size")


def fourier() -> Iterator[Row]:
    for shape in SHAPES:
        counts = [n for n in (1, 4, 16, 64, 256, 1024) if 2**12 <= n * math.prod(shape) <= 2**18]
        for is_inverse in False, True:
            timers: dict[Any, Timer] = {
                (lanes, 0, 0): ours(shape, is_inverse, lanes) for lanes in (4, 8)
            }
            timers |= {
                (name, members, axis): library(name, shape, is_inverse, members, axis)
                for name in ("pocketfft", "DUCC")
                for members in counts
                for axis in (0, len(shape))
            }
            times = best_of(5, timers)
            best = {key[0]: min(t for k, t in times.items() if k[0] == key[0]) for key in times}
            narrow = best.pop(4)
            wide = best.pop(8)
            others = ", ".join(f"{name} {value:,.0f}" for name, value in best.items())
            text = f"{narrow:,.0f} ns on 4 lanes, {wide:,.0f} on 8; {others}"
            text += f": **{min(best.values()) / narrow:.1f}×**"
            what = f"`{'irfftn' if is_inverse else 'rfftn'}` of {' × '.join(map(str, shape))}"
            yield f"{what}, against the faster library", text, "1×"
