"""Open mutated files and use them: ``python -m sre.tests.storage.fuzz FOLDER FIRST STOP``.

Case k mutates one of the ``.sre`` files in the folder, with the seed k; an empty folder is filled
with the samples. Every outcome must be a result or a Python error. Anything else ends the process,
whose memory and processor time are capped, and the last line printed names the case.

To catch compiled code that reads out of bounds without crashing, set ``NUMBA_BOUNDSCHECK=1``, and
``NUMBA_CACHE_DIR`` to an empty folder.
"""

import copy
import inspect
import json
import random
import resource
import shutil
import signal
import sys
import tempfile
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np

import sre
from sre.storage import plain_values, registry
from sre.storage.archive import read_arrays
from sre.tests.storage.freeze import STORED
from sre.tests.storage.samples import new_data, samples

MEMORY, LOAD_SECONDS, METHOD_SECONDS = 4 * 2**30, 5, 90
NUMBERS = [0, 1, -1, 2, 3, 7, 99, 1000, -1000, 10**6, 10**9, 2**31, 2**63 - 1, -(2**63), 10**30]
ODD = [None, True, 0.5, -1e300, ["float", "nan"], ["list"], ["tuple"], ["lost"], "", "x" * 5000]
TEXTS = [
    "eval('1')",
    "vix.apply(lambda x: x)",
    "9**9**9",
    "np.zeros(10**10)",
    "__array_interface__",
]
TEXTS += ["bs(vix, df=70, degree=60)", "M8[0s]", "U999999999", "1e999999999", "recipe"]
# Arguments for the methods that need some, or that would be slow with their defaults.
ARGUMENTS = {
    "conf_int": [{"alpha": 0.1}, {"method": "residual", "draws": 19}, {"draws": 40}],
    "bands": [{"alpha": 0.1}, {"draws": 40}],
    "joint_test": [{}, {"statistic": "sum"}, {"statistic": "wald"}],
    "stepdown": [{}, {"group": "B"}],
    "by_frequency": [{"periods": [4]}],
    "network": [{"term": "B"}, {"term": "exog"}],
}


def read(path):
    """The manifest of a file, and its arrays."""
    with zipfile.ZipFile(path) as archive:
        manifest = json.loads(archive.read("sre.json"))
        return manifest, read_arrays(archive, manifest)


def write(path, manifest, arrays):
    listed = [[each.dtype.str, each.shape, "C"] for each in arrays]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("sre.json", json.dumps(manifest | {"arrays": listed, "compressed": []}))
        archive.writestr("arrays.bin", b"".join(each.tobytes() for each in arrays))


def places(node):
    """Each container within a node, with each of its keys."""
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], list | dict):
            yield from places(node[key])


def mutate_array(array, rng):
    array, axis = np.atleast_1d(array).copy(), rng.randrange(max(array.ndim, 1))
    match rng.randrange(7):
        case 0:
            return array.take(range(rng.randrange(array.shape[axis] + 1)), axis)
        case 1:
            return np.repeat(array, rng.choice([2, 30]), axis)
        case 2:
            return rng.choice([array.T, array.ravel(), array[None], np.flip(array, axis)])
        case 3:
            return array.astype(rng.choice(["i1", "i4", "u8", "f2", "f8", ">f8", "?", "M8[s]"]))
    value = rng.choice([*NUMBERS[:-1], *([np.nan, np.inf, 1e300] * (array.dtype.kind == "f"))])
    array.flat[rng.choice([slice(None), 0, -1, slice(None, None, 2)])] = np.array(value).astype(
        array.dtype
    )
    return array


def mutate(manifest, arrays, rng):
    """Change one array, number, text, tag or kind, or swap, drop or repeat a node."""
    if arrays and rng.random() < 0.4:
        k = rng.randrange(len(arrays))
        arrays[k] = mutate_array(arrays[k], rng)
        return
    everywhere = [*places(manifest["nodes"]), *places(manifest.get("standardized", []))]
    fields = [(holder, key) for holder, key in everywhere if isinstance(holder, dict)]
    holder, key = rng.choice(rng.choice([everywhere, fields or everywhere]))
    old, chance = holder[key], rng.random()
    others = [each[k] for each, k in everywhere]
    if chance < 0.08:
        del holder[key]
    elif chance < 0.12 and isinstance(holder, list):
        holder += holder[1:] * rng.choice([1, 20])
    elif chance < 0.25:
        holder[key] = copy.deepcopy(rng.choice(rng.choice([ODD, NUMBERS, others])))
    elif isinstance(old, int | float):
        holder[key] = rng.choice([old - 1, old + 1, rng.choice(NUMBERS), rng.choice(NUMBERS)])
    elif isinstance(old, str):
        names = next((x for x in (registry.homes(), plain_values.KINDS) if old in x), TEXTS)
        holder[key] = rng.choice(sorted(names))
    else:  # Another node of the same kind passes the first checks most often.
        alike = [x for x in others if isinstance(x, list) and x[:1] == list(old or ())[:1]]
        holder[key] = copy.deepcopy(rng.choice(alike or others))


def calls(res):
    """Each public property and method of results, but for those that draw or write."""
    for name, member in inspect.getmembers(type(res)):
        if name.startswith(("_", "plot", "save")):
            continue
        if not callable(member):
            yield lambda name=name: getattr(res, name)
        for options in ARGUMENTS.get(name, [{}]) * callable(member):
            yield lambda name=name, options=options: str(getattr(res, name)(**options))
    yield lambda: res.predict(new_data(res))
    yield lambda: res.t_test(res.params.notna() * 1.0)


def run(path):
    """What came of opening a file and using it."""
    signal.setitimer(signal.ITIMER_PROF, LOAD_SECONDS)  # When it rings, the process ends.
    try:
        res = sre.load(path)
    except sre.DataError:
        return "refused"
    signal.setitimer(signal.ITIMER_PROF, METHOD_SECONDS)
    for call in calls(res):
        try:
            call()
        except Exception as error:
            if (
                isinstance(error, MemoryError | SystemError)
                or str(error) == "index is out of bounds"
            ):
                raise
    return "opened"


def forbid_formulas(event, arguments):
    if event == "exec" and getattr(arguments[0], "co_filename", "") == "<formula>":
        sys.exit("A formula reached eval.")


def save_samples(folder):
    for name, sample in samples().items():
        if hasattr(sample, "save"):
            sample.save(folder / f"{name}.sre")
    shutil.copy(STORED / "format-1" / "system.sre", folder / "format-1.sre")


def main(folder, first, stop):
    if not any(folder.glob("*.sre")):
        save_samples(folder)
    files, outcomes = sorted(folder.glob("*.sre")), Counter()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    sys.addaudithook(forbid_formulas)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        for case in range(first, stop):
            rng = random.Random(case)
            manifest, arrays = read(file := rng.choice(files))
            for _ in range(rng.choice([1, 1, 1, 2, 3])):
                try:
                    mutate(manifest, arrays, rng)
                except (IndexError, TypeError, ValueError):  # Such as text cast to a number.
                    continue
            write(path := Path(scratch, "mutant.sre"), manifest, arrays)
            print(f"case {case}: {file.name}", flush=True)
            outcomes[run(path)] += 1
            signal.setitimer(signal.ITIMER_PROF, 0)
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))
