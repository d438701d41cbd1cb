"""What a notebook shows of a model, an ensemble and results."""

import numpy as np

import rbmsweep
from support.sweeps import tiny


class Drifting(rbmsweep.Model):
    """du = <rate> dt"""

    K: int = 0
    rate: float = 1.5
    weights: np.ndarray = np.ones(500)

    def schema(self):
        return "a helper of the model's own"


def test_completion_offers_the_parameters_and_the_terms_but_not_pydantic():
    names = {name for name in dir(Drifting()) if not name.startswith("_")}
    assert {"rate", "K", "mean_drift", "schema"} <= names
    assert {name for name in names if name.startswith("model_")} == {"model_copy", "model_dump"}
    assert not names & {"parse_obj", "json", "dict", "validate"}


def test_a_model_shows_its_equation_and_its_parameters():
    page = Drifting(rate=2)._repr_html_()
    assert "du = &lt;rate&gt; dt" in page
    assert "<td>rate</td><td>2.0</td><td>1.5</td>" in page
    assert "<td>array of shape (500,)</td><td></td>" in page


def test_an_ensemble_shows_the_statistics_of_its_first_states():
    ensemble = rbmsweep.Ensemble("conceptual", members=2)
    state = ensemble.state.copy()
    state[:, 0] = 1, 4
    ensemble.state = state
    page = ensemble._repr_html_()
    assert "<td>u</td><td>2.5</td><td>1.5</td><td>1</td><td>4</td>" in page
    assert "89 more rows" in page


def test_results_show_the_verdict_and_names_stay_text(tmp_path, client):
    config = tiny({"p": 2, "seed": 0}, label="a&b", model="conceptual")
    page = rbmsweep.run(config, tmp_path, client=client)._repr_html_()
    assert "a&amp;b, at t = " in page
    assert "<td>rbm, p = 2, tau = 0.3, dt = 0.1</td>" in page
