"""Run independent tasks (folds, draws) through joblib, with a progress bar on long runs."""

from collections.abc import Callable, Sequence
from typing import Any

from repad._threads import count_threads

_QUIET_SECONDS = 3.0


def run_tasks(
    function: Callable[[Any, Any], Any],
    shared: Any,
    tasks: Sequence[Any],
    n_jobs: int | None,
    progress: str | None,
) -> list[Any]:
    """``[function(shared, task) for task in tasks]``, on the backend that joblib has active.

    Threads are the default, since the kernels release the GIL. A bar named `progress` appears on
    a terminal or in a notebook once the run has taken a few seconds.
    """
    import joblib

    count_threads(n_jobs)
    parallel = joblib.Parallel(n_jobs=n_jobs, prefer="threads", return_as="generator")
    results = parallel(joblib.delayed(function)(shared, task) for task in tasks)
    if progress is None:
        return list(results)
    from tqdm.auto import tqdm

    return list(tqdm(results, progress, len(tasks), delay=_QUIET_SECONDS, disable=None))
