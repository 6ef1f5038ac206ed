"""What the simulation studies share: their options, parallel samples, and Markdown tables."""

import argparse
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import sre


def options(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--draws", type=int, default=999, help="bootstrap draws in each fit")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one a core")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler to run the samples on")
    return parser


@contextmanager
def backend(args: argparse.Namespace) -> Iterator[None]:
    if args.scheduler is None:
        with joblib.parallel_config(n_jobs=args.jobs):
            yield
        return
    from dask.distributed import Client

    with Client(args.scheduler) as client, joblib.parallel_config(backend="dask", n_jobs=-1):
        for module in ("study", "designs", "markets", "placebos", "error_rates"):
            client.upload_file(str(Path(__file__).with_name(f"{module}.py")))
        yield


def repeat(trial: Callable[[np.random.Generator], Any], samples: int, seed: int) -> np.ndarray:
    """One row for each sample. Sample i is the same however many there are, and wherever run."""
    jobs = (joblib.delayed(_quietly)(trial, [seed, i]) for i in range(samples))
    return np.array(joblib.Parallel()(jobs), float)


def _quietly(trial: Callable[[np.random.Generator], Any], seed: list[int]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sre.SREWarning)
        return trial(np.random.default_rng(seed))


def with_error(values: np.ndarray, digits: int = 3) -> str:
    """The mean, and its Monte Carlo standard error in brackets."""
    return f"{values.mean():.{digits}f} ({values.std(ddof=1) / np.sqrt(len(values)):.{digits}f})"


def heading(title: str, columns: list[str]) -> None:
    print(f"\n{title}\n")
    row(columns)
    row(["---"] * len(columns))


def row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
