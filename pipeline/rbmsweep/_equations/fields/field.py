"""What a model's methods get in place of an array. It behaves as NumPy's own, views included."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from rbmsweep._equations.fields.entries import Entries, taken
from rbmsweep._equations.fields.graph import Places, Shape, places_of
from rbmsweep._equations.fields.long_sums import LONG_SUM, with_loops
from rbmsweep._equations.symbols import Symbol

# NumPy's functions that are more than elementwise, with what stands in for each.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}

_WITH_REAL_RESULTS = (
    *("absolute", "equal", "not_equal", "isnan", "isinf", "isfinite"),
    *("logical_and", "logical_or", "logical_xor", "logical_not"),
)
_METHODS = (
    *("sum", "mean", "max", "min", "prod", "var", "std", "any", "all", "dot", "clip", "round"),
    *("conj", "conjugate", "ravel", "swapaxes", "squeeze", "take", "repeat", "diagonal"),
)
_INSTEAD = {
    "convolve": "Add up np.roll(u, j), or multiply Fourier transforms.",
    "correlate": "Add up np.roll(u, j), or multiply Fourier transforms.",
    "cumsum": "Use np.tri(n) @ u.",
    "gradient": "Use np.diff, np.roll or slices.",
    "solve": "For a constant matrix A, use np.linalg.inv(A) @ u.",
    "tensordot": "Use np.einsum or @.",
    "trapezoid": "Use np.sum with the weights.",
    "nonzero": "Use np.where(condition, a, b).",
}
_ALL_THAT_WORKS = (
    "Use elementwise functions, slices, constant indices, roll, reshape, transpose, concatenate, "
    "stack, pad, diff, sum, mean, max, min, @, einsum and np.fft."
)


@dataclass
class _Memory:
    """What an array shares with its views. An assignment replaces the entries."""

    entries: Entries


class Field(NDArrayOperatorsMixin):
    def __init__(self, entries: Entries) -> None:
        self._memory = _Memory(entries)
        self._places: Places | None = None  # of a view, in the memory
        self._part: str | None = None  # of a view of the real or the imaginary part
        self._is_writeable = True
        self._last_seen = (entries, entries)

    @property
    def entries(self) -> Entries:
        """Its present value."""
        whole = self._memory.entries
        if self._last_seen[0] is not whole:
            self._last_seen = (whole, self._seen_in(whole))
        return self._last_seen[1]

    @property
    def shape(self) -> Shape:
        return self._memory.entries.shape if self._places is None else self._places.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @property
    def dtype(self) -> np.dtype:
        is_complex = self._memory.entries.is_complex and not self._part
        return np.dtype(complex if is_complex else float)

    @property
    def T(self) -> "Field":
        return self.transpose()

    @property
    def real(self) -> "Field":
        return self._view(self._places, "re") if self.dtype == complex else self

    @real.setter
    def real(self, value: Any) -> None:
        self.real[...] = value

    @property
    def imag(self) -> "Field":
        if self.dtype == complex:
            return self._view(self._places, "im")
        zeros = as_field(np.zeros(self.shape))
        zeros._is_writeable = False
        return zeros

    @imag.setter
    def imag(self, value: Any) -> None:
        self.imag[...] = value

    def copy(self) -> "Field":
        return Field(self.entries)

    __copy__ = copy

    def __deepcopy__(self, memo: Any) -> "Field":
        return self.copy()

    def astype(self, dtype: Any) -> "Field":
        if np.dtype(dtype) not in (float, complex) or not np.can_cast(self.dtype, dtype):
            raise TypeError(f"a {self.dtype} field cannot become {np.dtype(dtype)}")
        return Field(Entries(self.entries.symbol, self.shape, np.dtype(dtype) == complex))

    def reshape(self, *shape: Any, **options: Any) -> "Field":
        return self.rearranged(lambda places: places.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> "Field":
        return self.rearranged(lambda places: places.transpose(*axes))

    def flatten(self, order: Any = "C") -> "Field":
        return self.rearranged(lambda places: places.flatten(order))

    def fill(self, value: Any) -> None:
        self[...] = value

    def rearranged(self, rearrange: Callable[[Places], Any]) -> Any:
        """NumPy itself rearranges the places, and so decides the result and if it is a view."""
        places = self._own_places()

        def at(new: Any) -> "Field":
            view = self._view(np.asarray(new), self._part)
            if isinstance(new, np.ndarray) and np.may_share_memory(new, places):
                view._is_writeable &= new.flags.writeable
                return view
            return view.copy()

        result = rearrange(places)
        return type(result)(map(at, result)) if isinstance(result, list | tuple) else at(result)

    def __getitem__(self, key: Any) -> "Field":
        _check_constant(key)
        return self.rearranged(lambda places: places[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        _check_constant(key)
        if not self._is_writeable:
            raise ValueError("assignment destination is read-only")
        new = as_field(value).entries
        if new.is_complex and self.dtype != complex:
            raise TypeError("a real array cannot hold complex values: take .real")
        whole = self._memory.entries
        targets = np.asarray(self._own_places()[key])
        sources = np.empty(targets.shape, np.int64)
        sources[...] = whole.size + places_of(new.shape)
        places = places_of(whole.shape)
        places.reshape(-1)[targets] = sources
        if self._part is None:
            self._memory.entries = _assigned(whole, new, places)
            return
        parts = {name: getattr(whole.symbol, name) for name in ("re", "im")}
        old = Entries(Symbol(parts[self._part]), whole.shape)
        parts[self._part] = _assigned(old, new, places).symbol.re
        self._memory.entries = Entries(Symbol(**parts), whole.shape, is_complex=True)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single number has no len()")
        return self.shape[0]

    def __iter__(self) -> Iterator["Field"]:
        return (self[index] for index in range(len(self)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        [out] = options.pop("out", [None])
        if method != "__call__":
            refuse(f"np.{ufunc.__name__}.{method}")
        if ufunc is np.matmul:
            options.pop("axes", None)  # which `@=` passes
        if options:
            option = next(iter(options))
            advice = "use np.where" if option == "where" else "leave it out"
            raise TypeError(f"np.{ufunc.__name__} takes no {option}= for a field: {advice}")
        result = FUNCTIONS[ufunc](*inputs) if ufunc in FUNCTIONS else elementwise(ufunc, *inputs)
        return result if out is None else _put_in(out, result, is_operand=out is inputs[0])

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in FUNCTIONS:
            refuse(f"np.{function.__name__}")
        return FUNCTIONS[function](*arguments, **options)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name in _METHODS:
            return functools.partial(getattr(np, name), self)
        if self.__dict__ and not self.shape and isinstance(getattr(np, name, None), np.ufunc):
            # np.sin of an array of objects calls each one's .sin().
            return functools.partial(getattr(np, name), self)
        raise AttributeError(f"a field has no .{name}. {_INSTEAD.get(name, _ALL_THAT_WORKS)}")

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if self.shape or dtype not in (None, object):
            raise TypeError(
                "a field cannot go into an ordinary array. Start from np.zeros_like(u), join with "
                "np.stack or np.concatenate, leave out np.asarray, and use np.fft and @ for SciPy's"
            )
        box = np.empty(1, object)
        box.fill(_Unopened(self))
        return _UNBOX(box).reshape(())

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "if, min and max cannot look at a state: use np.where, np.minimum or np.maximum"
        )

    def __float__(self) -> NoReturn:
        raise TypeError(
            "a state is a symbol, not a number: use np.sin, not math.sin, and to fill an array "
            "start from np.zeros_like(u)"
        )

    __int__ = __complex__ = __float__

    def __repr__(self) -> str:
        return f"<a traced {self.dtype} array of shape {self.shape}>"

    def _own_places(self) -> Places:
        return places_of(self.shape) if self._places is None else self._places

    def _view(self, places: Places | None, part: str | None) -> "Field":
        view = Field(self._memory.entries)
        view._memory = self._memory
        view._places = places
        view._part = part
        view._is_writeable = self._is_writeable
        view._last_seen = (Entries.constant(0.0),) * 2
        return view

    def _seen_in(self, whole: Entries) -> Entries:
        seen = whole if self._places is None else taken([whole], self._places)
        if self._part is None:
            return seen
        return Entries(Symbol(getattr(seen.symbol, self._part)), seen.shape)


@dataclass
class _Unopened:
    """Carries a field past NumPy's own attempt to convert it."""

    field: Field


_UNBOX = np.frompyfunc(lambda box: box.field, 1, 1)


def as_field(value: Any) -> Field:
    """Of a field, a symbol, numbers, or nested sequences of those."""
    if isinstance(value, Field):
        return value
    if isinstance(value, Symbol):
        return Field(Entries(value, ()))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return as_field(value.tolist())
    if isinstance(value, list | tuple) and holds_symbols(value):
        return joined(np.stack, value)
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "biufc":
        raise TypeError(f"expected numbers or formulas, not {type(value).__name__}")
    if np.ma.is_masked(value):
        raise TypeError("a masked array has no value at some entries: use its .filled(value)")
    return Field(Entries.constant(numbers))


def holds_symbols(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(holds_symbols, value))
    return isinstance(value, Field | Symbol) or getattr(value, "dtype", None) == np.dtype(object)


def elementwise(function: Any, *arguments: Any, **options: Any) -> Field:
    """The function as it acts on symbols, at each entry. None stays None, as `np.clip` needs."""
    values = [None if x is None else as_field(x).entries for x in arguments]
    shape = np.broadcast_shapes(*(value.shape for value in values if value))
    result = function(*(value and value.symbol for value in values), **options)
    if not isinstance(result, Symbol):
        refuse(f"np.{function.__name__}")
    longest = max(len(value.symbol.re.terms) for value in values if value)
    if len(result.re.terms) // LONG_SUM > longest // LONG_SUM:
        result = Symbol(with_loops(result.re, shape), with_loops(result.im, shape))
    has_complex = any(value and value.is_complex for value in values)
    is_complex = has_complex and function.__name__ not in _WITH_REAL_RESULTS
    return Field(Entries(result, shape, is_complex))


def joined(join: Callable[[list[Places]], Places], pieces: Sequence[Any]) -> Field:
    """`join` is a function such as `np.concatenate`, which is applied to the pieces' places."""
    values = [as_field(piece).entries for piece in pieces]
    starts = np.cumsum([0, *(value.size for value in values)])
    places = [start + places_of(x.shape) for start, x in zip(starts, values, strict=False)]
    return Field(taken(values, join(places)))


def refuse(name: str) -> NoReturn:
    advice = _INSTEAD.get(name.rpartition(".")[2], _ALL_THAT_WORKS)
    raise TypeError(f"{name} cannot be applied to a field. {advice}")


def _check_constant(key: Any) -> None:
    bounds = (key.start, key.stop, key.step) if isinstance(key, slice) else key
    if holds_symbols(bounds):
        raise TypeError("an index cannot depend on the state: use np.where(condition, a, b)")


def _assigned(old: Entries, new: Entries, places: Places) -> Entries:
    """`places` counts through the old entries, and then the new ones."""
    if np.array_equal(places, old.size + places_of(old.shape)) and new.shape == old.shape:
        return Entries(new.symbol, old.shape, old.is_complex)
    return taken([old, new], places)


def _put_in(out: Any, result: Field, is_operand: bool) -> Field:
    """What `x += y` and `out=x` do."""
    if is_operand and not np.ndim(out):
        return result  # A single number is never changed in place.
    if isinstance(out, Field):
        if np.broadcast_shapes(result.shape, out.shape) != out.shape:
            raise ValueError(f"a result of shape {result.shape} does not fit into {out.shape}")
        out[...] = result
        return out
    if not (is_operand and out.dtype.kind in "fc"):
        raise TypeError("an ordinary array cannot hold a field: start from np.zeros_like(u)")
    # `d += u` gives the name d a field. Any other name for the old array must not pass for it.
    replacement = _put_in(as_field(out.copy()), result, is_operand)
    out.fill(np.nan)
    return replacement
