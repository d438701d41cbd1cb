import pickle
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rbmsweep
from rbmsweep import InputError
from rbmsweep._config.resolve import resolve
from rbmsweep._equations.expressions import FUNCTIONS
from rbmsweep._equations.observables import Observer, totals_of
from rbmsweep._sweep.plan.runs import variants_of
from support.sweeps import tiny


class Waves(rbmsweep.Model):
    complex_modes = True
    K: int = 6
    K1: int = 1
    gain: float = 2.0
    phase: complex = 1j
    h: tuple[float, ...] = (1, 2, 3, 4, 5, 6)
    kind: str = "plain"


def study_of(**observables):
    return resolve(tiny(model=Waves, parameters={}, observables=observables))[0].studies[0]


FACTS = study_of().models[0]
TIMES = np.array([0.0, 0.5])
SAMPLES = np.random.default_rng(0).normal(size=(2, 3, 50))
u, v1, t = SAMPLES[:, 0], SAMPLES[:, 1] + 1j * SAMPLES[:, 2], TIMES[:, None]


def values_of(text):
    return Observer({"x": text}, FACTS)(TIMES, SAMPLES)[:, -1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u > 0.5", u > 0.5),
        ("-1 < u <= 0.5", (u > -1) & (u <= 0.5)),
        ("u > 0 and not v1_re > 0 or t == 0.5", (u > 0) & ~(v1.real > 0) | (t == 0.5)),
        ("(u > 0) & ~(v1.imag >= 0) | (t != 0)", (u > 0) & (v1.imag < 0) | (t != 0)),
        ("(u > 0) + (u > 1) - (u < -1)", 1.0 * (u > 0) + (u > 1) - (u < -1)),
        ("gain * u * v1_im / 2 - t", u * v1.imag - t),
        ("abs(v1)**2", v1.real**2 + v1.imag**2),
        ("(phase * v1.conj()).real + h[2]", v1.imag + 3),
        ("np.sin(np.pi * t) + 2**-1", np.sin(np.pi * t) + 0.5),
        ("u if u > 0 else max(u, \n −0.5)", np.maximum(u, -0.5)),
        ("where(u > 0, sqrt(u), 0) + clip(u, 0, 1)", np.sqrt(u.clip(0)) + u.clip(0, 1)),
        ("u > 0 and log(u) < 0", (u > 0) & (u < 1)),
        ("log(u) < 0", np.where(u > 0, u < 1, np.nan)),
        ("v1 == v1_re", 0),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(values_of(text), np.broadcast_to(expected, u.shape), atol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gian * u", "'gian \\* u'.*Did you mean 'gain'"),
        ("sqr(u)", "Did you mean 'sqrt'"),
        ("sum(v)", "total"),
        ("u ^ 2", r"write \*\*"),
        ("2u", r"write \* between"),
        ("u = 1", "compare with =="),
        ("u > 1,5", "decimal point"),
        ("u > 1 & t > 0", "in parentheses"),
        ("v1", "it is complex"),
        ("v1 > 0", "no order"),
        ("v3_re", r"total\(\(k == 3\)"),
        ("k * u", "inside total"),
        ("total(v1_re)", r"\(k == 1\) \* v"),
        ("total(v**2)", "must be real"),
        ("total(total(k))", "another total"),
        ("total(1 / (k - 2))", "infinite or NaN"),
        ("total(h * v.real)", r"h\[k - 1\]"),
        ("total(h[k])", "from 0 to 5"),
        ("h[u]", "not on a state"),
        ("kind", "not a number"),
        ("minimum(u)", "takes 2 arguments"),
        ("", "empty"),
        ("9**9**9**9", "exponent.*over the limit"),
        ("1e999 * u", "too large"),
        ("total((((((v.real + u)**16)**16)**16)**16)**16)", "expands to over the limit"),
        ("u+" * 1500 + "u", "length.*over the limit"),
        ("-" * 1900 + "u", "deeper than the limit"),
        ("(" * 900 + "u" + ")" * 900, "nested"),
        ("u.__class__", "may hold only"),
        ("[x for x in u]", "may hold only"),
        ("print(u)", "unknown function"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_names_the_observable_and_its_cause(text, message):
    with pytest.raises(InputError, match=f"models.conceptual: the observable x = .*{message}"):
        study_of(x=text)


@pytest.mark.parametrize("name", ["u", "v1_re", "v5_im", "a,b", "total(k)", ""])
def test_a_name_cannot_be_a_states(name):
    with pytest.raises(InputError, match="observables: "):
        study_of(**{name: "u"})


def test_only_what_is_inside_totals_names_a_run():
    def names(**observables):
        return [run.name for run in next(variants_of(study_of(**observables)))]

    first = names(a="total(abs(v)**2) + total(k * u)")
    assert first == names(b="total( k*u )", c="total(np.absolute((v)) ** 2.0) / total(k*u) > 1")
    assert first != names(a="total(abs(v)**2) + total(k * u * t)")
    assert first != names() == names(storm="u > 1")


def test_an_observer_is_plain_data():
    observables = {"storm": "u > 1", "energy": "u**2 + total(abs(v)**2)"}
    study = study_of(**observables)
    observer = pickle.loads(pickle.dumps(Observer(study.observables, study.models[0])))
    assert observer.states == study.states == ("u", "v1_re", "v1_im", "storm", "energy")
    assert observer.with_totals == {"energy"}
    stored = np.concatenate([SAMPLES, np.full((2, 1, 50), 7.0)], axis=1)
    expected = np.concatenate([SAMPLES, np.stack([u > 1, u**2 + 7], axis=1)], axis=1)
    np.testing.assert_array_equal(observer(TIMES, stored), expected)


def test_a_total_in_a_run_is_the_sum_over_its_modes():
    term = "h[k - 1] * abs({v})**2 * (1 < k <= 3 or k == 5) + (u > 0 and {v}.imag != 0) * t"
    by_hand = " + ".join(term.format(v=f"v{k}").replace("k", str(k)) for k in range(1, 7))
    observables = {"total": f"total({term.format(v='v')})", "by_hand": by_hand}
    run = rbmsweep.simulate(Waves(K1=6), algorithm="mc", T=1, observables=observables).samples
    assert run.sel(state="total").std() > 0.1
    np.testing.assert_allclose(run.sel(state="total"), run.sel(state="by_hand"), rtol=1e-5)


WORDS = ["u", "v1", "v1_re", "v", "k", "t", "gain", "phase", "h", "0", "1", "2.5", "1e300", "1j"]
SIGNS = ["+", "-", "*", "/", "**", "<", ">=", "==", "!=", " and ", " or ", "&", "|"]
FORMS = ["-{}", "(not {})", "({}).real", "h[{}]", "({} if {} else {})"]
FORMS += [f"({{}}{sign}{{}})" for sign in SIGNS]
FORMS += [f"{name}({', '.join(['{}'] * count)})" for name, count in FUNCTIONS.items()]
GRAMMATICAL = st.recursive(
    st.sampled_from(WORDS),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner, inner),
    max_leaves=12,
)
PIECES = st.sampled_from([*WORDS, *SIGNS, *FUNCTIONS, *"()[],.:=@%{}\0\n ", "lambda ", "np."])


@settings(max_examples=600)
@given(
    GRAMMATICAL
    | GRAMMATICAL.map("total({})".format)
    | st.lists(PIECES, max_size=12).map("".join)
    | st.text(max_size=30)
)
@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:invalid")
def test_any_text_gives_a_message_or_values_for_any_samples(text):
    with suppress(InputError):
        totals = totals_of({"x": text}, Waves())
        labels = tuple(total.label for total in totals)
        observer = Observer({"x": text}, replace(FACTS, totals=labels))
        observer.check()
        try:
            again = totals_of({str(i): label for i, label in enumerate(labels)}, Waves())
            samples = np.resize([0, -1, 1e308, 0.5, np.nan], (2, 3 + len(labels), 7))
            assert observer(TIMES, samples).shape == (2, 4, 7)
        except InputError as error:
            pytest.fail(f"only after the check: {error}")
        assert tuple(total.label for total in again) == labels
