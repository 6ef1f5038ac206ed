"""The limits that the memory guard sees."""

import sys

import psutil
import pytest

import sre
from sre import memory


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": "1000", "job/step/memory.max": "max"}),
        ("0::/a:b.slice/c", {"memory.max": "9000", "a:b.slice/c/memory.max": "1000"}),
        ("5:cpu:/\n4:memory:/slurm/job", {"memory/slurm/memory.limit_in_bytes": "1000"}),
        ("4:memory:/docker/only-the-host-sees-this", {"memory/memory.limit_in_bytes": "1000"}),
    ],
)
def test_the_least_limit_of_nested_control_groups_counts(membership, files, tmp_path, monkeypatch):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    memory.check_memory(1000, "")
    with pytest.raises(sre.DataError, match="Ask for less"):
        memory.check_memory(1001, "Ask for less.")


def test_a_system_without_rlimits_or_control_groups_has_its_own_memory(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "absent")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.total_memory() == psutil.virtual_memory().total
