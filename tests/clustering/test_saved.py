"""The saved format: whole models open, and nothing else does harm."""

import json
import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from steadyk.clustering import DivideConquer, SavedModelError, Steady, load_model
from steadyk.clustering.registry import ALGORITHMS
from steadyk.clustering.saved import FORMAT_VERSION
from tests.clustering.forgery import flipped, pack, sealed, unpack
from tests.clustering.format_fixtures import FOLDER, fixture_stream
from tests.clustering.streams import blobs, feed, fold, mixed_stream, published


def filled(make, count):
    model = make(3)
    model.insert(blobs(count)[0], ids=np.arange(count))
    return model


@pytest.fixture
def data():
    return filled(Steady, 5).to_bytes()


@pytest.mark.parametrize("count", [0, 1, 2, 400])
def test_a_model_opens_as_it_was_saved(make, count):
    model = filled(make, count)
    loaded = load_model(model.to_bytes())
    assert type(loaded) is type(model)
    for fact in ("options", "seen", "version", "dimensions"):
        assert getattr(loaded, fact) == getattr(model, fact)
    assert published(loaded) == published(model)
    assert loaded.to_bytes() == model.to_bytes()
    more = mixed_stream(90, deletes=make.deletes)
    assert feed(loaded, more)[1] == feed(model, more)[1]


def test_a_model_whose_points_were_all_deleted_opens(make_dynamic):
    model = filled(make_dynamic, 50)
    model.delete(np.arange(50))
    loaded = load_model(model.to_bytes())
    assert loaded.insert([[1, 2]]).events == model.insert([[1, 2]]).events != []


def test_a_cut_a_flipped_bit_or_a_tail_is_refused(make):
    data = filled(make, 20).to_bytes()
    sizes = [*range(24), *range(24, len(data), 37), *range(len(data) - 5, len(data))]
    cuts = [data[:size] for size in sizes]
    resealed = [sealed(data[: size - 4]) for size in sizes[4:]] + [sealed(data[:-4] + bytes(8))]
    flips = [flipped(data, 8 * size + size % 8) for size in sizes]
    for damaged in (*cuts, *resealed, *flips, data + b"\0", data + data):
        with pytest.raises(SavedModelError):
            load_model(damaged)


def test_the_bytes_follow_the_documented_layout(data):
    header, arrays = unpack(data)
    assert (header["algorithm"], header["options"]) == ("steady", Steady(3).options)
    assert arrays["centers.points"].tolist() == load_model(data).centers.points.tolist()
    assert pack(header, arrays) == data


def test_a_newer_format_is_refused_whatever_follows_its_version(data):
    newer = data[:8] + struct.pack("<I", FORMAT_VERSION + 1) + bytes(50)
    with pytest.raises(SavedModelError, match=f"version {FORMAT_VERSION + 1}.*upgrade steadyk"):
        load_model(newer)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"algorithm": "os.system"}, "algorithm must be one of"),
        ({"options": {"k": 3, "novelty": 1}}, "no option novelty"),
        ({"options": {"k": 10**9}}, "k must be"),
        ({"options": {"k": 3, "metric": "haversine", "scale": [1]}}, "scale cannot apply"),
        ({"options": {"k": 3, "scale": [1]}}, "points of a size that the options allow"),
        ({"options": [[1, 2]]}, "header"),
        ({"arrays": [["dimensions", "O", []]]}, "header"),
        ({"arrays": [["dimensions", "i", [2**31 - 1] * 8]]}, "header"),
        ({"arrays": [["dimensions", "i", [-1]]]}, "impossible shape"),
        ({"arrays": []}, "left over"),
    ],
)
def test_a_wrong_header_is_refused_with_its_cause(data, overrides, cause):
    with pytest.raises(SavedModelError, match=cause):
        load_model(pack(*unpack(data), **overrides))


@pytest.mark.parametrize("text", [b"", b"\xff", b"[]", b"[" * 100_000, b"9" * 100_000], ids=len)
def test_a_header_that_is_no_json_object_is_refused(data, text):
    with pytest.raises(SavedModelError, match="header"):
        load_model(sealed(data[:12] + struct.pack("<I", len(text)) + text))


json_values = st.recursive(
    st.none() | st.integers() | st.floats() | st.sampled_from(["", "f", "i", "k", "dimensions"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("kx"), inner),
    max_leaves=8,
)


@given(st.sampled_from(["algorithm", "options", "arrays"]), json_values)
def test_any_json_in_the_header_is_refused_or_gives_a_working_model(data, field, value):
    try:
        model = load_model(pack(*unpack(data), **{field: value}))
    except SavedModelError:
        return
    assert model.insert([[1, 2]]).rejects == []


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_forged_content_never_crashes_hangs_or_allocates_wildly(algorithm):
    count = 800 if algorithm == "steady" else 200
    command = [sys.executable, "-m", "tests.clustering.forgery", algorithm, str(count)]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    tried = run.stdout.splitlines()
    assert run.returncode == 0, f"{run.stderr}\nThe last case was {tried[-1:]}"
    assert len(tried) == count


def test_a_model_with_points_but_no_centers_is_refused(make):
    header, arrays = unpack(filled(make, 50).to_bytes())
    for name in ("centers.ids", "centers.points", "centers.weights"):
        arrays[name] = arrays[name][:0]
    with pytest.raises(SavedModelError):
        load_model(pack(header, arrays))


def test_a_summary_heavier_than_any_stream_is_refused():
    header, arrays = unpack(filled(DivideConquer, 50).to_bytes())
    arrays["algorithm.ladder.weights"] = arrays["algorithm.ladder.weights"] * 3e154
    with pytest.raises(SavedModelError, match="weights is out of range"):
        load_model(pack(header, arrays))


def test_a_file_of_another_kind_is_named_as_such(tmp_path):
    (tmp_path / "points.csv").write_text("x,y\n1,2\n")
    with pytest.raises(SavedModelError, match="not a saved steadyk model"):
        load_model(tmp_path / "points.csv")


def test_a_loaded_model_shares_no_memory_with_its_bytes(data):
    buffer = bytearray(data)
    model = load_model(memoryview(buffer))
    buffer[:] = bytes(len(buffer))
    assert model.to_bytes() == data


def test_a_failed_save_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("no space left")

    Steady(1).save(tmp_path / "model")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space left"):
        Steady(2).save(tmp_path / "model")
    assert load_model(str(tmp_path / "model")).options["k"] == 1
    assert os.listdir(tmp_path) == ["model"]


def test_saving_again_keeps_a_link_and_the_permissions(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    Steady(1).save(real)
    real.chmod(0o600)
    link.symlink_to(real)
    Steady(2).save(link)
    assert link.is_symlink()
    assert (load_model(real).options["k"], real.stat().st_mode & 0o777) == (2, 0o600)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_has_a_fixture_of_this_format(algorithm):
    assert (FOLDER / f"{algorithm}.v{FORMAT_VERSION}.model").exists(), "see format_fixtures.py"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.model")), ids=lambda path: path.stem)
def test_a_released_file_opens_whole_and_goes_on_working(path):
    facts, model = json.loads(path.with_suffix(".json").read_text()), load_model(path)
    centers = {int(center): tuple(point) for center, point in facts["centers"].items()}
    assert (model.seen, model.version) == (facts["seen"], facts["version"])
    assert published(model) == centers
    assert facts["options"].items() <= model.options.items()

    # Which events follow is left open, so that algorithms can still be tuned.
    past = fixture_stream(model.supports_deletes)
    events = []
    if model.supports_deletes:
        events += model.delete(np.unique(past.ids)).events
        assert published(model) == {}
    newcomers = blobs(600, groups=1)[0] + [0, 5000]
    update = model.insert(newcomers, times=np.full(600, past.times.max()))
    assert update.rejects == []
    events += update.events
    assert fold(events, model.options.get("k"), centers, facts["version"]) == published(model)
    assert model.assign(newcomers).distances.max() < 1000
    assert published(load_model(model.to_bytes())) == published(model)
