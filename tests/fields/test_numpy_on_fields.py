"""A method on fields gives what the same method gives on real arrays, or is refused."""

import numpy as np
import pytest

import rbmsweep

fft = np.fft
RANDOM = np.random.default_rng(1)
A, G = RANDOM.normal(size=(5, 12)), RANDOM.normal(size=(6, 6))
CUBE = RANDOM.normal(size=(3, 12, 12))
SITES = np.array([3, 3, 0, -1, 7])
SHAPES = {"x": (12,), "z": (6, 10), "c": (4, 3, 5), "w": (7,), "s": ()}


def interior(x):
    d = np.zeros_like(x)
    d[1:-1] = x[2:] - 2 * x[1:-1] + x[:-2]
    d[0] = 3.0
    d[1:] += x[:-1] ** 2
    d[SITES] *= 2
    return d


def through_views(z):
    d = z * 2
    row, turned, flat, copy = d[1], d.T, d.reshape(-1), d[[0, 1]]
    row += z[0]
    turned[3] = 7.0
    flat[::7] = np.sin(flat[::7])
    copy[...] = 0
    return d + row


def in_parts(w):
    d = np.empty_like(w)
    d.real = w.imag
    d.imag = 1.0
    seen = d.real
    d *= w
    return d + seen


def accumulated(x):
    total = np.zeros(12)
    for shift in range(3):
        total += np.roll(x, shift)
    return total


def with_a_reused_buffer(x):
    buffer = np.arange(12.0)
    result = np.where(x > 0, buffer, x)
    buffer *= 2
    return result


def entry_by_entry(x):
    d = np.empty_like(x)
    for j in range(len(x)):
        first = kept = x[j - 1]
        first += 1
        d[j] = first * kept
    return d


def without_zero_wavenumber(w):
    psi = w / np.arange(7.0) ** 2
    psi[0] = 0
    return psi


REARRANGING = [
    "np.roll(np.tile(z, (3, 2)) ** 2, (1, -2), axis=(0, 1)) * np.arange(20) + np.tile(z, (3, 2))",
    *("np.roll(x, 2) * np.roll(x**2, -5)", "np.roll(z, (1, -2), axis=(0, 1))", "x[::-2]"),
    *("x[SITES] + x[3]", "z[1:4, ::3]", "z[[0, 5], [1, 2]]", "z[np.eye(6, 10, dtype=bool)]"),
    *("c[..., None, 0] * s", "z.reshape(4, -1).T", "c.transpose(2, 0, 1)", "z.ravel('F')"),
    *("np.concatenate([x[-2:], np.exp(x), [0.5, s]])", "np.stack([z, 2 * z], axis=1)"),
    *("np.concatenate([w, x])", "np.vstack([x, A])", "np.append(x, s)", "np.insert(x, 2, s)"),
    *("np.pad(z, 1)", "np.pad(x, (1, 2), constant_values=(s, 4))", "np.pad(z**2, 2, 'wrap')"),
    *("np.pad(x, 3, mode='reflect')", "np.pad(c, ((0, 1), (1, 0), (2, 2)), 'edge')"),
    *("np.diff(z, 2, axis=0)", "np.diff(x, prepend=0, append=x[:1])", "np.flip(np.tile(x, 2))"),
    *("np.repeat(x[:6], 10).reshape(6, 10) - z", "np.split(x, 3)[1]", "fft.fftshift(z)"),
    *("x[:6, None] * z + x[None, :10]", "np.sin(np.array([s, x[0]]))", "x[:0].sum() + s"),
    *("interior(x)", "through_views(z)", "in_parts(w)", "accumulated(x)", "entry_by_entry(x)"),
    *("without_zero_wavenumber(w)", "with_a_reused_buffer(x)"),
    "sum(j * np.roll(x, j) * (1 + np.roll(x, j // 7)) - x[j % 5] * s / 3 for j in range(300))",
]
REDUCING = [
    *("x.sum()", "np.mean(z**2, axis=0)", "z.max(axis=1, keepdims=True) - z", "np.min(c, (0, 2))"),
    *("w.mean()", "c.sum(-1)", "np.prod(x[:3])", "z.std(0, ddof=1)", "np.linalg.norm(w)"),
    *("(x > 0).sum()", "np.any(z > 2, axis=0) * 1.0", "sum(x)", "(x - x.mean()).max()"),
    *("A @ x", "x @ A.T", "G @ z", "z.T @ G", "x @ x", "z @ z.T", "CUBE @ x", "np.dot(A, x)"),
    *("(1j * G) @ w[:6]", "np.vdot(w, w)", "np.outer(x, w)", "np.einsum('ijk,j,k', CUBE, x, x)"),
    *("np.where(z > 0, np.sqrt(z), s)", "np.clip(x, 0, None)", "np.maximum(z, x[:10])"),
    *("np.where(np.arange(12) > 0, x / np.arange(12), 0)", "abs(w) * np.angle(w)", "x % 0.3"),
    *("np.exp(w) / (1 + w.conj())", "np.tanh(c) ** 3", "np.round(x, 1)", "np.ones_like(w) * s"),
]
TRANSFORMING = [
    *("fft.fft(x)", "fft.ifft(w, norm='ortho')", "fft.rfft(x, 17)", "fft.rfft(z, n=4, axis=0)"),
    *("fft.irfft(w)", "fft.irfft(w, 9, norm='forward')", "fft.irfft(fft.rfft(x) * w) ** 2"),
    *("fft.irfft2(fft.rfft2(z) * w[:6])", "fft.ifft2(z, s=(6, 12))", "fft.irfft(x[:7])"),
    *("fft.irfftn(fft.rfftn(c) ** 2, c.shape, axes=(0, 1, 2))", "fft.fftn(c, axes=(2, 0))"),
]


def model_with(outputs):
    class Shown(rbmsweep.Model):
        mean_names = tuple(SHAPES)
        K: int = 0

        def mean_start(self):
            means = {name: np.zeros(shape) for name, shape in SHAPES.items()}
            return tuple((means | {"w": np.zeros(7, complex)}).values()), 1.0

        def mean_outputs(self, u):
            return outputs(**dict(zip(SHAPES, u, strict=True)))

    return Shown


def fields_of(ensemble, member):
    values = iter(ensemble.state[member])
    fields = {}
    for name, shape in SHAPES.items():
        numbers = np.fromiter(values, float, int(np.prod(shape)) * (1 + (name == "w")))
        fields[name] = (numbers.view(complex) if name == "w" else numbers).reshape(shape)[()]
    return fields


@pytest.mark.parametrize("texts", [REARRANGING, REDUCING, TRANSFORMING])
def test_each_expression_gives_what_numpy_gives(texts):
    def outputs(**fields):
        values = [eval(text, globals() | fields) for text in texts]
        parts = {"re": np.real, "im": np.imag}
        return {f"{n}{i}": part(x) for i, x in enumerate(values) for n, part in parts.items()}

    model = model_with(outputs)
    ensemble = rbmsweep.Ensemble(model, 5)
    samples = rbmsweep.simulate(model, N1=5, T=0.02).samples.isel(time=0)
    names = np.array([label.partition("[")[0] for label in samples.state.values])
    for member in range(5):
        with np.errstate(all="ignore"):
            expected = outputs(**fields_of(ensemble, member))
        for name, values in expected.items():
            found = samples.values[member, names == name]
            text = texts[int(name[2:])]
            np.testing.assert_allclose(found, np.ravel(values), 1e-6, 1e-10, err_msg=text)


def filled(x):
    d = np.zeros(12)
    d[1:] = x[1:]


def masked(x):
    x[x < 0] = 0


def aliased(x):
    total = other = np.zeros(12)
    total += x
    return other


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("np.sort(x)", "Use elementwise functions"),
        ("np.cumsum(x)", "np.tri"),
        ("np.convolve(x, [1, 2])", "np.roll"),
        ("np.add.accumulate(x)", "np.add.accumulate cannot"),
        ("np.array([x, x])", "np.stack"),
        ("filled(x)", "np.zeros_like"),
        ("masked(x)", "np.where"),
        ("aliased(x)", "infinite or NaN"),
        ("x if x[0] > 0 else -x", "np.where"),
        ("np.add(x, 1, out=np.zeros(12))", "np.zeros_like"),
        ("np.sqrt(x, where=x > 0)", "np.where"),
        ("x.astype(int)", "cannot become int64"),
        ("np.pad(x, 1, 'mean')", "np.concatenate"),
        ("fft.rfft(w)", "take .real"),
        ("x + z", "shape"),
        ("G @ x", "do not fit"),
        ("x[12]", "out of bounds"),
        ("w", "complex"),
    ],
)
def test_anything_else_is_refused_with_its_line(text, advice):
    model = model_with(lambda **fields: {"result": eval(text, globals() | fields)})
    with pytest.raises(rbmsweep.InputError, match=r", line \d+") as refusal:
        rbmsweep.simulate(model, N1=1, T=0.02)
    assert advice in str(refusal.value)
