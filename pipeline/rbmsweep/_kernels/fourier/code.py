"""Each distinct transform of a kernel is one function, written once and called where needed."""

import dataclasses
from collections.abc import Sequence

from llvmlite import ir

from rbmsweep._kernels.fourier.lines import HalfSpectrum, Line, paired
from rbmsweep._kernels.fourier.passes import Passes
from rbmsweep._kernels.fourier.plan import Transform, plan_of
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.values import F64, I64, Value, lanes_of, loop, set_lanes

# A butterfly fills the registers, so wider rows are transformed so many lanes at a time.
WIDTH = 4


def write_transform(
    transform: Transform,
    sources: Sequence[Pointer],
    targets: Sequence[Pointer],
    table: Pointer,
    scratch: Pointer,
) -> None:
    """Transform the sources into the targets, as `np.fft` does but with no normalisation.

    Each side is its real and imaginary parts, or one real array. The table holds `twiddles`, and
    the scratch has `scratch_rows`. Nothing that is written may overlap any other array.
    """
    expected = (1 if transform.kind == "rfft" else 2, 1 if transform.kind == "irfft" else 2)
    if (len(sources), len(targets)) != expected:
        raise ValueError(f"{transform.kind} takes {expected[0]} sources and {expected[1]} targets")
    if transform.kind == "ifft":
        # Swapping the parts on both sides of a transform reverses its direction.
        forward = dataclasses.replace(transform, kind="fft")
        write_transform(forward, sources[::-1], targets[::-1], table, scratch)
        return
    addresses = [array.address() for array in (*sources, *targets, table, scratch)]
    builder = addresses[0].builder
    lanes = lanes_of(builder)
    name = "_".join(map(str, (*dataclasses.astuple(transform), lanes)))
    function = builder.module.globals.get(name)
    if function is None:
        function = _declared(builder.module, name, len(addresses))
        _write_body(function, transform, lanes)
    builder.call(function, [address.raw for address in addresses])


def _declared(module: ir.Module, name: str, arrays: int) -> ir.Function:
    kind = ir.FunctionType(ir.VoidType(), [F64.as_pointer()] * arrays)
    function = ir.Function(module, kind, name)
    function.linkage = "internal"
    function.attributes.add("noinline")
    for argument in function.args:
        argument.add_attribute("noalias")
    return function


def _write_body(function: ir.Function, transform: Transform, lanes: int) -> None:
    builder = ir.IRBuilder(function.append_basic_block())
    width = min(lanes, WIDTH)
    set_lanes(builder, width)
    *arrays, table, scratch = (Pointer(builder, argument, F64) for argument in function.args)
    inner = transform.inner * lanes // width
    lengths = [transform.length] * len(arrays)
    if transform.is_real:
        half = transform.length // 2 + 1
        lengths = [transform.length, half, half]
    if transform.kind == "irfft":
        arrays = [arrays[-1], *arrays[:-1]]

    passes = Passes(builder, plan_of(transform), table, scratch)
    for block in loop(0, Value(builder, I64(transform.outer))):
        for column in loop(0, block.constant(inner)):
            starts = [
                array.at_row(block * (length * inner) + column)
                for array, length in zip(arrays, lengths, strict=True)
            ]
            _write_line(transform, passes, starts, inner)
    builder.ret_void()


def _write_line(
    transform: Transform, passes: Passes, starts: Sequence[Pointer], stride: int
) -> None:
    """Of a real transform, the signal comes first in `starts`, whichever its direction."""
    if not transform.is_real:
        passes.forward(Line(starts[0], starts[1], stride), Line(starts[2], starts[3], stride))
        return
    signal, re, im = starts
    real_pass = plan_of(transform).real_pass
    if real_pass and transform.kind == "rfft":
        passes.real_forward(real_pass, paired(signal, stride), Line(re, im, stride))
    elif real_pass:
        passes.real_inverse(real_pass, Line(re, im, stride), paired(signal, stride))
    elif transform.kind == "rfft":
        passes.forward(Line(signal, None, stride), HalfSpectrum(re, im, stride, transform.length))
    else:
        passes.forward(HalfSpectrum(re, im, stride, transform.length), Line(signal, None, stride))
