"""The configs that come with the package."""

import re
from pathlib import Path

from rbmsweep._errors import InputError, match_name, suggest


def shipped_configs() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    installed = package / "_configs"
    checkout = package.parents[1] / "configs"
    folder = installed if installed.is_dir() else checkout
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_shipped(name: str) -> Path | None:
    configs = shipped_configs()
    return configs.get(match_name(name, configs) or "")


def copy_shipped(name: str, folder: Path) -> list[Path]:
    """Write the config and its model files there. A file that differs is never overwritten."""
    config = find_shipped(name.removesuffix(".toml"))
    if config is None:
        raise InputError(f"no config {name!r} is shipped. {suggest(name, shipped_configs())}")
    models = re.findall(r'^file = "(.+?)"', config.read_text("utf-8"), re.MULTILINE)
    files = {folder / file: (config.parent / file).read_bytes() for file in (config.name, *models)}
    try:
        for path, data in files.items():
            if path.exists() and path.read_bytes() != data:
                raise InputError(f"{path} exists and differs: move it, or use another directory")
        for path, data in files.items():
            path.write_bytes(data)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    return list(files)
