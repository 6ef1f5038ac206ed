"""The ``sre`` command.

``options`` parses the arguments, ``sources`` and ``groups_file`` read the files, ``fit`` and
``demo`` are the commands, ``output`` saves results, and ``console`` prints errors and warnings.
"""

import os
import signal
import sys
from collections.abc import Sequence

from sre.cli import console, options

__all__ = ["main"]

# Exit statuses; 141 is the shell's own for a closed pipe.
_FAILED, _MISUSED, _PIPE_CLOSED = 1, 2, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with ``argv``, by default the program's own, and return its exit status."""
    try:
        # A KeyboardInterrupt would wait for compiled code, and numba's compiler can swallow it.
        with (
            console.on_interrupt(signal.SIG_DFL),
            console.plain_warnings(),
            console.escaped_output(),
        ):
            _run(sys.argv[1:] if argv is None else argv)
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (ValueError, OSError, MemoryError) as error:
        console.say("error", console.describe(error))
        return _MISUSED if isinstance(error, options.UsageError) else _FAILED
    return 0


def _run(argv: Sequence[str]) -> None:
    # The commands are imported late, so that --help does not wait for pandas and numba.
    args = options.parse(argv)
    if args.command == "demo":
        from sre.cli.demo import demo

        demo()
    else:
        from sre.cli.fit import fit

        fit(args)
