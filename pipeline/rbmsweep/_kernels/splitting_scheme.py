"""The step of a model without triads, written on symbols.

It is a symmetric splitting: half a step of the mean state with the modes frozen, the exact linear
step of each mode with the mean state frozen, and the other half.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from rbmsweep._equations.algebra import Coefficient, Sum, apply, known
from rbmsweep._equations.program import CoefficientTable, Constants, Program, flatten
from rbmsweep._equations.symbols import Symbol, lift, squared_modulus, symbol
from rbmsweep._equations.tracing import Equations
from rbmsweep._kernels.mean_step import half_step
from rbmsweep._kernels.programs import Splitting
from rbmsweep._models.base import is_built_in

# While the member's part of growth·dt is smaller than this, a cubic gives the size of the
# noise to float32's precision, which is that of the normals.
_CUBIC_RANGE = 1 / 16
# Smaller factors change nothing, and their squares would be slow subnormal float32s.
_SMALLEST_FACTOR = 1e-18
_LARGEST_FACTOR = 1e200


def splitting_of(
    equations: Equations, dt: float, constants: Constants, table: CoefficientTable
) -> Splitting:
    v, parts, is_complex = equations.v, equations.parts, equations.model.complex_modes
    program = partial(flatten, constants=constants, table=table)
    z, kick = equations.growth * dt, equations.forcing * dt
    sigma = equations.mode_noise * np.sqrt(dt / (2 if is_complex else 1))
    normal = symbol("normal", is_complex)
    # No built-in model's u can offset a stiff damping, so they are spared the cost of watching.
    is_watched = not is_built_in(equations.model) and bool(z.re.terms) and _is_stiff(z.re).any()
    decay = _offsettable_exp(z.re) if is_watched else _factored_exp(z.re)
    exact_noise = sigma * _damped_noise(z.re, decay, normal)
    is_fast, noise = _cubic_noise(z.re, sigma, normal) or (lift(1.0), exact_noise)
    fast_decay = _factored_exp(z.re) if is_watched and is_fast.re.terms else decay
    first_rotor, rotation, next_rotor = _rotor(z.im)

    def stepped(decay: Symbol, rotation: Symbol, noise: Symbol) -> list[Sum]:
        return parts(_linear_step(v, z, decay * rotation, kick) + noise)

    forces = *equations.feedback, *equations.pair_feedback
    force_changes = any(term.depends_on("ut") for term in forces)
    guess, half = half_step(equations, dt / 2, force_changes)

    # Each kernel carries only the leading columns of the table, so the order matters.
    step = program([*stepped(decay, _rotation(z.im, "step_"), exact_noise), z.re])
    step_columns = len(table.columns)
    batch_step = program([*stepped(fast_decay, _rotation(z.im, "rough_"), noise), z.re])
    batch_columns = len(table.columns)
    catch_up, rough_catch_up = (
        program(parts(caught_up(v, z, kick, sigma, normal, symbol("steps"), precision)))
        for precision in ("step_", "rough_")
    )
    return Splitting(
        step_columns=step_columns,
        batch_columns=batch_columns,
        catch_up_columns=len(table.columns),
        packed_columns=_packed_columns(batch_step),
        has_shortcut=bool(is_fast.re.terms),
        half_step=program(half),
        guess=program(guess) if force_changes else None,
        step=step,
        fast_start=program([is_fast.re, first_rotor.re, first_rotor.im]),
        fast_step=program([*stepped(fast_decay, rotation, noise), next_rotor.re, next_rotor.im]),
        batch_step=batch_step,
        catch_up=catch_up,
        rough_catch_up=rough_catch_up,
    )


def _factored_exp(z: Sum) -> Symbol:
    """exp(z) as a table times a factor, which is often one for all the modes of a member."""
    return _factors(z) * Symbol(apply("step_exp", z.varying))


def _offsettable_exp(z: Sum) -> Symbol:
    """`_factored_exp`, but whole where u offsets a constant that the table cannot hold."""
    varying = Symbol(z.varying)
    is_offset = varying * (np.sign(z.constant) * _is_stiff(z)) < -4
    exponent = np.where(is_offset, Symbol(z), varying)  # type: ignore[call-overload]
    return np.where(is_offset, 1.0, _factors(z)) * Symbol(apply("step_exp", exponent.re))


def _factors(z: Sum) -> Coefficient:
    table = np.exp(z.constant)
    return np.where(table < _SMALLEST_FACTOR, 0.0, table)


def _is_stiff(z: Sum) -> NDArray[np.bool_]:
    table = _factors(z)
    return (table == 0) | (table > _LARGEST_FACTOR)


def _linear_step(v: Symbol, z: Symbol, factor: Symbol, kick: Symbol) -> Symbol:
    """exp(z)·v + kick·(exp(z) − 1)/z, given factor = exp(z)."""
    if kick.is_zero:
        return factor * v
    if not z.re.terms and np.all(np.abs(z.re.constant) > 1e-5):
        offset = kick / z
        return factor * (v + offset) - offset
    ratio = np.where(squared_modulus(z) < 1e-10, 1 + z / 2, (factor - 1) / z)
    return factor * v + ratio * kick


def _rotation(phase: Sum, precision: str) -> Symbol:
    return Symbol(apply(f"{precision}cos", phase), apply(f"{precision}sin", phase))


def caught_up(
    v: Symbol, z: Symbol, kick: Symbol, sigma: Symbol, normal: Symbol, steps: Symbol, precision: str
) -> Symbol:
    """One exact step that is `steps` times as long."""
    z = z * steps
    decay = Symbol(apply(f"{precision}exp", z.re))
    noise = sigma * Symbol(apply(f"{precision}sqrt", steps.re)) * _damped_noise(z.re, decay, normal)
    return _linear_step(v, z, decay * _rotation(z.im, precision), kick * steps) + noise


def _damped_noise(z: Sum, decay: Symbol, normal: Symbol) -> Symbol:
    if not z.terms:
        return np.sqrt(exprel(2 * z.constant)) * normal
    re, im = (
        part if part.is_zero else apply("damped_noise", z, decay.re, part)
        for part in (normal.re, normal.im)
    )
    return Symbol(re, im)


def _cubic_noise(z: Sum, sigma: Symbol, normal: Symbol) -> tuple[Symbol, Symbol] | None:
    """Where it holds, and the noise without its division and root, if z = z_k + x(u)."""
    if not z.terms or z.varying.depends_on_mode or not sigma.im.is_zero or sigma.re.terms:
        return None
    x = Symbol(z.varying)
    # Newton's divided differences at Chebyshev nodes, expanded into powers of x.
    nodes = _CUBIC_RANGE * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
    c = [np.sqrt(exprel(2 * (z.constant + node))) for node in nodes]
    for order in range(1, 4):
        for i in range(3, order - 1, -1):
            c[i] = (c[i] - c[i - 1]) / (nodes[i] - nodes[i - order])
    for j in range(2, -1, -1):
        for i in range(j, 3):
            c[i] = c[i] - nodes[j] * c[i + 1]
    powers = [known(_packed(sigma.re.constant * coefficient)) for coefficient in c]
    re, im = (
        part if part.is_zero else apply("cubic_noise", x.re, part, *powers)
        for part in (normal.re, normal.im)
    )
    return abs(x) < _CUBIC_RANGE, Symbol(re, im)


def _packed(numbers: Coefficient) -> NDArray[np.float64]:
    """float32s in the upper halves of the table's float64s, so that the kernel need not convert."""
    bits = np.array(numbers, np.float32, ndmin=1).view(np.uint32)
    return (bits.astype(np.uint64) << np.uint64(32)).view(np.float64)


def _packed_columns(program: Program) -> tuple[int, ...]:
    instructions, found = program.instructions, set()
    for operation, operands in instructions:
        for operand in operands[2:] if operation == "cubic_noise" else ():
            kind, (index,) = instructions[operand]
            if kind == "negative":
                kind, (index,) = instructions[index]
            if kind == "column":
                found.add(index)
    return tuple(sorted(found))


def _rotor(phase: Sum) -> tuple[Symbol, Symbol, Symbol]:
    """exp(i·phase) without a sine for each mode, if the phase's terms in u are linear in k.

    Returns the rotor of the first mode, exp(i·phase) given the rotor, and the next rotor.
    """
    rotor = symbol("rotor", is_complex=True)
    first, increment = Sum(), Sum()
    for atom, coefficient in phase.terms.items():
        values = np.atleast_1d(coefficient)
        slope = (values[-1] - values[0]) / max(len(values) - 1, 1)
        line = values[0] + slope * np.arange(len(values))
        if atom.depends_on_mode or np.abs(values - line).max() > 1e-14 * np.abs(values).max():
            return rotor * 0, _rotation(phase, "step_"), rotor
        first += Sum(0.0, {atom: 1.0}) * known(values[0])
        increment += Sum(0.0, {atom: 1.0}) * known(slope)
    rotation = np.exp(1j * phase.constant) * (rotor if phase.terms else lift(1.0))
    return _rotation(first, "step_"), rotation, rotor * _rotation(increment, "step_")
