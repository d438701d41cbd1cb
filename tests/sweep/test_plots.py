from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.figure import Figure

import rbmsweep
from rbmsweep import InputError
from rbmsweep._config.study import Goal
from rbmsweep._models import Topographic
from rbmsweep._sweep.figures.tables import table_of
from support.sweeps import tiny

LABEL = r"<img src=x onerror=alert(1)> $a_{$ [b]"
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*log.scale")


class Flavoured(Topographic):
    flavour: str = ""


@pytest.fixture(scope="module")
def out(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("plots")
    axes = {"N1": [30, 2000], "p": [2, 5, 12], "algorithm": ["rbm", "rbm_lazy"]}
    vary = {"flavour": ["</pre><script>alert(1)</script>", r"$\nothing$"]}
    config = tiny(axes, figures=True, label=LABEL, model=Flavoured, vary=vary, spectrum=2)
    config.report["tolerance"] = 0.01
    rbmsweep.run(config, out, client=client)
    return out


def draw(out, name, **labels):
    ax = Figure().add_subplot()
    assert rbmsweep.open_results(out).plot(name, ax=ax, **labels) is ax
    return ax


def test_E2_shows_the_summary_and_the_sampling_error(out):
    ax = draw(out, "error_vs_p", N1=30, tau=0.1 * 3, state="v1_re")
    summary = rbmsweep.open_results(out)[LABEL].isel(flavour=-1)
    expected = summary.window_E2.sel(N1=30, tau=0.3, state="v1_re").mean("seed")
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_allclose(lines["rbm, τ = 0.3"], expected.sel(algorithm="rbm"))
    np.testing.assert_allclose(lines["mc: sampling error"], expected.sel(algorithm="mc")[0])
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert "2 seeds" in ax.get_title()


def test_a_bias_that_may_be_zero_is_an_upper_bound_outside_the_fit(out):
    labels = {"algorithm": "rbm", "N1": 2000, "tau": 0.3}
    ax = draw(out, "error_vs_p", error="bias", state="U", **labels)
    found = rbmsweep.open_results(out)[LABEL].isel(flavour=-1, state=0).sel(labels)
    # p = 12 is all the batched modes, so its bias is zero.
    [bounds] = ax.containers
    reach = max(-found.window_bias_low[-1], found.window_bias_high[-1])
    np.testing.assert_allclose(bounds[0].get_ydata().astype(float), [reach])
    assert found.slope_p.sel(fit="points") == 2
    assert "slope" not in ax.get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize(
    ("name", "labels", "message"),
    [
        ("error_vs_q", {}, "Did you mean 'error_vs_p'"),
        ("error_vs_p", {"N1": 31}, "which has 30, 2000"),
        ("error_vs_p", {"stat": "U"}, "Did you mean 'state'"),
        ("error_vs_p", {"error": "bais"}, "Did you mean 'bias'"),
    ],
)
def test_a_bad_request_says_what_there_is(out, name, labels, message):
    with pytest.raises(InputError, match=message):
        draw(out, name, **labels)


def test_the_cheapest_setting_is_the_cheapest_within_the_tolerance(out):
    summary = rbmsweep.open_results(out)[LABEL].load()
    own = summary.isel(flavour=0, state=0)
    errors = own.window_E2.mean("seed")
    tolerance = errors.median().item()
    best = own.isel(own.cpu_seconds.mean("seed").where(errors <= tolerance).argmin(...))
    remark = table_of(LABEL, summary, Goal(0.02, ("v1_re",), tolerance), 99).remarks[0]
    assert f": {best.algorithm.item()}, " in remark
    assert f"{best.cpu_seconds.mean().item():.3g} CPU s" in remark
    too_tight = Goal(0.02, ("U",), 1e-12)
    assert table_of(LABEL, summary, too_tight, 99).remarks[0].startswith("No setting has")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_names_stay_text(out):
    page = Page((out / "report.html").read_text("utf-8"))
    assert "script" not in page.tags
    assert all(link.startswith(("#", "data:image/png")) for link in page.links)
    images = [link for link in page.links if link.startswith("data:")]
    assert (
        len(images)
        == len(list(out.glob("figures/*.png")))
        == len(list(out.glob("figures/*.pdf")))
        == 12
    )
    for text in (
        LABEL,
        "<script>alert(1)</script>",
        "meets",
        "Cheapest with",
        "save_every = 0.3",
        "numba",
    ):
        assert text in page.text


def test_mc_alone_and_figures_that_no_longer_apply(tmp_path, client, caplog):
    rbmsweep.run(
        tiny({"algorithm": "mc", "N1": [10, 20]}, figures=True, label="solvable"),
        tmp_path,
        client=client,
    )
    summary = rbmsweep.open_results(tmp_path)["solvable"]
    assert [summary.sizes[name] for name in ("algorithm", "p", "tau")] == [1, 1, 1]
    assert (tmp_path / "figures/error_vs_N1.png").exists()
    assert not (tmp_path / "figures/error_vs_tau.png").exists()
    assert "findfont" not in caplog.text
    (tmp_path / "figures/mine.png").touch()
    rbmsweep.run(tiny(), tmp_path, client=client)
    assert [path.name for path in (tmp_path / "figures").iterdir()] == ["mine.png"]
