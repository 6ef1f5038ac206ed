"""What each release stored still opens, and gives the numbers that it gave then.

``stored/0.1.0.gz`` and ``stored/format-0`` are pickles that 0.1.0 wrote, with the oldest pandas
that it allows. ``sre.tests.storage.freeze`` writes the later folders. The data are simulated.
"""

import gzip
import json
import pickle
import subprocess
import sys
from functools import cache

import pytest
from numpy.testing import assert_allclose

import sre
from sre.storage import registry
from sre.tests.storage.freeze import STORED, fields_by_tag
from sre.tests.storage.samples import numbers, readings, samples

READINGS = {
    "system": lambda res, data: [
        res.tidy(0.1).select_dtypes("number"),
        res.joint_region("B[ENE1]").bounds,
        res.loadings,
        res.predict(data),
        res.lasso.penalized_params,
    ],
    "paper": lambda res, data: [res.conf_int(0.1), res.stepdown()["pvalue"]],
    "var": lambda res, data: [res.forecast(2), res.granger_network().tests["pvalue"]],
    "network": lambda res, data: [res.adjacency, res.tests["pvalue"]],
    "alphas": lambda res, data: [res.alphas.select_dtypes("number")],
    "responses": lambda res, data: [res.irfs],
    "connectedness": lambda res, data: [res.table],
}


@cache
def opened(path):
    loads = json.loads if ".json" in path.suffixes else pickle.loads
    return loads(gzip.decompress(path.read_bytes()))


@pytest.mark.parametrize("name", READINGS)
def test_the_first_pickles_open_whole(name):
    data, stored = opened(STORED / "0.1.0.gz")
    res, expected = stored[name]
    for now, then in zip(READINGS[name](res, data), expected, strict=True):
        assert_allclose(now, then, rtol=1e-4, atol=1e-9)
    assert str(res.summary())


def assert_as_frozen(value, folder, name):
    assert type(value) is type(samples()[name])
    now = readings(value)
    for what, parts in opened(folder / "numbers.json.gz")[name].items():
        for part, then in parts.items():
            found = numbers(now[what])[part]
            assert_allclose(found, then, rtol=1e-4, atol=1e-9, err_msg=f"{what} {part}")
    assert str(value.summary() if hasattr(value, "summary") else value)


@pytest.mark.parametrize(
    ("version", "name"),
    [
        (folder.name, name)
        for folder in sorted(STORED.glob("format-*"))
        for name in opened(folder / "numbers.json.gz")
    ],
)
def test_frozen_files_open_whole(version, name, tmp_path):
    folder = STORED / version
    value = opened(folder / "samples.pickle.gz")[name]
    assert_as_frozen(value, folder, name)
    if hasattr(value, "save"):
        file = folder / f"{name}.sre"
        if version == "format-0":  # It had only pickles, which users will want to convert.
            value.save(file := tmp_path / "converted.sre")
        assert_as_frozen(sre.load(file), folder, name)


def test_an_old_pickle_opens_without_importing_sre_first():
    code = "import gzip, pickle, sys; print(pickle.load(gzip.open(sys.argv[1]))['var_model'])"
    command = [sys.executable, "-c", code, STORED / "format-0" / "samples.pickle.gz"]
    run = subprocess.run(command, capture_output=True, text=True, cwd=STORED.parents[2])
    assert run.stdout.startswith("<VAR: 3 series"), run.stderr


def test_every_class_in_a_result_has_a_tag():
    assert not fields_by_tag()[1], "Enter these in STORED, in their package's __init__.py."


def test_every_tag_is_at_its_home_and_among_the_samples():
    live = {tag for tag in registry.homes() if registry.class_of(tag) is not registry.Retired}
    assert {registry.tag_of(registry.class_of(tag)) for tag in live} == live
    live.remove("Spectral")  # Only earlier releases made it.
    assert live == set(fields_by_tag()[0]), "Add what is missing to sre/tests/storage/samples.py."


@pytest.mark.parametrize("name", ["system", "var"])
def test_results_of_format_1_have_no_scores_for_combinations(name):
    res = sre.load(STORED / "format-1" / f"{name}.sre")
    assert (res.joint_region().bounds.notna()).all(axis=None)
    for call in res.cov_params, lambda: res.t_test(res.params.notna() * 1.0):
        with pytest.raises(sre.DataError, match="Fit again"):
            call()


def test_every_public_class_can_be_stored():
    public = [getattr(sre, name) for name in sre.__all__]
    classes = [each for each in public if isinstance(each, type)]
    assert not [c for c in classes if not issubclass(c, Exception) and not registry.tag_of(c)]


def test_fields_change_only_with_the_format():
    frozen = json.loads((STORED / f"format-{registry.FORMAT}" / "fields.json").read_text())
    assert fields_by_tag()[0] == frozen, "See 'Changing what is stored' in docs/storing.md."
