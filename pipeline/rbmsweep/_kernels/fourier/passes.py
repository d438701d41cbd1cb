"""The loops that transform one line.

The first pass reads the source into the scratch, in the order of reversed digits. The middle ones
work there in place, and the last writes the target. So source and target are each touched once,
and only one line has to stay in the cache. `irfft` takes the same passes backwards.
"""

from collections.abc import Iterator, Sequence

from llvmlite import ir

from rbmsweep._kernels.fourier.butterflies import Complex, butterfly, root
from rbmsweep._kernels.fourier.lines import Line, Weighted, paired
from rbmsweep._kernels.fourier.plan import Pass, Plan
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.values import I64, Value, loop


class Passes:
    def __init__(self, builder: ir.IRBuilder, plan: Plan, table: Pointer, scratch: Pointer) -> None:
        self._zero = Value(builder, I64(0))
        self._plan = plan
        self._table = table
        self._scratch = scratch
        self._work = paired(scratch)

    def forward(self, source: Line, target: Line) -> None:
        if self._plan.is_convolution:
            self._by_convolution(source, target)
        else:
            self._short_to_long(source, target)

    def real_forward(self, step: Pass, signal: Line, spectrum: Line) -> None:
        self.forward(signal, self._work)
        for k in self._half_span(step):
            self._join_real(step, k, spectrum)

    def real_inverse(self, step: Pass, spectrum: Line, signal: Line) -> None:
        for k in self._half_span(step):
            self._split_real(step, k, spectrum)
        if self._plan.is_convolution:
            self._by_convolution(self._work, signal)
        else:
            self._long_to_short(signal)

    def _short_to_long(self, source: Line, target: Line) -> None:
        first, *later = self._plan.passes
        count = self._plan.padded // first.radix
        into = self._work if later else target
        for index in self._range(0, count):
            terms = [source.load(index, j * count) for j in range(first.radix)]
            _store_all(into, self._reversed(index), 1, butterfly(terms))
        for step in later:
            into = target if step is later[-1] else self._work
            for start, k in self._butterflies(step):
                terms = [self._work.load(start, j * step.span) for j in range(step.radix)]
                _store_all(into, start, step.span, butterfly(self._twiddled(step, k, terms)))

    def _long_to_short(self, target: Line) -> None:
        first, *later = self._plan.passes
        for step in reversed(later):
            for start, k in self._butterflies(step):
                terms = [self._work.load(start, j * step.span) for j in range(step.radix)]
                _store_all(self._work, start, step.span, self._twiddled(step, k, butterfly(terms)))
        count = self._plan.padded // first.radix
        for index in self._range(0, count):
            start = self._reversed(index)
            terms = [self._work.load(start, j) for j in range(first.radix)]
            _store_all(target, index, count, butterfly(terms))

    def _by_convolution(self, source: Line, target: Line) -> None:
        """Bluestein's method. Conjugates let one loop body take both of its long transforms."""
        plan = self._plan
        padded = paired(self._scratch.at_row(2 * plan.padded))
        chirp = self._table + plan.convolution_start
        for index in self._range(0, plan.length):
            padded.store(index, 0, source.load(index))
        for index in self._range(plan.length, plan.padded):
            padded.store(index, 0, Complex())
        for turn in self._range(0, 2):
            line = Weighted(padded.re, padded.im, padded.stride, chirp + turn * (2 * plan.padded))
            self._short_to_long(line, line)
        result = Weighted(padded.re, padded.im, padded.stride, chirp)
        for index in self._range(0, plan.length):
            target.store(index, 0, result.load(index))

    def _join_real(self, step: Pass, k: Value | int, spectrum: Line) -> None:
        """Each transform in the scratch holds those of two real signals, which are parted first."""
        start = self._zero + k
        mirror = step.span - start
        terms = []
        for offset in range(0, self._plan.length, step.span):
            here = self._work.load(start, offset)
            if isinstance(k, int):
                terms += [Complex(here.re), Complex(here.im)]
            else:
                there = self._work.load(mirror, offset).conjugate()
                terms += [here + there, (here - there) * -1j]
        if not isinstance(k, int):
            # The twiddles halve the others.
            terms[0] *= 0.5
        results = butterfly(self._twiddled(step, k, terms))
        half = step.radix // 2
        if isinstance(k, int):
            _store_all(spectrum, start, step.span, results[: half + (k == 0)])
            return
        for j in range(half):
            spectrum.store(start, j * step.span, results[j])
            spectrum.store(mirror, j * step.span, results[-1 - j].conjugate())

    def _split_real(self, step: Pass, k: Value | int, spectrum: Line) -> None:
        """The reverse of `_join_real`, on the conjugate spectrum so that all passes are forward."""
        start = self._zero + k
        mirror = step.span - start
        half = step.radix // 2
        terms = [spectrum.load(start, j * step.span).conjugate() for j in range(half)]
        terms += [spectrum.load(mirror, j * step.span) for j in reversed(range(half))]
        if k == 0:
            terms[0] = Complex(terms[0].re)
            terms[half] = Complex(terms[half].re)
        results = self._twiddled(step, k, butterfly(terms))
        for j in range(half):
            even, odd = results[2 * j : 2 * j + 2]
            if isinstance(k, int):
                self._work.store(start, j * step.span, Complex(even.re, odd.re))
            else:
                self._work.store(start, j * step.span, even + odd * 1j)
                self._work.store(mirror, j * step.span, even.conjugate() + odd.conjugate() * 1j)

    def _half_span(self, step: Pass) -> Iterator[Value | int]:
        """One of each k and span − k. Those that are their own mirror image come as constants."""
        yield 0
        if step.span > 2:
            yield from self._range(1, (step.span + 1) // 2)
        if step.span % 2 == 0:
            yield step.span // 2

    def _butterflies(self, step: Pass) -> Iterator[tuple[Value, Value]]:
        """Where each starts, and its place within the span."""
        for block in self._range(0, self._plan.padded, step.radix * step.span):
            for k in self._range(0, step.span):
                yield block + k, k

    def _twiddled(self, step: Pass, k: Value | int, terms: Sequence[Complex]) -> list[Complex]:
        if isinstance(k, int):
            return [term * root(j * k, step.radix * step.span) for j, term in enumerate(terms)]
        table = self._table + k * (2 * (step.radix - 1)) + step.start
        rest = [term.times(table[2 * j], table[2 * j + 1]) for j, term in enumerate(terms[1:])]
        return [terms[0], *rest]

    def _reversed(self, index: Value) -> Value:
        """Where in the scratch the results of this butterfly of the first pass belong."""
        digits = [(step.radix, step.span) for step in self._plan.passes[1:]]
        if self._plan.real_pass and not self._plan.is_convolution:
            digits.append((self._plan.real_pass.radix // 2, self._plan.real_pass.span))
        place = self._zero
        for radix, span in reversed(digits):
            place += index % radix * span
            index //= radix
        return place

    def _range(self, start: int, stop: int, step: int = 1) -> Iterator[Value]:
        return loop(start, self._zero.constant(stop), step)


def _store_all(line: Line, start: Value, spacing: int, numbers: Sequence[Complex]) -> None:
    for j, number in enumerate(numbers):
        line.store(start, j * spacing, number)
