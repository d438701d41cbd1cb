"""The config, as users hold it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rbmsweep._config.shipped import find_shipped, shipped_configs
from rbmsweep._config.tables import SweepTable, with_known_keys
from rbmsweep._config.text import read_toml
from rbmsweep._errors import InputError, suggest


@dataclass(kw_only=True)
class Config:
    """The tables of a config file, as dictionaries. `run` and `forecast` check them.

    The parameters are also attributes, which you may change. The manual's Config lists every key.

    Parameters
    ----------
    sweep : dict, optional
        What a sweep tries: `algorithm`, `p`, `N1`, `tau`, `dt` and `seed`, each a value or a list.
    models : dict of dict
        A table for each model's name, with keys such as `T`, `parameters`, `start` and
        `observables`. Here the key `model` may also be a subclass of `Model`, or an instance.
    report : dict, optional
        What is judged and drawn, with keys such as `accuracy`, `states` and `figures`.
    cluster : dict, optional
        The batch system on which to start workers.
    folder : pathlib.Path, optional
        Where a relative `file` or `start` is looked for. The default is the working directory.

    Examples
    --------
    >>> config = rbmsweep.Config(models={"conceptual": {"T": 10}}, sweep={"p": [2, 5]})
    >>> config.report["accuracy"] = 0.05
    """

    sweep: dict[str, Any] = field(default_factory=dict)
    models: dict[str, dict[str, Any]] = field(default_factory=dict)
    report: dict[str, Any] = field(default_factory=dict)
    cluster: dict[str, Any] = field(default_factory=dict, repr=False)
    folder: Path = Path()

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Config":
        """Read a config.

        Parameters
        ----------
        source : str or path
            A TOML file, or the name of a config that ships with the package, such as "quick".

        Returns
        -------
        Config
            Its `folder` is the file's.

        Raises
        ------
        InputError
            If there is no such config, or if it is not TOML with the tables of a config.

        Examples
        --------
        >>> list(rbmsweep.Config.load("lorenz63").models)
        ['lorenz63']
        """
        name = os.fspath(source)
        path = Path(os.path.expanduser(name))
        if not os.path.exists(path) or path.is_dir():
            path = find_shipped(name) or path
        if not os.path.exists(path):
            hint = suggest(name, shipped_configs())
            raise InputError(f"{name!r} is neither a file nor a shipped config. {hint}")
        homes = dict.fromkeys(SweepTable.model_fields, "[sweep]")
        names = "sweep", "models", "report", "cluster"
        tables = with_known_keys(read_toml(path), names, path.name, homes)
        return cls(**tables, folder=path.absolute().parent)


def as_config(config: Config | str | os.PathLike[str]) -> Config:
    if isinstance(config, str | os.PathLike):
        return Config.load(config)
    if not isinstance(config, Config):
        raise InputError(f"config must be a Config, a path or a name, not {type(config).__name__}")
    return config
