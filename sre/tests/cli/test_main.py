"""The command as a process, and the demo."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import sre

posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and pipes")


def start(*args, stdout=subprocess.PIPE):
    env = os.environ | {"PYTHONPATH": str(Path(sre.__file__).parents[1])}
    return subprocess.Popen(
        [sys.executable, *args], stdout=stdout, stderr=subprocess.PIPE, text=True, env=env
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [("--version", sre.__version__), ("", "demo"), ("fit --help", "--dayfirst")],
)
def test_help_imports_nothing_slow(line, words):
    process = start("-X", "importtime", "-m", "sre", *line.split())
    out, imports = process.communicate()
    assert process.returncode == 0 and words in out
    assert "argparse" in imports and "numpy" not in imports


@posix
def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    process = start("-m", "sre", "demo", stdout=writer)
    os.close(writer)
    assert process.communicate()[1] == "" and process.returncode == 141


@posix
def test_ctrl_c_is_quiet():
    # The tests may run as a background job, whose children ignore Ctrl-C.
    code = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from sre.cli import main; main(['demo'])"
    )
    process = start("-c", code)
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1] == "" and process.returncode == -signal.SIGINT


def test_demo(run):
    done = run("demo")
    assert done.status == 0 and done.err == ""
    assert "compiles" in done.out and "simulated" in done.out
    assert "one point faster, Construction grows" in done.out
    assert "Found 8 of 8 planted links, and 0 of the 392" in done.out
    assert max(map(len, done.out.splitlines())) <= 100
