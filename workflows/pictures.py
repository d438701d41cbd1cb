"""Draw the manual's pictures into docs/pictures: all of them, or those that are named."""

import argparse
import io
import re
import runpy
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from PIL import Image

import rbmsweep

ROOT = Path(__file__).resolve().parent.parent
BLUE = "#0072b2"
RED = "#d55e00"


def simulate(name: str, **options: Any) -> xr.DataArray:
    """Simulate the model of a shipped config, or else a built-in one. `options` override it."""
    model: Any = name
    table = {}
    if (ROOT / f"configs/{name}.toml").exists():
        config = rbmsweep.Config.load(ROOT / f"configs/{name}.toml")
        [table] = config.models.values()
        if "file" in table:
            model = model_in(config.folder / table["file"])
    keys = "T", "dt", "save_every", "parameters", "start"
    settings = {key: table[key] for key in keys if key in table}
    return rbmsweep.simulate(model, **{"algorithm": "mc"} | settings | options).samples


def model_in(file: Path) -> type[rbmsweep.Model]:
    classes = [each for each in runpy.run_path(str(file)).values() if isinstance(each, type)]
    [model] = [each for each in classes if rbmsweep.Model in each.__bases__]
    return model


def draw_ensemble(
    figure: Figure, name: str, state: str, p: int | None = None, **options: Any
) -> None:
    """The ensemble in time, and its density at the end. With `p`, that of rbm lies beside it."""
    options = {"N1": 10_000} | options
    values = simulate(name, **options).sel(state=state)
    in_time, at_end = figure.subplots(1, 2, width_ratios=[2, 1])
    for low, alpha in (0.05, 0.2), (0.25, 0.35):
        band = values.quantile([low, 1 - low], "member")
        label = f"middle {1 - 2 * low:.0%}"
        in_time.fill_between(values.time, *band.values, color=BLUE, alpha=alpha, lw=0, label=label)
    in_time.plot(values.time, values.isel(member=0), color="black", lw=0.8, label="one member")
    in_time.set(xlabel="t", ylabel=state, xlim=values.time.values[[0, -1]])

    draw_density(at_end, values, BLUE, "mc")
    if p is not None:
        batched = simulate(name, algorithm="rbm", p=p, **options).sel(state=state)
        draw_density(at_end, batched, RED, f"rbm, p = {p}")
    at_end.set(xlabel=f"{state} at t = {values.time.values[-1]:g}", ylabel="density", yscale="log")
    for ax in in_time, at_end:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, borderpad=0)


def draw_density(ax: Axes, values: xr.DataArray, colour: str, label: str) -> None:
    density, edges = np.histogram(values.isel(time=-1), bins=30, density=True)
    centres = (edges[1:] + edges[:-1]) / 2
    ax.plot(centres, np.where(density > 0, density, np.nan), color=colour, label=label)


def draw_field(figure: Figure, name: str, field: str, **options: Any) -> None:
    """One member's field in space and time."""
    member = simulate(name, N1=1, **options).isel(member=0)
    draw_in_time(figure.subplots(), rbmsweep.field(member, field), "point", field)


def draw_jets(figure: Figure, name: str) -> None:
    member = simulate(name, N1=1, T=80, dt=0.05, save_every=1).isel(member=0)
    in_time, at_end = figure.subplots(1, 2, width_ratios=[2, 1])
    draw_in_time(in_time, rbmsweep.field(member, "jets"), "y", "wind, averaged along x")
    wind = rbmsweep.field(member, "wind").isel(time=-1)
    draw_image(at_end, wind.values, f"eastward wind at t = {wind.time.item():g}")
    at_end.set(xlabel="x", ylabel="y")


def draw_in_time(ax: Axes, field: xr.DataArray, place: str, label: str) -> None:
    extent = *field.time.values[[0, -1]], 0, field.shape[1]
    draw_image(ax, field.values.T, label, extent=extent, aspect="auto")
    ax.set(xlabel="t", ylabel=place)


def draw_image(ax: Axes, values: np.ndarray, label: str, **options: Any) -> None:
    # Few shades keep the file small.
    shades = colormaps["RdBu_r"].resampled(15)
    image = ax.imshow(
        values, shades, CenteredNorm(), origin="lower", interpolation="nearest", **options
    )
    ax.figure.colorbar(image, label=label, pad=0.02)


GALLERY = {
    "lorenz63": partial(draw_ensemble, state="x", dt=0.005, save_every=0.025),
    "triad": partial(draw_ensemble, state="u1", T=60, save_every=0.2),
    "cubic": partial(draw_ensemble, state="x", T=3, save_every=0.02, N1=30_000),
    "recharge": partial(draw_ensemble, state="temperature"),
    "lorenz96-sites": partial(draw_field, field="x"),
    "allen-cahn": partial(draw_field, field="u"),
    "kuramoto-sivashinsky": partial(draw_field, field="h"),
    "barotropic": draw_jets,
    "own-model": partial(draw_ensemble, state="u", p=5, save_every=0.1),
    "tracer": partial(draw_ensemble, state="v1_re", T=20, save_every=0.1),
    "heat-bath": partial(draw_ensemble, state="Q", p=5, save_every=0.2, N1=5000),
    "lorenz96-modes": partial(draw_field, field="x", T=10, dt=0.025, save_every=0.05),
    "conceptual": partial(draw_ensemble, state="v1", p=5, T=12, save_every=0.1),
    "topographic": partial(draw_ensemble, state="U", p=5, T=10, save_every=0.1),
    "solvable": partial(draw_ensemble, state="u", p=5, T=6, save_every=0.04),
    "dense": partial(draw_ensemble, state="x", p=5, T=10, save_every=0.1, N1=1000),
    "burgers": partial(draw_ensemble, state="v2_im", T=10, save_every=0.1, N1=3000),
    "lorenz96": partial(draw_ensemble, state="u", dt=0.01, save_every=0.05, N1=2000),
    "lorenz96_two_layer": partial(draw_ensemble, state="X1", dt=0.004, save_every=0.02, N1=1000),
}


def save_small(source: Path | io.BytesIO, target: Path, width: int | None = None) -> None:
    """Write a picture with a palette, which takes a fraction of the bytes."""
    picture = Image.open(source).convert("RGB")
    if width is not None:
        picture.thumbnail((width, picture.height), Image.Resampling.LANCZOS)
    small = picture.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(target, optimize=True)


def draw_model(name: str, out: Path) -> None:
    figure = Figure(figsize=(7.5, 2.4), layout="constrained")
    GALLERY[name](figure, name)
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=100)
    save_small(drawn, out / f"{name}.png")


def draw_readme(out: Path) -> None:
    """Do what the README says, in a new folder, and keep its two figures."""
    text = (ROOT / "README.md").read_text("utf-8")
    model, plotting = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    [config] = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "jet.py").write_text(model, "utf-8")
        (folder / "jet.toml").write_text(config, "utf-8")
        for command in "forecast", "run":
            arguments = [sys.executable, "-m", "rbmsweep", command, "jet.toml"]
            subprocess.run(arguments, cwd=folder, check=True)
        subprocess.run([sys.executable, "-c", plotting], cwd=folder, check=True)
        fan = folder / "results/jet/figures/forecast/fan_jet.png"
        save_small(fan, out / "readme-fan.png", width=900)
        save_small(folder / "errors.png", out / "readme-errors.png")


def main() -> None:
    known = [*GALLERY, "readme"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"all, or some of {', '.join(known)}")
    parser.add_argument("--out", type=Path, default=ROOT / "docs/pictures", help="another folder")
    arguments = parser.parse_args()
    names = arguments.names or known
    for name in set(names) - set(known):
        parser.error(f"there is no picture {name!r}")
    arguments.out.mkdir(exist_ok=True)
    rcParams["font.size"] = 9
    for name in names:
        print(name, flush=True)
        if name == "readme":
            draw_readme(arguments.out)
        else:
            draw_model(name, arguments.out)


if __name__ == "__main__":
    main()
