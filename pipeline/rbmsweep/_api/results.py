"""The results in an output directory."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from rbmsweep._api.contents import contents_of
from rbmsweep._api.labels import check_names, find_run, one_label
from rbmsweep._config.manifest import from_manifest
from rbmsweep._config.resolve import known_states
from rbmsweep._config.start_origin import SEED_KEY
from rbmsweep._config.study import CheckedConfig, Study
from rbmsweep._config.values import find_label, to_list, to_positive
from rbmsweep._equations.labels import selected
from rbmsweep._equations.observables import Observer
from rbmsweep._errors import InputError, suggest, with_short_tracebacks
from rbmsweep._forecast.stores.reading import Forecasts
from rbmsweep._storage.reading import open_group
from rbmsweep._storage.snapshot import Snapshot
from rbmsweep._sweep.stores.output import SweepOutput
from rbmsweep._sweep.stores.reading import open_samples
from rbmsweep._sweep.stores.run_store import is_whole
from rbmsweep._sweep.stores.summary_format import SUMMARY
from rbmsweep._sweep.summary.verdict import rank_settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_KEPT_BYTES = 64_000_000  # of the summary's files, which are compressed
_NO_SWEEP = CheckedConfig(studies=(), tolerance=None, figures=False, notes=())


class Results(Mapping[str, xr.Dataset]):
    """The results in an output directory, as `run` and `open_results` return them.

    It is a mapping from each model's name to the summary of its sweep, an `xarray.Dataset`.
    `forecasts` holds the forecasts.

    It shows both as they were when it was opened. After another run into the directory, a value
    is still the same, or, if the store was too large to keep, reading it raises `InputError`.

    Parameters
    ----------
    out : str or path
        As for `open_results`.

    Examples
    --------
    >>> results = rbmsweep.open_results("results/quick")  # after `rbmsweep run quick`
    >>> results["topographic"].window_bias.sel(algorithm="rbm", state="U").dims[:3]
    ('p', 'N1', 'tau')
    """

    def __init__(self, out: str | os.PathLike[str]) -> None:
        output = SweepOutput(out)
        self._output = output
        self._directory = output.directory
        self._upgraded: dict[str, xr.Dataset] = {}
        self._summary: Snapshot | None = None
        self._sweep = _NO_SWEEP
        if contents_of(output).has_sweep:
            self._open_sweep()
        self._studies = {study.label: study for study in self._sweep.studies}
        self._forecasts = Forecasts(output)

    @property
    def forecasts(self) -> Mapping[str, xr.Dataset]:
        """Each model's forecast, by its name: a mapping to the datasets that `forecast` returns.

        It is empty where no forecast is finished.

        Examples
        --------
        >>> config = rbmsweep.Config(models={"conceptual": {"T": 1}}, report={"figures": False})
        >>> _ = rbmsweep.forecast(config, "results/early", accuracy=0.1)
        >>> rbmsweep.open_results("results/early").forecasts["conceptual"].moments.dims
        ('statistic', 'time', 'state')
        """
        return self._forecasts

    def __getitem__(self, model: str) -> xr.Dataset:
        if not self._studies:
            raise KeyError(self._only_a_forecast())
        if model not in self._studies:
            raise KeyError(f"no model {model!r}. {suggest(str(model), self._studies)}")
        return open_group(self._snapshot(), model)

    def __iter__(self) -> Iterator[str]:
        return iter(self._studies)

    def __len__(self) -> int:
        return len(self._studies)

    def __repr__(self) -> str:
        if not self._studies:
            return f"<Results with no sweep, and .forecasts = {self._forecasts!r}>"
        return f"<Results of {', '.join(self)} in {self._directory.root}>"

    def _repr_html_(self) -> str:
        from rbmsweep._api.notebook import as_html, forecast_tables, verdict_tables

        lines = []
        tables = []
        try:
            for label, study in self._studies.items():
                summary = self[label]
                swept = (study.labels | study.vary).items()
                sizes = ", ".join(f"{name}: {len(x)}" for name, x in swept if len(x) > 1)
                lines.append(f"results[{label!r}] is a summary ({sizes or 'of one run'}).")
                # A summary of format 1 would have to read all its runs for a verdict.
                if "moment_bias" in summary:
                    tables += verdict_tables(label, summary, self._sweep.goal(study))
            for label, forecast in self._forecasts.items():
                lines.append(f"results.forecasts[{label!r}] is a forecast.")
                tables += forecast_tables(label, forecast)
        except InputError as error:
            lines.append(str(error))
        if self._studies:
            lines.append("See also .recommend(), .plot() and .samples().")
        return as_html(f"Results in {self._directory.root}", lines, tables)

    def samples(self, model: str | None = None, **labels: Any) -> xr.Dataset:
        """The members of one run.

        Parameters
        ----------
        model : str, optional
            The model's name. It may be left out if the sweep has only one.
        **labels
            `algorithm`, `p`, `N1`, `tau`, `dt`, `seed` and the keys of `vary`. One that has a
            single value may be left out, and `dt` is the shortest by default.
            `algorithm="reference"` gives the reference.

        Returns
        -------
        xarray.Dataset
            `samples(time, member, state)` as a Dask array, with the run's settings and versions as
            attributes. Observables are among the states.

        Raises
        ------
        InputError
            If the labels do not name one run, or if it has failed or is damaged.

        Examples
        --------
        >>> results = rbmsweep.open_results("results/quick")  # after `rbmsweep run quick`
        >>> results.samples("topographic", algorithm="reference").samples.dims
        ('time', 'member', 'state')
        """
        study = self._study(model)
        run = find_run(study, labels)
        if not is_whole(self._directory, run.name):
            raise InputError(
                f"{run.name} has failed, or is missing or damaged: see `rbmsweep status`"
            )
        stored = open_samples(self._directory, run.name)
        stored["state"].attrs[SEED_KEY] = str(run.spec.seed)
        if not study.observables:
            return stored
        return _observed(stored, Observer(study.observables, run.model))

    @with_short_tracebacks
    def recommend(
        self,
        model: str | None = None,
        accuracy: float | None = None,
        states: str | Iterable[str] | None = None,
        **labels: Any,
    ) -> pd.DataFrame:
        """Rank the settings of a sweep, so that the first is the cheapest that meets an accuracy.

        Parameters
        ----------
        model : str, optional
            The model's name. It may be left out if the sweep has only one.
        accuracy : float, optional
            The error allowed in each mean, in standard deviations, and in each variance, as a share
            of itself. The default is the config's.
        states : str or list of str, optional
            The states and observables to judge. The default is the config's.
        **labels
            A value for each key of `vary`, an `N1` other than the largest, or labels such as
            `algorithm="rbm"` that choose rows.

        Returns
        -------
        pandas.DataFrame
            A row for each setting, with its `error`, its `verdict` ("meets", "unsure" or "fails"),
            and its `speedup` against mc. The manual's page The verdict lists the other columns.

        Examples
        --------
        >>> results = rbmsweep.open_results("results/quick")  # after `rbmsweep run quick`
        >>> results.recommend("topographic", accuracy=0.05).loc[0, "verdict"]
        'meets'
        """
        study = self._study(model)
        goal = self._sweep.goal(study)
        axes = study.labels | study.vary
        try:
            accuracy = goal.accuracy if accuracy is None else to_positive(accuracy)
            names = None if states is None else [str(name) for name in to_list(states)]
        except ValueError as error:
            raise InputError(f"accuracy and states: {error}") from None
        judged = goal.states
        if names is not None:
            judged = selected(study.states, known_states(names, [study], "states"))
        check_names(labels, {name: values for name, values in axes.items() if name != "seed"})
        labels = {"N1": axes["N1"][-1]} | labels
        held = {name: one_label(name, labels, axes[name]) for name in (*study.vary, "N1")}
        table = rank_settings(self._for_the_verdict(study).sel(held), accuracy, judged)
        for name in labels.keys() - held.keys():
            wanted = [find_label(name, each, axes[name]) for each in to_list(labels[name])]
            table = table[table[name].isin(wanted) | table[name].isna()]
        return table.reset_index(drop=True)

    def plot(
        self, name: str, /, model: str | None = None, *, ax: "Axes | None" = None, **labels: Any
    ) -> "Axes":
        """Draw one panel of a sweep's figures.

        Parameters
        ----------
        name : str
            The panel, such as "verdict", "error_vs_p", "error_vs_tau" or "pdfs". The manual's page
            Python API lists them all.
        model : str, optional
            The model's name. It may be left out if the sweep has only one.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        **labels
            Labels such as `N1=100`, `state="v1"` or `p=[2, 10]` choose what is shown.
            In place of E2, `error="bias"` shows the paired bias, and `error="judged"` the error
            that the verdict judges. By default, it is of the state that decides the verdict.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> results = rbmsweep.open_results("results/quick")  # after `rbmsweep run quick`
        >>> ax = results.plot("error_vs_p", "topographic", error="bias")
        >>> ax.figure.savefig("bias.png")
        """
        from rbmsweep._plots.panels import NothingToShow
        from rbmsweep._plots.style import add_colour_bar, say
        from rbmsweep._sweep.figures.panels import prepare

        study = self._study(model)
        is_judged = name == "verdict" or labels.get("error") == "judged"
        summary = self._for_the_verdict(study) if is_judged else self[study.label]
        draw = prepare(name, study.label, summary, labels, self._sweep.goal(study))
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=(7.5, 4.5), layout="constrained").add_subplot()
        try:
            draw(ax)
        except NothingToShow as reason:
            say(ax, str(reason))
        if name == "joint_pdfs" and ax.images:
            add_colour_bar(ax.images[-1], ax=ax)
        return ax

    def _open_sweep(self) -> None:
        self._sweep = self._output.read_sweep()
        if self._output.summary_attributes():
            self._summary = Snapshot(self._directory, SUMMARY, _KEPT_BYTES)
            # A sweep that is under way may differ from the one that the summary holds.
            summarised = from_manifest(json.loads(self._summary.attributes["sweep"]))
            if summarised.studies != self._sweep.studies:
                self._sweep = summarised

    def _only_a_forecast(self) -> str:
        return f"{self._directory.root} holds a forecast and no sweep: look in `.forecasts`"

    def _for_the_verdict(self, study: Study) -> xr.Dataset:
        """A summary of format 1 lacks the errors of mean and variance, which its runs give."""
        summary = self[study.label]
        if "moment_bias" in summary:
            return summary
        if study.label not in self._upgraded:
            from rbmsweep._sweep.upgrade import verdict_variables

            self._upgraded[study.label] = verdict_variables(self._output, self._sweep, study)
        return summary.assign(self._upgraded[study.label].reset_coords(drop=True).data_vars)

    def _snapshot(self) -> Snapshot:
        if self._summary is None:
            root = self._directory.root
            raise InputError(f"{root} has no summary yet: `rbmsweep plot {root}` makes one")
        return self._summary

    def _study(self, model: str | None) -> Study:
        if not self._studies:
            raise InputError(self._only_a_forecast())
        if model is None and len(self._studies) == 1:
            return self._sweep.studies[0]
        if model is None or model not in self._studies:
            raise InputError(f"name a model of this sweep. {suggest(model or '', self._studies)}")
        return self._studies[model]


def open_results(out: str | os.PathLike[str]) -> Results:
    """Open what a sweep or a forecast has written.

    Parameters
    ----------
    out : str or path
        The output directory, or its s3:// URL.

    Returns
    -------
    Results
        A mapping from each model's name to its sweep's summary. Forecasts are in its `forecasts`.

    Raises
    ------
    InputError
        If `out` holds neither, or has the format of a later release.

    Examples
    --------
    >>> results = rbmsweep.open_results("results/quick")  # after `rbmsweep run quick`
    >>> "topographic" in results
    True
    """
    return Results(out)


def tree_of(results: Results) -> xr.DataTree:
    """The sweep's summary, or else the forecast. The first is lazy, since it may be large."""
    if not results:
        return results._forecasts.tree()
    snapshot = results._snapshot()
    groups = {model: open_group(snapshot, model, chunks={}) for model in results}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=snapshot.attributes), **groups})


def _observed(stored: xr.Dataset, observer: Observer) -> xr.Dataset:
    times = stored["time"].values
    data = stored["samples"].data

    def observe(block: NDArray[Any], block_info: Any) -> NDArray[np.float64]:
        own = times[slice(*block_info[0]["array-location"][0])]
        return observer(own, block.swapaxes(1, 2)).swapaxes(1, 2)

    chunks = *data.chunks[:2], (len(observer.states),)
    values = data.map_blocks(observe, chunks=chunks, meta=np.zeros((0, 0, 0)))
    return stored.drop_dims("state").assign(
        samples=(stored["samples"].dims, values, stored["samples"].attrs),
        state=("state", np.array(observer.states), stored["state"].attrs),
    )
