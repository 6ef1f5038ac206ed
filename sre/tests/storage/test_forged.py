"""Files that ``save`` did not write. Each is refused, or is harmless."""

import dataclasses
import json
import os
import subprocess
import sys
import tracemalloc
import zipfile
import zlib
from collections.abc import Hashable, Mapping
from typing import Any, Literal, get_args, get_origin

import numpy as np
import pandas as pd
import pytest
from numpy.typing import NDArray

import sre
from sre.formula import ArrayRecipe
from sre.storage import registry, shapes
from sre.storage.field_types import annotations_of, has_type
from sre.storage.state import Unpacker, pack
from sre.tests.storage.freeze import STORED
from sre.tests.storage.samples import samples

fuzz = pytest.importorskip("sre.tests.storage.fuzz", reason="It caps resources as POSIX does.")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "forged.sre"


def forge(path, nodes, *arrays):
    fuzz.write(path, {"format": registry.FORMAT, "nodes": nodes}, arrays)
    return path


def records():
    """Every object of a stored class within the samples that can be saved, and an earlier file."""
    saved = [x for x in samples().values() if hasattr(x, "save")]
    nodes, arrays = pack([*saved, sre.load(STORED / "format-1" / "system.sre")], pickling=False)
    unpacker = Unpacker(registry.FORMAT, arrays)
    unpacker.unpack(nodes)
    return [(x[1], unpacker.value(["node", k])) for k, x in enumerate(nodes) if x[0] == "record"]


def test_a_seeded_fuzz_gives_only_results_and_errors(tmp_path):
    fuzz.save_samples(tmp_path)
    command = [sys.executable, "-m", fuzz.__name__, tmp_path, "0", "150"]
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # Each reserves memory.
    run = subprocess.run(
        command, capture_output=True, text=True, cwd=STORED.parents[2], env=os.environ | threads
    )
    assert run.returncode == 0, (run.stdout[-50:], run.stderr)
    outcomes = json.loads(run.stdout.splitlines()[-1])
    assert min(outcomes["opened"], outcomes["refused"]) > 20


def test_every_saved_sample_passes_the_checks(path):
    for sample in samples().values():
        if hasattr(sample, "save"):
            sample.save(path)
            assert type(sre.load(path)) is type(sample)


def test_every_row_of_the_table_of_shapes_leads_somewhere():
    rows = {
        (x, path) for x, table in shapes.SHAPES.items() for path in ", ".join(table).split(", ")
    }
    for tag, value in records():
        rows -= {(x, path) for x, path in rows if x == tag and shapes.values_at(value, path)}
    assert not rows


def test_no_saved_field_is_annotated_as_anything():
    def is_vague(hint):
        parts = () if get_origin(hint) is np.ndarray else get_args(hint)
        return hint in (Any, object) or any(map(is_vague, parts))

    tags = {tag for tag, _ in records()}
    assert not [
        (x, name) for x in tags for name, hint in annotations_of(x).items() if is_vague(hint)
    ]


@pytest.mark.parametrize(
    ("annotation", "right", "wrong"),
    [
        (int, np.int32(1), 1.0),
        (float, 1, "1"),
        (int | None, None, ()),
        (Literal["a", "b"], "b", np.array(["a", "b"])),
        (Hashable, ("a", 1), ("a", [])),
        (Hashable, pd.Timestamp("2020"), (sre.Penalty(),)),
        (NDArray[np.int64], np.zeros(2, np.int32), np.zeros(2, "m8[s]")),
        (NDArray[np.float32], np.zeros(2), np.zeros(2, object)),
        (tuple[int, ...], (1, 2, 3), (1, "2")),
        (tuple[str, float], ("a", 1.0), ("a", 1.0, 2.0)),
        (Mapping[str, list[int]], {"a": [1]}, {"a": range(3)}),
        (annotations_of("Design")["recipe"], ArrayRecipe(pd.Index([]), True), sre.Penalty()),
    ],
)
def test_types_are_checked_in_depth(annotation, right, wrong):
    assert has_type(right, annotation)
    assert not has_type(wrong, annotation)


@pytest.mark.parametrize(
    ("name", "tag", "field", "change"),
    [
        ("system", "Regression", "columns", lambda x: x + 10**6),
        ("system", "Lasso", "refitted", lambda x: np.repeat(x, 2)),
        ("system", "Pool", "gram", lambda x: x[:, :1]),
        ("system", "Sample", "rows", lambda x: x[::-1]),
        ("system", "Sample", "span", lambda x: 10**10),
        ("system", "Design", "columns", lambda x: x - 2),
        ("system", "Design", "pool", lambda x: x.astype(int)),
        ("system", "Settings", "draws", lambda x: 10**12),
        ("system", "StandardErrors", "widening", lambda x: x[1:]),
        ("system", "SystemScores", "equations", lambda x: x + 1),
        ("system", "SystemScores", "slots", lambda x: x - 2),
        ("system", "SystemScores", "slots", lambda x: x[1:]),
        ("system", "SystemScores", "levels", lambda x: x[1:]),
        ("system", "SystemScores", "targets", lambda x: x.astype(float)),
        ("large", "Spherical", "freedom", lambda x: x[1:]),
        ("large", "Spherical", "multipliers", lambda x: x[1:]),
        ("studentized", "Studentized", "rows", lambda x: x + 3),
        ("studentized", "Calibrated", "peaks", lambda x: x + 10**6),
        ("connectedness", "Connectedness", "horizon", lambda x: 10**9),
        ("var", "FittedVAR", "lags", lambda x: 10**9),
    ],
)
def test_shapes_and_indices_must_agree(path, name, tag, field, change):
    nodes, arrays = pack(samples()[name], pickling=False)
    fields = next(node[2] for node in nodes if node[:2] == ["record", tag])
    if isinstance(fields[field], list):
        arrays[fields[field][1]] = change(arrays[fields[field][1]])
    else:
        fields[field] = change(fields[field])
    with pytest.raises(sre.DataError, match=rf"forged\.sre is damaged.*\.({field}|\*|sums\.\w+) "):
        sre.load(forge(path, nodes, *arrays))


ADDRESS = ["dict", ["list", "data"], ["list", ["tuple", 8, False]]]
LABELS = ["objects", ["list", "__array_interface__"], ["attached", 0]]
LEAPS = ["offset", "BusinessDay", 10**5, False, ["dict", ["list"], ["list"]]]
DOUBLING = [["tuple"], *(["tuple", ["node", k], ["node", k]] for k in range(80))]
COLLIDING = ["set", *(k * sys.hash_info.modulus for k in range(1000))]


@pytest.mark.parametrize(
    ("nodes", "array", "cause"),
    [
        ([["dict", ["range", 0, 9, 1], ["range", 0, 9, 1]]], 0, "wrong types"),
        ([["range", 0, 10**10, 1]], 0, "far more memory"),
        ([["rangeindex", 0, 10**10, 1, None]], 0, "far more memory"),
        ([["attached", 0]], np.empty((10**10, 0)), "far more memory"),
        ([["list", *[["attached", 0]] * 1000]], np.zeros(10**4), "far more memory"),
        ([["extension", ["list", "x" * 10**5], ["attached", 0], "str"]], [0] * 10**4, "far more"),
        ([["index", ["attached", 0], None, LEAPS]], np.zeros(300, "M8[s]"), "far more memory"),
        (DOUBLING, 0, "far more memory"),
        ([COLLIDING], 0, "keys repeat"),
        ([["fraction", "1e999999999"]], 0, "invalid literal"),
        ([["record", "Process", {"__array_interface__": ADDRESS}]], 0, "has no field"),
        ([["record", "Network", {"summary": 1}]], 0, "has no field"),
        ([["index", LABELS, None]], [0], "numpy reserves"),
        ([["categorical", ["attached", 0], ["list", "a"], False]], [0], "wrong types"),
        ([["library", "pandas"]], 0, "not a kind of value"),
        ([["attached", 0]], np.zeros(1, "M8[0s]"), "not of plain numbers"),
    ],
)
def test_a_few_bytes_cannot_ask_for_much(path, nodes, array, cause):
    with pytest.raises(sre.DataError, match=cause):
        sre.load(forge(path, nodes, np.asarray(array)))


@pytest.mark.parametrize(
    ("text", "method"),
    [
        (b" " * 10**7, zipfile.ZIP_DEFLATED),
        (b"[]," * 10**5, zipfile.ZIP_DEFLATED),
        (b" ", zipfile.ZIP_BZIP2),
    ],
    ids=["long", "many lists", "bzip2"],
)
def test_a_manifest_is_not_decompressed_without_limit(path, text, method):
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("sre.json", text)
    with pytest.raises(sre.DataError, match=r"far more memory|not a file of results"):
        sre.load(path)


@pytest.mark.parametrize("length", [10, 10**8])
def test_an_array_is_not_decompressed_beyond_its_size_or_the_limit(path, length):
    stream = zlib.compress(bytes(10**8), 1)
    manifest = {"format": 2, "arrays": [["|u1", [length], "C"]], "compressed": [[0, len(stream)]]}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("sre.json", json.dumps(manifest | {"nodes": [["attached", 0]]}))
        archive.writestr("arrays.bin", stream)
    tracemalloc.start()
    try:
        with pytest.raises(sre.DataError, match=r"far more memory|not a file of results"):
            sre.load(path)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_a_trusted_file_is_not_checked(path):
    dataclasses.replace(samples()["connectedness"], horizon=10**9).save(path)
    assert sre.load(path, trusted=True).horizon == 10**9
