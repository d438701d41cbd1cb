"""The time step, written on symbols and flattened into programs for the kernel.

One step is a symmetric splitting: half a Heun step of the mean state with the modes frozen, the
exact linear step of each mode with the mean state frozen, and the other half.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from rbmsweep._equations.algebra import Coefficient, Sum, apply, known
from rbmsweep._equations.program import Constants, Program, Table, flatten
from rbmsweep._equations.starts import StartLaw, start_law
from rbmsweep._equations.symbols import Symbol, lift, squared_modulus, symbol
from rbmsweep._equations.system import System
from rbmsweep._equations.tracing import Equations, vector
from rbmsweep._kernels.mean_step import half_step

# While the member's part of growth·dt is smaller than this, a cubic gives the size of the
# noise to float32's precision, which is that of the normals.
_CUBIC_RANGE = 1 / 16


@dataclass(frozen=True)
class Programs:
    """All that the kernel is compiled for. The names in brackets are each program's inputs."""

    mean_size: int
    mode_size: int
    mean_is_noisy: bool
    has_shortcut: bool  # `fast_step` holds only for some u
    constant_count: int
    step_columns: int  # the leading columns of the table, which `step` and `feedback` read
    batch_columns: int  # and `batch_step`
    packed_columns: tuple[int, ...]  # those that hold float32s
    catch_up_columns: int
    all_columns: int
    pair_columns: int
    total_columns: int
    half_step: Program  # [u, force, late, t, normal] -> u
    guess: Program | None  # [u, force, t, normal] -> u: where `late` is measured, if it differs
    step: Program  # [v, u, t, normal] -> v, Re growth·dt
    feedback: Program  # [force, v, u, t] -> force
    feedback_factor: Program  # [force] -> force: what all modes have in common, applied once
    catch_up: Program  # [v, u, t, normal, steps] -> v
    rough_catch_up: Program  # the same, to float32's precision
    batch_step: Program  # `step`, where `fast_step` may be used, for modes in any order
    fast_start: Program  # [u, t] -> whether `fast_step` may be used, rotor
    fast_step: Program  # [v, u, t, normal, rotor] -> v, rotor: `step`, for modes taken in order
    pair_feedback: Program | None  # [force, v, w, u, t] -> force
    coupling: Program | None  # [total, u, t, w] -> total
    totals: Program  # [total, v, u, t] -> total

    @property
    def has_pairs(self) -> bool:
        return bool(self.pair_feedback or self.coupling)


@dataclass(frozen=True)
class Scheme:
    """A model at one dt. Plain data, so it reaches a worker without the model's file."""

    programs: Programs
    dt: float
    K1: int
    start: StartLaw
    constants: NDArray[np.float64]
    table: NDArray[np.float64]  # (K, columns)
    pair_table: NDArray[np.float64]  # (K·K, columns) if the model is dense
    total_table: NDArray[np.float64]  # (K, columns)
    energies: NDArray[np.float64]

    @property
    def K(self) -> int:
        return len(self.table)

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + self.pair_table.nbytes + self.start.ensemble.nbytes


def discretise(system: System, dt: float) -> Scheme:
    with np.errstate(all="ignore"):
        return _discretise(system, Equations(system.model), dt)


def _discretise(system: System, equations: Equations, dt: float) -> Scheme:
    model, v = equations.model, equations.v
    is_complex = model.complex_modes
    constants = Constants()
    table, pairs = Table((model.K,)), Table((model.K, model.K) if equations.is_dense else (0,))

    def mode(value: Symbol) -> list[Sum]:
        return [value.re, value.im] if is_complex else [value.re]

    def added_to_force(terms: Iterable[Symbol]) -> list[Sum]:
        return [(a + b).re for a, b in zip(vector("force", equations.size), terms, strict=True)]

    z, kick = equations.growth * dt, equations.forcing * dt
    sigma = equations.mode_noise * np.sqrt(dt / (2 if is_complex else 1))
    normal = symbol("normal", is_complex)
    decay = _factored_exp(z.re)
    exact_noise = sigma * _damped_noise(z.re, decay, normal)

    forces = *equations.feedback, *equations.pair_feedback
    force_changes = any(term.depends_on("ut") for term in forces)
    guessed, half_stepped = half_step(equations, dt / 2, force_changes)
    half = flatten(half_stepped, constants, table)
    guess = flatten(guessed, constants, table) if force_changes else None
    stepped = _linear_step(v, z, decay * np.exp(1j * z.imag), kick) + exact_noise
    step = flatten([*mode(stepped), z.re], constants, table)
    factors, terms = zip(*(_common_factor(term.re) for term in equations.feedback), strict=True)
    feedback = flatten(added_to_force(map(Symbol, terms)), constants, table)
    scaled = (f.re.scaled(c) for f, c in zip(vector("force", equations.size), factors, strict=True))
    feedback_factor = flatten(scaled, constants, table)
    step_columns = len(table.columns)

    is_fast, noise = _cubic_noise(z.re, sigma, normal) or (lift(1.0), exact_noise)
    hurried = _linear_step(v, z, decay * _rotation(z.im, "rough_"), kick) + noise
    batch_step = flatten([*mode(hurried), z.re], constants, table)
    batch_columns = len(table.columns)

    catch_up, rough_catch_up = (
        flatten(mode(_caught_up(v, z, kick, sigma, normal, precision)), constants, table)
        for precision in ("", "rough_")
    )
    catch_up_columns = len(table.columns)

    first_rotor, rotation, next_rotor = _rotor(z.im)
    shortcut = _linear_step(v, z, decay * rotation, kick) + noise
    fast_start = flatten([is_fast.re, first_rotor.re, first_rotor.im], constants, table)
    fast_step = flatten([*mode(shortcut), next_rotor.re, next_rotor.im], constants, table)

    pair_feedback = coupling = None
    if not all(term.is_zero for term in equations.pair_feedback):
        pair_feedback = flatten(added_to_force(equations.pair_feedback), constants, pairs)
    if not equations.coupling.is_zero:
        total = symbol("total", is_complex) + equations.coupling * equations.w
        coupling = flatten(mode(total), constants, pairs)

    of_totals = Table((model.K,))
    sums = zip(vector("total", len(system.totals)), system.totals, strict=True)
    totals = flatten(((a + equations.total(b)).re for a, b in sums), constants, of_totals)

    noise_terms = equations.mean_noise(equations.u, equations.t)
    programs = Programs(
        mean_size=equations.size,
        mode_size=len(mode(v)),
        mean_is_noisy=not all(term.is_zero for term in noise_terms),
        has_shortcut=bool(is_fast.re.terms),
        constant_count=len(constants.values),
        step_columns=step_columns,
        batch_columns=batch_columns,
        packed_columns=_packed_columns(batch_step),
        catch_up_columns=catch_up_columns,
        all_columns=len(table.columns),
        pair_columns=len(pairs.columns),
        total_columns=len(of_totals.columns),
        half_step=half,
        guess=guess,
        step=step,
        feedback=feedback,
        feedback_factor=feedback_factor,
        catch_up=catch_up,
        rough_catch_up=rough_catch_up,
        batch_step=batch_step,
        fast_start=fast_start,
        fast_step=fast_step,
        pair_feedback=pair_feedback,
        coupling=coupling,
        totals=totals,
    )
    arrays = np.array(constants.values), table.rows(), pairs.rows(), of_totals.rows()
    return Scheme(
        programs, dt, model.K1, start_law(system), *arrays, np.array(equations.energies())
    )


def _common_factor(term: Sum) -> tuple[float, Sum]:
    factor, rest = term.factored()
    return (factor, rest) if isinstance(factor, float) else (1.0, term)


def _factored_exp(z: Sum) -> Symbol:
    """exp(z) as a table times a factor, which is often one for all the modes of a member."""
    table = np.exp(z.constant)
    # Smaller values change nothing, and their squares would be slow subnormal float32s.
    return np.where(table < 1e-18, 0.0, table) * Symbol(apply("exp", z.varying))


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


def _caught_up(
    v: Symbol, z: Symbol, kick: Symbol, sigma: Symbol, normal: Symbol, precision: str
) -> Symbol:
    """One exact step that is `steps` times as long."""
    steps = symbol("steps")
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
            return rotor * 0, np.exp(1j * Symbol(phase)), rotor
        first += Sum(0.0, {atom: 1.0}) * known(values[0])
        increment += Sum(0.0, {atom: 1.0}) * known(slope)
    rotation = np.exp(1j * phase.constant) * (rotor if phase.terms else lift(1.0))
    return np.exp(1j * Symbol(first)), rotation, rotor * np.exp(1j * Symbol(increment))
