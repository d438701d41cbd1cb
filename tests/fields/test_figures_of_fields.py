"""Fields are drawn as fields, and are listed in a few lines."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import rbmsweep
from rbmsweep._equations.components import Component
from rbmsweep._forecast.figures.tables import tables_of
from rbmsweep._plots.fields import FieldData, draw_field
from rbmsweep._plots.states import fields_among, names_text, one_of_each
from support.sweeps import call


class Ramp(rbmsweep.Model):
    """Entry j relaxes to j, and the noise is largest at entry 3."""

    K: int = 0

    def mean_start(self):
        return np.zeros(40), 0.1

    def mean_drift(self, u):
        return np.arange(40) - u

    def mean_noise(self):
        return 1 + 3.0 * (np.arange(40) == 3)


def picture_of(component, view):
    """The member's numbers count up, the mean is twice that, and the variance is 8."""
    labels = ["x", *component.labels()]
    numbers = np.arange(2.0 * len(labels)).reshape(2, -1)
    member = xr.DataArray(numbers, {"time": [0.0, 1.0], "state": labels})
    data = FieldData(member, 2 * member, 0 * member + 8)
    ax = Figure().add_subplot()
    draw_field(ax, fields_among(labels)["z"], data, view, snapshot=1.0)
    return ax.images[0].get_array(), rbmsweep.field(member, "z").values


def test_a_line_is_drawn_at_all_times_a_plane_at_one_and_a_block_in_its_middle():
    drawn, values = picture_of(Component("z", (6,)), "member")
    np.testing.assert_array_equal(drawn, values)
    drawn, values = picture_of(Component("z", (2, 3)), "mean")
    np.testing.assert_array_equal(drawn, 2 * values[1])
    drawn, values = picture_of(Component("z", (5, 2, 3)), "member")
    np.testing.assert_array_equal(drawn, values[1, 2])


def test_a_complex_field_shows_its_modulus_and_the_spread_of_both_parts():
    component = Component("z", (2, 3), is_complex=True)
    drawn, values = picture_of(component, "member")
    np.testing.assert_allclose(drawn, abs(values[1]))
    np.testing.assert_allclose(picture_of(component, "spread")[0], 4)


def test_a_field_is_named_once_and_a_few_entries_one_by_one():
    states = ["x", *Component("u", (9,)).labels(), "w[0]", "w[1]"]
    assert names_text(states) == "x, u (9 numbers), w[0], w[1]"
    variances = {"u[0]": np.nan, "u[2]": 1.0, "u[5]": 3.0}
    assert one_of_each(states, variances) == ["x", "u[5]", "w[0]", "w[1]"]


@pytest.fixture
def config():
    model = {"model": Ramp, "T": 2, "dt": 0.1, "save_every": 0.5, "N": 400, "window": 2}
    return rbmsweep.Config(sweep={"N1": 50}, models={"ramp": model}, report={"accuracy": 0.3})


@pytest.mark.slow
def test_a_sweep_draws_the_field(config, tmp_path, client):
    results = rbmsweep.run(config, tmp_path, client=client)
    drawn = {path.stem for path in tmp_path.glob("figures/*.png")}
    assert drawn == {"field_u_ramp", "error_in_time", "trajectories", "pdfs_ramp"}
    ax = results.plot("field_spread", state="u", ax=Figure().add_subplot())
    variance = results["ramp"].reference_moments.sel(statistic="variance")
    np.testing.assert_allclose(ax.images[0].get_array(), np.sqrt(variance))
    with pytest.raises(rbmsweep.InputError, match="no field 'w'"):
        results.plot("field_mean", state="w")


@pytest.mark.slow
def test_a_forecast_keeps_one_member_and_lists_few_entries(config, tmp_path, client):
    config.report["figures"] = False
    rbmsweep.forecast(config, tmp_path, client=client)
    forecast = rbmsweep.open_results(tmp_path).forecasts["ramp"]
    mean, variance = forecast.moments.sel(time=2, statistic=["mean", "variance"])
    scores = (forecast.trajectory.sel(time=2) - mean) / np.sqrt(variance)
    # Forty independent normals: the mean square has a standard error of 0.22.
    assert 0.3 < (scores**2).mean() < 1.9

    listed = [row[0] for row in tables_of("ramp", forecast)[0].rows]
    assert listed == ["u[0] (lowest mean)", "u[39] (highest mean)", "u[3] (widest)"]
    assert "u[20]" not in call("plot", tmp_path).stdout
    assert (tmp_path / "figures/forecast/field_u_ramp.png").exists()
    assert "u[20]" not in (tmp_path / "forecast.html").read_text("utf-8")
