"""A block that was copied over another is redone, and no other block is."""

import itertools
import json
import shutil
import zlib

import pytest

import rbmsweep
from rbmsweep._forecast.levels import variants
from support.forecasts import assert_same_numbers, blocks_in, linear


def forget_its_name(path):
    """Leave the file as the first writer of format 2 would have."""
    header, _, data = zlib.decompress(path.read_bytes()).partition(b"\n")
    *arrays, (_, _, (length,)) = json.loads(header)
    path.write_bytes(zlib.compress(json.dumps(arrays).encode() + b"\n" + data[:-length]))


def members_of(path):
    start, stop = map(int, path.name.split("-")[:2])
    return stop - start


@pytest.mark.parametrize("has_names", [True, False])
def test_a_block_copied_over_another_changes_nothing(tmp_path, client, has_names):
    def forecast():
        found = rbmsweep.forecast(linear(), tmp_path, 0.005, client=client)["linear"]
        shutil.rmtree(tmp_path / "forecast.zarr")
        return found

    sound = forecast()
    blocks = sorted(tmp_path.glob("sums/*/*/*"))
    if not has_names:
        for path in blocks:
            forget_its_name(path)
    source, target = next(
        (one, other)
        for one, other in itertools.combinations(blocks, 2)
        if one.parent == other.parent and members_of(one) == members_of(other)
    )
    shutil.copy(source, target)
    before = blocks_in(tmp_path)
    assert_same_numbers(forecast(), sound)
    redone = {tmp_path / name for name, _ in blocks_in(tmp_path).items() - before.items()}
    assert redone == ({target} if has_names else {source, target})


def test_sums_of_an_earlier_scheme_stay_and_are_said_to_be_redone(
    tmp_path, client, monkeypatch, caplog
):
    rbmsweep.forecast(linear(), tmp_path, 0.2, client=client)
    before = set(tmp_path.glob("sums/*/*/*"))
    monkeypatch.setattr(variants, "scheme_version", lambda *_: 3)
    with caplog.at_level("INFO", "rbmsweep"):
        rbmsweep.forecast(linear(), tmp_path, 0.2, client=client)
        rbmsweep.forecast(linear(), tmp_path, 0.1, client=client)
    assert caplog.text.count("linear has sums from an earlier version") == 1
    assert before
    assert before < set(tmp_path.glob("sums/*/*/*"))
