from typing import Any


def lasso_summary(results: Any, max_rows: int | None) -> Any:
    raise NotImplementedError


def system_summary(results: Any, alpha: float, max_rows: int | None) -> Any:
    raise NotImplementedError
