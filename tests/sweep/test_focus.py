"""Figures show the state that has an error, and leave out what has nothing to show."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import rbmsweep
from rbmsweep._config.shipped import shipped_configs
from rbmsweep._plots.panels import NothingToShow, draw_panels
from rbmsweep._sweep.config import resolve_sweep
from support.sweeps import tiny


@pytest.fixture(scope="module")
def tracer(tmp_path_factory, client):
    config = rbmsweep.Config.load("tracer")
    config.sweep = {"algorithm": ["rbm", "truncated"], "p": [2, 5], "N1": 500, "tau": [0.1, 0.5]}
    config.models["tracer"] |= {"T": 4, "dt": 0.1, "N": 1000}
    config.report["figures"] = False
    return rbmsweep.run(config, tmp_path_factory.mktemp("tracer"), client=client)


def draw(results, name, **labels):
    return results.plot(name, ax=Figure().add_subplot(), **labels)


def curves_in(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def test_an_error_plot_shows_the_state_that_decides_unless_one_is_chosen(tracer):
    deciding = tracer.recommend().state.mode().item()
    assert deciding != "u"
    assert f"E2 of {deciding} " in draw(tracer, "error_vs_p").get_ylabel()
    assert draw(tracer, "error_vs_p", state="u").get_ylabel().startswith("E2 of u,")


def test_the_judged_error_is_that_of_the_verdict(tracer):
    table = tracer.recommend().sort_values(["p", "tau"])
    against_p = curves_in(draw(tracer, "error_vs_p", error="judged"))
    np.testing.assert_allclose(against_p["rbm, τ = 0.5"], 100 * table.query("tau == 0.5").error)
    truncated = table.query("algorithm == 'truncated'")
    np.testing.assert_allclose(against_p["truncated"], 100 * truncated.error)
    assert set(against_p["accuracy"]) == {2}
    against_tau = curves_in(draw(tracer, "error_vs_tau", error="judged"))
    expected = table.query("algorithm == 'rbm' and p == 5")
    np.testing.assert_allclose(against_tau["rbm, p = 5"], 100 * expected.error)


def test_truncation_is_drawn_against_tau_only_on_request(tracer):
    assert "truncated, p = 2" not in curves_in(draw(tracer, "error_vs_tau"))
    assert "truncated, p = 2" in curves_in(draw(tracer, "error_vs_tau", algorithm="truncated"))


def test_a_panel_that_is_asked_for_says_why_it_is_blank(tracer):
    ax = draw(tracer, "error_in_time", error="bias", state="u")
    assert [text.get_text() for text in ax.texts] == ["no algorithm differs from mc in this state"]


def test_blank_panels_and_rows_give_up_their_places():
    def blank(ax):
        raise NothingToShow("nothing")

    def full(ax):
        ax.plot([1, 2])

    figure = Figure()
    [[ax]] = draw_panels(figure, [[blank, blank], [blank, full]])
    assert figure.axes == [ax]
    assert ax.get_subplotspec().get_geometry() == (1, 1, 0, 0)


def test_an_event_gets_its_probability_and_no_density(tmp_path, client):
    model = {"label": "solvable", "observables": {"up": "u > 0"}}
    config = tiny({"algorithm": "mc", "seed": 0}, figures=True, **model)
    results = rbmsweep.run(config, tmp_path, client=client)
    drawn = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert drawn == {"error_in_time", "trajectories", "probability", "pdfs_solvable"}
    expected = results["solvable"].reference_moments.sel(statistic="mean", state="up")
    np.testing.assert_array_equal(curves_in(draw(results, "probability"))["mc, N = 200"], expected)
    assert "Gaussian fits" not in curves_in(draw(results, "pdfs", state="up"))


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_configs())
def test_a_shipped_config_leaves_out_no_combination(name):
    sweep, _ = resolve_sweep(rbmsweep.Config.load(name))
    assert not [note for note in sweep.notes if "left out" in note]
