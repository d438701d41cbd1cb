"""A traced formula, compiled as a kernel's is, gives what NumPy gives."""

import ctypes
import functools

import llvmlite.binding as llvm
import numpy as np
import pytest
from llvmlite import ir

from rbmsweep._equations.algebra import is_finite
from rbmsweep._equations.program import CoefficientTable, Constants, flatten
from rbmsweep._equations.symbols import lift
from rbmsweep._equations.tracing import vector
from rbmsweep._kernels.design import LANES
from rbmsweep._kernels.functions import evaluate
from rbmsweep._kernels.memory import Pointer
from rbmsweep._kernels.values import F64, set_lanes

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SIZES = [1e-300, 1e-20, 1e-8, 0.3, 0.5, 1, 1.5, 2, 7, 45, 650, 709.5, 710.2, 740, 1e3, 1e20, 1e300]
EDGES = np.array([0, np.nan, np.inf, -np.inf, *SIZES, *np.negative(SIZES)])
UFUNCS = {each for each in vars(np).values() if isinstance(each, np.ufunc)}
ELEMENTWISE = [
    each
    for each in sorted(UFUNCS, key=lambda each: each.__name__)
    if each.nout == 1
    and each.signature is None
    and any(types.startswith("d" * each.nin + "->") for types in each.types)
    and each is not np.spacing
]


def compiled(formulas, x, y):
    """(formula, point): each function of x and y, traced and then run as machine code."""
    constants = Constants()
    traced = [lift(formula(*vector("u", 2))).re for formula in formulas]
    program = flatten(traced, constants, CoefficientTable(()))

    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [F64.as_pointer()] * 3), "run")
    builder = ir.IRBuilder(function.append_basic_block())
    set_lanes(builder, LANES)
    numbers, inputs, outputs = (Pointer(builder, each, F64) for each in function.args)
    shared = [numbers[index] for index in range(len(constants.values))]
    outputs.store(evaluate(program, shared, u=inputs.rows(2)))
    builder.ret_void()

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = llvm.get_host_cpu_features().flatten()
    machine = llvm.Target.from_default_triple().create_target_machine(features=features, opt=0)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(str(module)), machine)
    engine.finalize_object()
    run = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(engine.get_function_address("run"))

    tiles = -(-len(x) // LANES)
    points = np.stack([np.resize(each, (tiles, LANES)) for each in (x, y)], axis=1)
    results = np.empty((tiles, len(formulas), LANES))
    values = np.array(constants.values)
    for tile, result in zip(points, results, strict=True):
        run(values.ctypes.data, tile.ctypes.data, result.ctypes.data)
    return results.swapaxes(0, 1).reshape(len(formulas), -1)[:, : len(x)]


def agree(found, expected, tolerance):
    return np.isclose(found, expected, rtol=tolerance, atol=1e-320, equal_nan=True)


def test_every_elementwise_function_at_its_ends():
    formulas = {each.__name__: lambda *xy, f=each: f(*xy[: f.nin]) for each in ELEMENTWISE}
    formulas |= {
        "where": lambda x, y: np.where(x, y, 7),
        "clip": lambda x, y: np.clip(x, y, 2),
        "clip below": lambda x, y: np.clip(x, y, None),
        "clip by name": lambda x, y: x.clip(max=y),
        "clip to inf": lambda x, y: np.clip(x, 0, np.inf),
        "round": lambda x, y: np.round(x, 1),
        "sinc": lambda x, y: np.sinc(np.clip(x, -0.9, 0.9)),
        "a small term beside a condition": lambda x, y: x + (y >= 1) + ((y > 5) | (y < -5)),
        "a power of a scaled state": lambda x, y: (x / 1e20) ** 16 + 1,
        "zero times a root": lambda x, y: 0 * np.sqrt(x),
        "where=": lambda x, y: np.divide(1, x, out=np.zeros_like(x), where=y > 0),
    }
    x, y = (each.ravel() for each in np.meshgrid(EDGES, EDGES))
    assert len(formulas) > 75
    for name, found in zip(formulas, compiled(formulas.values(), x, y), strict=True):
        expected = formulas[name](x, y) * 1.0
        is_right = agree(found, expected, 1e-12)
        assert is_right.all(), (name, x[~is_right], y[~is_right], found[~is_right])


def test_complex_formulas():
    of_z = [np.exp, np.sinh, np.cosh, np.tanh, np.angle, lambda z: (z == 1j) + z**-2]
    of_z += [lambda z: abs(z * 1e-200), lambda z: abs(z * 1e200), lambda z: 1 / (z * 1e-200)]
    formulas = [
        lambda x, y, f=f, part=part: part(f(x + 1j * y))
        for f in of_z
        for part in (np.real, np.imag)
    ]
    x, y = np.random.default_rng(0).normal(size=(2, 64)) * np.repeat([1, 1e-20], 32)
    expected = [formula(x, y) for formula in formulas]
    np.testing.assert_allclose(compiled(formulas, x, y), expected, rtol=1e-11)


class Formula:
    """A random expression. Its `noise` stands for rounding, and shows where that decides."""

    def __init__(self, random, depth):
        self.operands = []
        if depth == 0:
            self.leaf = random.choice(["x", "y", "x", "y", "x", "y", 0.5, -2.0, 3.0, 1e-20, 1e20])
            return
        arithmetic = [np.add, np.subtract, np.multiply, np.divide, np.where]
        choices = arithmetic if random.random() < 0.4 else ELEMENTWISE
        self.function = choices[random.integers(len(choices))]
        count = getattr(self.function, "nin", 3)
        depths = random.permutation([depth - 1, *random.integers(depth, size=count - 1)])
        self.operands = [Formula(random, each) for each in depths]

    def __call__(self, x, y, noise=None):
        if self.operands:
            value = self.function(*(each(x, y, noise) for each in self.operands)) * 1.0
        else:
            value = {"x": x, "y": y}[self.leaf] if self.leaf in "xy" else np.float64(self.leaf)
        return value * (1 + 1e-13 * noise.normal(size=x.shape)) if noise else value

    def cancels_a_state(self):
        """As x − x and 0·x do. They are 0 even if x is NaN, where a run has diverged anyway."""
        if not self.operands:
            return False
        own, *operands = (lift(each(*vector("u", 2))).re.inputs for each in (self, *self.operands))
        return own != set().union(*operands) or any(x.cancels_a_state() for x in self.operands)

    def __repr__(self):
        return f"{self.function.__name__}{tuple(self.operands)}" if self.operands else self.leaf


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_random_expressions(seed):
    random = np.random.default_rng(seed)
    scales = random.choice([1, 1, 1, 30, 1e3, 1e-8, 1e-20, 1e-60, 1e20, 1e60, np.nan], (2, 320))
    x, y = random.normal(size=scales.shape) * scales
    drawn = [Formula(random, 3) for _ in range(120)]
    # The others are refused, as infinite or NaN whatever the state.
    formulas = [each for each in drawn if is_finite(lift(each(*vector("u", 2))).re)]
    judged = 0
    for formula, found in zip(formulas, compiled(formulas, x, y), strict=True):
        expected = formula(x, y)
        steady = (agree(formula(x, y, random), expected, 1e-9) for _ in range(12))
        is_judged = functools.reduce(np.logical_and, steady, np.ones(len(x), bool))
        if formula.cancels_a_state():
            is_judged &= ~np.isnan(x + y)
        is_wrong = is_judged & ~agree(found, expected, 1e-8)
        assert not is_wrong.any(), (formula, x[is_wrong], y[is_wrong], found[is_wrong])
        judged += is_judged.sum()
    assert judged > 0.8 * len(drawn) * len(x)
