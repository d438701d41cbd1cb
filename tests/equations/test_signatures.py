"""A term gets u and t by name, and any other argument by its position."""

import functools

import pytest

import rbmsweep
from rbmsweep import InputError, Model
from rbmsweep._equations.signatures import bound

VALUES = {name: name.upper() for name in ("k", "l", "u", "t", "v", "v_k", "v_l")}


def model_with(term, method):
    return type("Own", (Model,), {term: method, "__module__": __name__})()


def decorated(method):
    return functools.wraps(method)(lambda *arguments: method(*arguments))


@pytest.mark.parametrize(
    ("term", "method", "expected"),
    [
        ("mean_noise", lambda self, u: u, "U"),
        ("mean_noise", lambda self, time: time, "T"),
        ("mean_noise", lambda self: "", ""),
        ("mean_drift", lambda self, t, u: t + u, "TU"),
        ("mean_drift", lambda self, state, time: state + time, "UT"),
        ("mean_drift", lambda self, *both: "".join(both), "UT"),
        ("forcing", lambda self, k, t: k + t, "KT"),
        ("forcing", decorated(lambda self, k, t: k + t), "KT"),
        ("growth", lambda self, n: n, "K"),
        ("growth", lambda self, u, k: u + k, "UK"),
        ("growth", lambda self, k, mean, scale="2": k + mean + scale, "KU2"),
        ("mode_noise", lambda self, k, *, t: k + t, "KT"),
        ("feedback", lambda self, k, u: k + u, "KV"),
        ("feedback", lambda self, k, u, t: k + u + t, "KVT"),
        ("feedback", lambda self, k, u, v: k + u + v, "KUV"),
        ("pair_feedback", lambda self, k, l, u, v: u + v, "V_KV_L"),
    ],
)
def test_what_each_argument_gets(term, method, expected):
    assert bound(model_with(term, method), term)(**VALUES) == expected


@pytest.mark.parametrize(
    ("term", "method", "message"),
    [
        ("mean_drift", lambda self, t, y: y, "two arguments would get t"),
        ("forcing", lambda self, k, t, state: t, "nothing is known as 'state'"),
        ("mode_noise", lambda self, u: u, "k is missing"),
    ],
)
def test_what_is_ambiguous_is_refused(term, method, message):
    with pytest.raises(InputError, match=message):
        rbmsweep.simulate(model_with(term, method), T=0.02)


@pytest.mark.parametrize(
    ("term", "method", "algorithm", "message"),
    [
        ("forcing", lambda self, k, time: time, "mc", "gets u as its argument 'time'"),
        ("forcing", lambda self, k, t: t, "rbm_lazy", "rbm_lazy holds forcing fixed"),
        ("mode_noise", lambda self, k: 1.0, "rbm", "100 batched modes are undamped"),
    ],
)
def test_what_may_mislead_gives_a_warning(term, method, algorithm, message):
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        rbmsweep.simulate(model_with(term, method), algorithm=algorithm, T=0.02)
    assert any(message in str(each.message) for each in caught)
