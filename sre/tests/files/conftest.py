import ast
from contextlib import suppress

import pytest

from sre import DataError, SREWarning
from sre.files import read_table


@pytest.fixture
def read(tmp_path):
    """Save some text or bytes, and read the file."""

    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture
def follow(read):
    """Read a file with the first option that its error, or else its warning, recommends."""

    def follow(content, option, **given):
        with pytest.raises((DataError, SREWarning)) as caught:
            read(content, **given)
        advice = str(caught.value).partition(f"{option}=")[2]
        for end in range(1, len(advice) + 1):
            with suppress(SyntaxError, ValueError):
                value = ast.literal_eval(advice[:end])
                break
        return read(content, **given | {option: value})

    return follow
