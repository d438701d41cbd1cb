"""The vector code of each operation, and the translation of a program."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from rbmsweep._equations.program import Program
from rbmsweep._kernels import elementary
from rbmsweep._kernels.interpolation import interpolate
from rbmsweep._kernels.values import (
    F32,
    F64,
    Value,
    call,
    call_library,
    is_nan,
    matched,
    multiply_add,
    where,
)

# NumPy's names, and LLVM's or C's.
_INTRINSICS = {
    **{name: name for name in ("sqrt", "log", "log2", "log10", "exp2", "copysign")},
    **{name: name for name in ("floor", "ceil", "trunc", "rint")},
    **{"absolute": "fabs", "power": "pow", "fmax": "maxnum", "fmin": "minnum", "step_sqrt": "sqrt"},
}
_IN_C_LIBRARY = {
    **{name: name for name in ("cbrt", "log1p", "hypot", "fmod", "nextafter")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}


def _number(condition: Value) -> Value:
    return where(condition, condition.constant(1.0, F64), 0.0)


_OPERATIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(call, intrinsic) for name, intrinsic in _INTRINSICS.items()},
    **{name: partial(call_library, function) for name, function in _IN_C_LIBRARY.items()},
    "add": lambda a, b: a + b,
    "multiply": lambda a, b: a * b,
    "multiply_add": multiply_add,
    "negative": lambda a: -a,
    "divide": lambda a, b: a / b,
    "group": lambda a: a,
    "remainder": elementary.remainder,
    "floor_divide": elementary.floor_divide,
    "exp": elementary.exp,
    "expm1": elementary.expm1,
    "logaddexp": elementary.logaddexp,
    "sin": partial(elementary.wave, 1),
    "cos": partial(elementary.wave, 0),
    "sinh": elementary.sinh,
    "cosh": elementary.cosh,
    "tanh": elementary.tanh,
    "heaviside": elementary.heaviside,
    "interp": interpolate,
    "equal": lambda a, b: _number(a.equals(b)),
    "less": lambda a, b: _number(a < b),
    "less_or_first_nan": lambda a, b: _number((a < b) | is_nan(a)),
    "less_or_second_nan": lambda a, b: _number((a < b) | is_nan(b)),
    "less_or_either_nan": lambda a, b: _number((a < b) | is_nan(a) | is_nan(b)),
    "less_if_defined": lambda a, b: where(is_nan(a) | is_nan(b), math.nan, _number(a < b)),
    "where": lambda condition, a, b: where(condition.equals(0.0), b, a),
    "step_exp": elementary.exp_in_range,
    "step_sin": partial(elementary.wave_in_range, 1),
    "step_cos": partial(elementary.wave_in_range, 0),
    "rough_exp": elementary.rough_exp,
    "rough_sqrt": lambda x: call("sqrt", x.to(F32)).to(F64),
    "rough_sin": partial(elementary.rough_wave, 1),
    "rough_cos": partial(elementary.rough_wave, 0),
    "cubic_noise": elementary.cubic_noise,
    "damped_noise": lambda *operands: elementary.damped_noise(*matched(*operands)),
}


def evaluate(
    program: Program,
    constants: Sequence[Value],
    columns: Sequence[Value] = (),
    shared: Mapping[int, Value] | None = None,
    **inputs: Sequence[Value],
) -> list[Value]:
    """Write the program out, but for the results that `shared_part` has already given."""
    results = _write(program, constants, columns, inputs, shared or {}, _needed(program))
    return [results[i].spread() for i in program.outputs]


def shared_part(
    program: Program, constants: Sequence[Value], **inputs: Sequence[Value]
) -> dict[int, Value]:
    """The results that are the same for all modes, for several loops over modes to use."""
    return _write(program, constants, (), inputs, {}, _needed(program))


def _needed(program: Program) -> list[int]:
    """The instructions that lead to the outputs, in order."""
    needed = set(program.outputs)
    for index in reversed(range(len(program.instructions))):
        operation, operands = program.instructions[index]
        if index in needed and operation not in ("constant", "column"):
            needed.update(operands)
    return sorted(needed)


def _write(
    program: Program,
    constants: Sequence[Value],
    columns: Sequence[Value],
    inputs: Mapping[str, Sequence[Value]],
    known: Mapping[int, Value],
    needed: Iterable[int],
) -> dict[int, Value]:
    """Every result that follows from what is given, by the index of its instruction."""
    named = {f"{name}{i}": x for name, values in inputs.items() for i, x in enumerate(values)}
    tables = {"constant": constants, "column": columns}
    results = dict(known)
    for index in needed:
        operation, operands = program.instructions[index]
        if index in results:
            continue
        if operation in named:
            results[index] = named[operation]
        elif operation in tables:
            if tables[operation]:
                results[index] = tables[operation][operands[0]]
        elif operands and all(i in results for i in operands):
            results[index] = _OPERATIONS[operation](*(results[i] for i in operands))
    return results
