import pytest

from sre.files import read_table


@pytest.fixture
def read(tmp_path):
    """Save some text or bytes, and read the file."""

    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read
