"""A config, as people really save and type it."""

import codecs

import pytest

from rbmsweep import Config, InputError
from rbmsweep._config.resolve import resolve
from support.sweeps import TINY

COMMENTED = "# Größe, café\n" + TINY


def sweep_of(folder, data):
    path = folder / "mon résumé.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return resolve(Config.load(path))[0]


@pytest.mark.parametrize(
    "data",
    [
        *(COMMENTED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(COMMENTED.encode(name) for name in ("utf-16-le", "utf-16-be", "mac-roman", "cp437")),
        codecs.BOM_UTF16_BE + COMMENTED.encode("utf-16-be"),
        "# 設定ファイル\n".encode("shift-jis") + TINY.encode(),
        TINY.replace("\n", "\r\n"),
        TINY.replace("\n", "\r"),
        TINY.replace(" ", "\u00a0"),
        TINY.upper().replace("FALSE", "false"),
        TINY.lower(),
        f"```toml\n{TINY}```",
        TINY.replace("[sweep]", '[sweep]\nalgorithm = "ｒｂｍ"'),
        TINY.replace("N1 = 30", "N1 = 3e1"),
        TINY.replace("N1 = 30", 'N1 = " 30 "'),
        TINY.replace("N1 = 30", "N1 = [30, 30.0]"),
        TINY.replace("N = 200", "N = [200]"),
        TINY.replace("K = 14", 'k = "14.0"'),
        TINY.replace("[2, 5]", "[5, 2, 5]"),
        TINY.replace("0.3", "0.30000000000000004"),
        TINY.replace("save_every", "save-every"),
        TINY.replace("[sweep]", '[sweep]\nalgorithm = ["RBM", "mc"]'),
    ],
    ids=lambda data: "",
)
def test_it_gives_the_same_sweep(tmp_path, data):
    assert sweep_of(tmp_path, data) == sweep_of(tmp_path, TINY)


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("dt = 0,1", "decimal comma"),
        ('dt = "0,1"', "models.conceptual.dt.*decimal comma"),
        ("dt = .1", "digit on both sides"),
        ("dt = 1/10", "no arithmetic"),
        ("dt = “0.1”", "straight quotes"),
        ("dt = 1,000", "thousands"),
        ("dt: 0.1", "key = value"),
        ("dt = 0.1\ndt = 0.2", "given twice"),
        ("dt = 0.1\nDT = 0.2", "given twice"),
        ("file = 'a.py'\nmodel = Jet", "quotes"),
        ('file = "C:\\work\\a.py"', "single quotes"),
    ],
)
def test_what_is_ambiguous_has_its_cause_named(tmp_path, typed, message):
    with pytest.raises(InputError, match=message):
        sweep_of(tmp_path, TINY.replace("dt = 0.1", typed))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "names no model"),
        (b"#" * 5_000_000, "over the limit"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR and so on and on", "not a text file"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"[model.conceptual]", "Did you mean 'models'"),
        (b"p = 5", r"belongs in \[sweep\]"),
    ],
    ids=lambda data: "",
)
def test_other_files_are_refused(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        sweep_of(tmp_path, data)


@pytest.mark.parametrize("typed", ["a = [PASSWORD=hunter2]", 'a = 1\na = "PASSWORD=hunter2"\n'])
def test_a_line_with_a_password_is_not_quoted(tmp_path, typed):
    with pytest.raises(InputError, match="not valid TOML") as caught:
        sweep_of(tmp_path, typed)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("name", ["quick", "Paper", "convergence", "own_model"])
def test_shipped_configs_are_found_by_name(name):
    assert resolve(Config.load(name))[0].studies
