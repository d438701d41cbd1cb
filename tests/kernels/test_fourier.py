"""The transforms on vector lanes, against `np.fft`."""

import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from llvmlite import ir

from rbmsweep._kernels.arguments import Float64s, pack
from rbmsweep._kernels.cache import load_kernel
from rbmsweep._kernels.fourier import plan
from rbmsweep._kernels.fourier.code import write_transform
from rbmsweep._kernels.fourier.plan import Transform, scratch_rows, twiddles
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.values import F64, set_lanes

KINDS = "fft", "ifft", "rfft", "irfft"
GUARD_ROWS = 4


@dataclass
class Arrays:
    sources: Float64s
    targets: Float64s
    table: Float64s
    scratch: Float64s


def shape_of(transform, side):
    """(part, outer, axis, inner), of the "source" or the "target"."""
    parts, entries = 2, transform.length
    if (transform.kind, side) in (("rfft", "source"), ("irfft", "target")):
        parts = 1
    elif transform.is_real:
        entries = transform.length // 2 + 1
    return parts, transform.outer, entries, transform.inner


def random_sources(transform, lanes=4):
    return np.random.default_rng(1).normal(size=(*shape_of(transform, "source"), lanes))


def parts_of(array, shape):
    return [array.at_row(part * int(np.prod(shape[1:]))) for part in range(shape[0])]


def write_one(transform, args):
    sources = parts_of(args.sources, shape_of(transform, "source"))
    targets = parts_of(args.targets, shape_of(transform, "target"))
    write_transform(transform, sources, targets, args.table, args.scratch)


def transformed(transform, sources):
    """Also checks that nothing is written but the targets and the scratch."""
    lanes = sources.shape[-1]
    shape = shape_of(transform, "target")
    targets = np.full((np.prod(shape) + 2 * GUARD_ROWS, lanes), np.nan)
    scratch = np.full((scratch_rows(transform) + 2 * GUARD_ROWS, lanes), np.nan)
    arrays = Arrays(sources.copy(), targets[GUARD_ROWS:], twiddles(transform), scratch[GUARD_ROWS:])
    description = f"test of {transform} on {lanes} lanes"
    load_kernel(description, Arrays, lambda args: write_one(transform, args), lanes)(pack(arrays))
    np.testing.assert_array_equal(arrays.sources, sources)
    for array in targets, scratch:
        assert np.isnan(array[:GUARD_ROWS]).all()
        assert np.isnan(array[-GUARD_ROWS:]).all()
    return targets[GUARD_ROWS:-GUARD_ROWS].reshape(*shape, lanes)


def joined(parts):
    return parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]


def check(transform, lanes=4):
    sources = random_sources(transform, lanes)
    norm = "forward" if transform.kind.startswith("i") else "backward"
    exact = getattr(np.fft, transform.kind)(joined(sources), transform.length, axis=1, norm=norm)
    error = np.abs(joined(transformed(transform, sources)) - exact).max()
    assert error < 1e-14 * np.sqrt(transform.length)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("length", [2, 15, 34, 128])
def test_a_line_agrees_with_numpy(kind, length):
    check(Transform(kind, 1, length, 1))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("length", "lanes"), [(17, 8), (360, 4)])
def test_the_middle_axis_agrees_with_numpy(kind, length, lanes):
    check(Transform(kind, 2, length, 3), lanes)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fft", "rfft", "irfft"])
@pytest.mark.parametrize(
    "length", [1, *range(3, 15), 18, 24, 50, 64, 216, 512, 1001, 2 * 131_071, 262_139, 262_144]
)
def test_every_radix_and_the_longest_lines_agree_with_numpy(kind, length):
    check(Transform(kind, 1, length, 1))


@pytest.mark.parametrize("length", [15, 34, 128])
def test_the_terms_of_a_real_signal_that_must_be_real_are_so(length):
    real_terms = [0] if length % 2 else [0, -1]
    forward = Transform("rfft", 1, length, 1)
    spectrum = transformed(forward, random_sources(forward))
    assert not spectrum[1, :, real_terms].any()
    inverse = Transform("irfft", 1, length, 1)
    signal = transformed(inverse, spectrum)
    spectrum[1, :, real_terms] = np.nan
    np.testing.assert_array_equal(transformed(inverse, spectrum), signal)


@pytest.mark.parametrize("lanes", [8, 16])
def test_a_lane_depends_neither_on_its_neighbours_nor_on_their_number(lanes):
    transform = Transform("rfft", 1, 128, 1)
    narrow = random_sources(transform)
    wide = np.full((*narrow.shape[:-1], lanes), np.nan)
    wide[..., -2] = narrow[..., 0]
    np.testing.assert_array_equal(
        transformed(transform, wide)[..., -2], transformed(transform, narrow)[..., 0]
    )


def test_repeated_and_inverse_transforms_share_one_function():
    module = ir.Module()
    caller = ir.Function(module, ir.FunctionType(ir.VoidType(), [F64.as_pointer()] * 4), "caller")
    builder = ir.IRBuilder(caller.append_basic_block())
    set_lanes(builder, 4)
    args = Arrays(*(Pointer(builder, argument, F64) for argument in caller.args))
    for kind in KINDS * 3:
        write_one(Transform(kind, 1, 8, 1), args)
    assert sum(function.linkage == "internal" for function in module.functions) == 3


def test_the_work_of_any_length_grows_as_n_log_n():
    for length in [*range(2, 600), 3**11, 13**4, 262_139]:
        passes = plan.plan_of(Transform("fft", 1, length, 1))
        work = passes.padded * sum(step.radix for step in passes.passes)
        assert work <= 12 * length * np.log2(length)


def test_bad_transforms_are_refused():
    with pytest.raises(ValueError, match="at least 1"):
        Transform("fft", 1, 0, 1)
    with pytest.raises(ValueError, match="'dct' is not"):
        Transform("dct", 1, 8, 1)
    with pytest.raises(ValueError, match="rfft takes 1 sources and 2 targets"):
        write_transform(Transform("rfft", 1, 8, 1), [None, None], [None, None], None, None)


def test_planning_needs_no_compiler():
    program = f"import sys, {plan.__name__}; sys.exit('llvmlite' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
