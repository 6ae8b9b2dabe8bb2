"""Plain threads that live for one call, so that a fork or another fit never meets them."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any

Map = Callable[[Callable[[Any], Any], Iterable[Any]], list[Any]]


def count_threads(n_jobs: Any) -> int:
    """The threads that `n_jobs` asks for: None is one, and -1 is one a core."""
    if n_jobs is None:
        return 1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None, a positive integer or -1 (all), not {n_jobs!r}.")
    if int(n_jobs) > 0:
        return int(n_jobs)
    import joblib

    return max(1, joblib.cpu_count() + 1 + int(n_jobs))


@contextlib.contextmanager
def thread_map(n_threads: int) -> Iterator[Map]:
    """Yield a `map` that returns a list. After Ctrl-C it waits for no task."""
    if n_threads == 1:
        yield lambda function, items: [function(item) for item in items]
        return
    pool = ThreadPoolExecutor(n_threads, thread_name_prefix="repad")
    try:
        yield lambda function, items: list(pool.map(function, items))
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        raise
    pool.shutdown()
