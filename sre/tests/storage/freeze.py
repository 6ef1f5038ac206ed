"""Freeze small files of the present format in the tests: ``python -m sre.tests.storage.freeze``.

Add ``--replace`` to freeze again a format that no release has written yet. Never do that to one
that was released: raise ``FORMAT`` instead.
"""

import gzip
import json
import pickle
import shutil
import sys
from pathlib import Path

from sre import Penalty
from sre.tests.storage.samples import numbers, readings, samples

STORED = Path(__file__).parents[1] / "stored"


def fields_by_tag():
    """The fields of each class that the samples hold, and the classes that lack a tag."""
    from sre.storage.state import pack

    nodes, attached = pack(samples(), pickling=True)
    records = [node for node in nodes if node[0] == "record"]
    fields = {}
    for _, tag, held in records:
        fields[tag] = sorted({*fields.get(tag, ()), *held})
    return fields, {type(each) for each in attached if not hasattr(each, "dtype")}


def write_pickles(folder, chosen):
    """The chosen samples, and the numbers that they give today."""
    given = {
        name: {
            what: {part: values.tolist() for part, values in numbers(reading).items()}
            for what, reading in readings(sample).items()
        }
        for name, sample in chosen.items()
    }
    folder.mkdir()
    (folder / "numbers.json.gz").write_bytes(gzip.compress(json.dumps(given).encode(), mtime=0))
    (folder / "samples.pickle.gz").write_bytes(gzip.compress(pickle.dumps(chosen), mtime=0))


def main():
    from sre.storage.registry import FORMAT
    from sre.storage.storable import Versioned

    folder = STORED / f"format-{FORMAT}"
    fields, untagged = fields_by_tag()
    if untagged:
        sys.exit(f"First give these a tag in their package's STORED: {untagged}")
    if folder.exists():
        if sys.argv[1:] != ["--replace"]:
            sys.exit(f"{folder} exists. {__doc__}")
        shutil.rmtree(folder)
    # The rest hold pandas' own pickles, which an older pandas could not open.
    write_pickles(
        folder, {k: v for k, v in samples().items() if isinstance(v, Versioned | Penalty)}
    )
    lines = (f"{json.dumps(tag)}: {json.dumps(fields[tag])}" for tag in sorted(fields))
    (folder / "fields.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name, sample in samples().items():
        if hasattr(sample, "save"):
            sample.save(folder / f"{name}.sre")


if __name__ == "__main__":
    main()
