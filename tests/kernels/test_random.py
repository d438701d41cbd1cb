import numpy as np
import pytest
from scipy import stats

from rbmsweep._ensembles.streams import splitmix64, starting_states
from rbmsweep._kernels.arguments import Draws, pack
from rbmsweep._kernels.cache import drawing_kernel
from rbmsweep._kernels.design import LANES
from support.streams import Stream


def draw(states, count):
    """(generator, count) normals from (word, generator) states."""
    tiles = np.ascontiguousarray(states.reshape(4, -1, LANES).swapaxes(0, 1), np.uint32)
    out = np.empty((len(tiles), count, LANES), np.float32)
    drawing_kernel()(pack(Draws(len(tiles), count, tiles.view(np.int32), out)))
    return out.swapaxes(1, 2).reshape(-1, count).astype(float)


def normals_of(seed, stream=0, members=2048, count=2048):
    return draw(starting_states(seed, np.arange(members))[stream], count)


def moment_scores(x):
    """Standard errors by which the first six moments differ from a Gaussian's."""
    exact = [stats.norm.moment(n) for n in range(13)]
    errors = [np.sqrt((exact[2 * n] - exact[n] ** 2) / x.size) for n in range(1, 7)]
    return (np.array([np.mean(x**n) for n in range(1, 7)]) - exact[1:7]) / errors


def test_xoshiro_gives_the_outputs_of_its_authors_code():
    stream = Stream([1, 2, 3, 4])
    expected = [641, 1573767, 3222811527, 3517856514, 836907274, 4247214768, 3867114732]
    assert [stream.word() for _ in expected] == expected


def test_splitmix_gives_the_outputs_of_its_authors_code():
    words = splitmix64(np.zeros(1, np.uint64), np.arange(3, dtype=np.uint64))
    assert words.tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]


def test_the_compiled_generator_is_xoshiro_with_box_muller():
    states = starting_states(0, np.arange(LANES))[0].copy()
    states[:, 0] = 1, 2, 3, 4
    expected = [Stream(state).normals(2000) for state in states.T]
    np.testing.assert_allclose(draw(states, 2000), expected, atol=2e-6)


def test_moments():
    x = normals_of(1)
    assert np.abs(moment_scores(x)).max() < 4
    assert np.abs(moment_scores(1.003 * x)).max() > 4


@pytest.mark.parametrize("sigmas", [0.5, 1, 2, 3, 4, 4.5])
def test_each_tail(sigmas):
    x = normals_of(2, count=8192)
    for tail in x > sigmas, x < -sigmas:
        assert stats.binomtest(int(tail.sum()), x.size, stats.norm.sf(sigmas)).pvalue > 1e-4


def test_streams_are_independent():
    x = normals_of(3)
    others = {
        "next draw": np.roll(x, 1, axis=1),
        "draw after next": np.roll(x, 2, axis=1),
        "next member": np.roll(x, 1, axis=0),
        "other stream": normals_of(3, stream=1),
        "next seed": normals_of(4),
        "reference": normals_of("reference"),
    }
    for name, y in others.items():
        assert abs(np.mean(x * y)) < 4 / np.sqrt(x.size), name
        assert abs(np.mean((x * x - 1) * (y * y - 1))) < 8 / np.sqrt(x.size), name


def test_first_draws_of_consecutive_members_are_normal():
    first = normals_of(5, members=2**18, count=2)
    assert stats.kstest(first.ravel(), "norm").pvalue > 1e-3
    assert abs(np.mean(first[1:, 0] * first[:-1, 0])) < 4 / 2**9
