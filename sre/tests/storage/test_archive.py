"""Saving and loading, and what goes wrong with files."""

import copy
import enum
import errno
import io
import json
import os
import pickle
import pickletools
import re
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import sre
from sre.storage import compression, legacy, registry
from sre.tests.storage.freeze import STORED
from sre.tests.storage.samples import FAST, numbers, panel, readings, samples


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "fit.sre"
    samples()["system"].save(path)
    return path


def assert_same(found, expected):
    assert type(found) is type(expected)
    now = readings(found)
    for what, then in readings(expected).items():
        if isinstance(then, pd.DataFrame):
            pd.testing.assert_frame_equal(now[what], then, check_exact=True)
        for part, values in numbers(then).items():
            assert_array_equal(numbers(now[what])[part], values)
    if hasattr(expected, "summary"):
        assert found.summary().as_csv() == expected.summary().as_csv()


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members["sre.json"])
    change(manifest)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"sre.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)


def test_results_come_back_to_the_bit(path):
    for res in samples().values():
        if hasattr(res, "save"):
            res.save(str(path))
            assert_same(pickle.loads(pickle.dumps(sre.load(str(path)))), res)


@pytest.mark.parametrize("name", ["system", "unbalanced", "var_lasso"])
def test_the_standardised_data_are_stored_as_their_rounding_errors(name, path):
    res = samples()[name]
    res.save(path)
    selections = [getattr(each.record, "selection", each.record) for each in (res, sre.load(path))]
    for before, after in zip(*(each.stages for each in selections), strict=True):
        assert before.system.pool.values.tobytes() == after.system.pool.values.tobytes()
        bits = compression.rounding_bits(before.system, selections[0].design)
        assert np.mean(bits.view(np.uint64) < 256) > 0.95


def test_a_file_takes_little_more_than_its_data_and_its_estimates(path):
    data = sre.simulate.sentiment_panel(600, 40, links=5).data
    res = sre.SystemOfEquations("r ~ B + vix", data).fit_lasso(**FAST)
    res.save(path)
    assert path.stat().st_size < 1.3 * (data["r"].size + data["B"].size) * 8


def test_data_that_compress_very_well_still_open(path):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(np.eye(200)[rng.integers(200, size=4000), 1:])
    res = sre.SystemOfEquations.from_arrays(rng.normal(size=(4000, 1)), x).fit_lasso(**FAST)
    res.save(path)
    assert sre.load(path).params.equals(res.params)


def test_the_seed_and_the_options_come_back(path):
    res = samples()["system"]
    options = {"alpha": 0.2, "method": "residual", "draws": 39}
    pd.testing.assert_frame_equal(sre.load(path).conf_int(**options), res.conf_int(**options))


def test_what_is_shared_is_stored_once(path):
    res = sre.load(path)
    assert res.record.targets.design is res.record.selection.design


def test_a_pickle_names_no_class_of_ours_or_of_pandas():
    stream = pickle.dumps(samples()["var"])
    texts = {arg for _, arg, _ in pickletools.genops(stream) if isinstance(arg, str)}
    named = {text for text in texts if re.match(r"(sre|pandas|pyarrow)\b", text)}
    assert named == {"sre.storage.storable"}


class Mine(sre.Network):
    pass


def test_copies_and_subclasses():
    res = samples()["network"]
    assert_same(copy.copy(res), res)
    assert_same(copy.deepcopy(res), res)
    mine = Mine(res.tests, res.nodes, res.nodes)
    mine.remark = "kept"
    back = pickle.loads(pickle.dumps(mine, 0))
    assert_same(back, mine)
    assert back.remark == "kept"


def test_a_file_opens_without_pyarrow(path):
    nodes = pd.Index(["a", "b", "c"], dtype="string[pyarrow]")
    tests = pd.DataFrame({"source": nodes, "target": nodes, "estimate": 1.0, "pvalue": 0.0})
    tests["count"] = pd.array([1, None, 3], "int64[pyarrow]")
    sre.Network(tests, nodes, nodes).save(path)
    (path.parent / "pyarrow.py").write_text("raise ImportError")
    code = (
        "import os, sys; sys.path.insert(0, os.path.dirname(sys.argv[1])); import sre; "
        "print(*sre.load(sys.argv[1]).edges.source); assert 'pyarrow' not in sys.modules"
    )
    run = subprocess.run(
        [sys.executable, "-c", code, path], capture_output=True, text=True, cwd=STORED.parents[2]
    )
    assert (run.returncode, run.stdout.strip()) == (0, "a b c"), run.stderr


@pytest.mark.parametrize("length", [1, 3, 35, 500, -2000, -30, -1])
def test_a_file_that_is_cut_short(path, length):
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(sre.DataError, match=r"fit\.sre is cut short"):
        sre.load(path)


@pytest.mark.parametrize("place", [0.01, 0.5, 0.9])
def test_one_wrong_bit_is_noticed(path, place):
    content = bytearray(path.read_bytes())
    content[int(place * len(content))] ^= 1
    path.write_bytes(content)
    with pytest.raises(sre.DataError, match=r"fit\.sre is damaged"):
        sre.load(path)


def other_zip():
    np.savez(file := io.BytesIO(), x=np.ones(3))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"date,r\n2001,1\n", "is not a file of results"),
        (other_zip(), "is not a file of results"),
        (pickle.dumps([1]), "is a pickle"),
    ],
    ids=["empty", "text", "zip", "pickle"],
)
def test_a_foreign_file(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(sre.DataError, match=rf"fit\.sre {cause}"):
        sre.load(path)


def test_a_newer_format(path):
    rewrite(path, lambda manifest: manifest.update(format=99, written_by="9.0", nodes="other"))
    with pytest.raises(sre.DataError, match=r"fit\.sre, from sre 9\.0, is in format 99.*Upgrade"):
        sre.load(path)
    restore, (_, *rest) = samples()["test"].__reduce__()
    with pytest.raises(sre.DataError, match="pickle is in format 99"):
        restore(99, *rest)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m: m["nodes"].append(["record", "pathlib.Path", {}]), "not a class that sre"),
        (lambda m: m["nodes"].append(["print", "1"]), "not a kind of value"),
        (lambda m: m["nodes"].append(["record", "Term", {"new": 1}]), "Term has no field"),
        (lambda m: m["nodes"].append(["list"]), "not a file of results"),
        (lambda m: m["arrays"].append(["|O", [0], "C"]), "not of plain numbers"),
        (lambda m: m["arrays"].append(["<f8", [100], "C"]), "not of the size"),
        (lambda m: m["arrays"].append(["<f8", [10**12], "C"]), "far more memory"),
        (lambda m: m["arrays"][m["compressed"][0][0]][1].append(2), "is damaged"),
        (lambda m: m["compressed"].append([0, -1]), "length is not valid"),
        (lambda m: m["standardized"].append([0, 0]), "is damaged"),
    ],
)
def test_only_what_is_listed_is_built(path, change, cause):
    rewrite(path, change)
    with pytest.raises(sre.DataError, match=cause):
        sre.load(path)


def test_an_earlier_format_is_migrated_and_new_fields_take_their_defaults(path, monkeypatch):
    def as_if_earlier(manifest):
        (fields,) = (node[2] for node in manifest["nodes"] if node[:2] == ["record", "Penalty"])
        fields["slack"] = 2 * fields.pop("c")
        del fields["scope"]

    def migrate(old):
        return {"c": old.pop("slack") / 2, **old}

    samples()["lasso"].save(path)
    rewrite(path, as_if_earlier)
    monkeypatch.setitem(legacy.MIGRATIONS, registry.FORMAT, {"Penalty": migrate})
    monkeypatch.setattr(legacy, "FORMAT", registry.FORMAT + 1)
    assert sre.load(path).record.settings.penalty == sre.Penalty("gaussian", c=0.5)


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_earlier_file(path, monkeypatch, error):
    def fail(descriptor):
        raise error

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(error)):
        samples()["var"].save(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])


Sector = enum.Enum("Sector", "ENERGY BANKS FOOD")


def test_labels_that_are_not_plain_data_can_only_be_pickled(path):
    data = panel()
    y = data["r"].set_axis(list(Sector), axis=1)
    res = sre.SystemOfEquations.from_arrays(y, data["B"]).fit_lasso(**FAST)
    with pytest.raises(sre.DataError, match=r"Cannot save .*fit\.sre.*Sector\.ENERGY"):
        res.save(path)
    assert_same(sre.load(path), samples()["system"])
    assert pickle.loads(pickle.dumps(res)).params.columns.tolist() == list(Sector)


def test_categories_that_are_not_plain_data_are_not_lost_in_silence(path):
    data = panel()
    data["sector"] = pd.Series(np.resize(list(Sector), 100), data["r"].index, "category")
    res = sre.SystemOfEquations("r ~ sector", data).fit_lasso(penalty=0, **FAST)
    with pytest.raises(sre.DataError, match=r"Sector\.ENERGY"):
        res.save(path)
    assert pickle.loads(pickle.dumps(res)).predict(data).equals(res.predict(data))


def test_errors_of_the_file_system_name_the_path(tmp_path):
    res = samples()["test"]
    with pytest.raises(FileNotFoundError, match=r"absent.fit\.sre"):
        res.save(tmp_path / "absent" / "fit.sre")
    with pytest.raises(IsADirectoryError):
        res.save(tmp_path)
    with pytest.raises(FileNotFoundError, match=r"fit\.sre"):
        sre.load(tmp_path / "fit.sre")


@pytest.mark.skipif(os.name != "posix", reason="Links and modes are POSIX's.")
def test_saving_again_keeps_a_link_and_the_permissions(path):
    path.chmod(0o600)
    (link := path.with_name("latest")).symlink_to(path)
    samples()["test"].save(link)
    assert link.is_symlink()
    assert (sre.load(path), path.stat().st_mode & 0o777) == (samples()["test"], 0o600)
