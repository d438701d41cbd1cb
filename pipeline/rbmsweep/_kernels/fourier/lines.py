"""One line of an array along the transformed axis, read and written as complex numbers."""

from dataclasses import dataclass

from rbmsweep._kernels.fourier.butterflies import Complex, Real
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.values import F64, Value, where


@dataclass(frozen=True)
class Line:
    """An entry's index is `start + offset`. The entries of a butterfly share their start."""

    re: Pointer
    im: Pointer | None  # a real line reads as zero there, and drops what is written
    stride: int  # in rows

    def load(self, start: Value, offset: int = 0) -> Complex:
        re = Real(self._place(self.re, start, offset).row())
        im = Real(self._place(self.im, start, offset).row()) if self.im else Real()
        return Complex(re, im)

    def store(self, start: Value, offset: int, number: Complex) -> None:
        for array, part in (self.re, number.re), (self.im, number.im):
            if array:
                self._place(array, start, offset).store([part.written() or start.constant(0, F64)])

    def _place(self, array: Pointer, start: Value, offset: int) -> Pointer:
        return array.at_row(start * self.stride).at_row(offset * self.stride)


def paired(array: Pointer, stride: int = 1) -> Line:
    """Each two entries of a real line as one complex number."""
    return Line(array, array.at_row(stride), 2 * stride)


@dataclass(frozen=True)
class HalfSpectrum(Line):
    """The whole spectrum of a real signal of odd length, of which half is kept.

    It reads as its conjugate, whose forward transform is the signal.
    """

    length: int

    def load(self, start: Value, offset: int = 0) -> Complex:
        index = start + offset
        return self._mirrored(index, super().load(self._kept(index))).conjugate()

    def store(self, start: Value, offset: int, number: Complex) -> None:
        index = start + offset
        super().store(self._kept(index), 0, self._mirrored(index, number))

    def _kept(self, index: Value) -> Value:
        return where(index > self.length // 2, self.length - index, index)

    def _mirrored(self, index: Value, number: Complex) -> Complex:
        im = number.im.written()
        if im is None:
            return number
        im = where(index > self.length // 2, -im, im)
        return Complex(number.re, Real(where(index.equals(0), 0.0, im)))


@dataclass(frozen=True)
class Weighted(Line):
    """Reads as its product with a table, and keeps the conjugate of what is written."""

    weights: Pointer

    def load(self, start: Value, offset: int = 0) -> Complex:
        weight = self.weights + start * 2 + offset * 2
        return super().load(start, offset).times(weight[0], weight[1])

    def store(self, start: Value, offset: int, number: Complex) -> None:
        super().store(start, offset, number.conjugate())
