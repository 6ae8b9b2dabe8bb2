"""Run independent tasks (folds, draws) through joblib, with a progress bar on long runs."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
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
    count_threads(n_jobs)
    results: Iterable[Any]
    if n_jobs == 1:  # Dask's backend would ignore it, and send tasks on from within a task
        results = (function(shared, task) for task in tasks)
    else:
        results = _dispatch(function, shared, tasks, n_jobs)
    if progress is None:
        return list(results)
    from tqdm.auto import tqdm

    return list(tqdm(results, progress, len(tasks), delay=_QUIET_SECONDS, disable=None))


def _dispatch(
    function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any], n_jobs: int | None
) -> Iterable[Any]:
    import joblib

    backend = joblib.parallel.get_active_backend()[0]
    if (client := getattr(backend, "client", None)) is not None:
        if backend.effective_n_jobs(n_jobs) <= 1:  # joblib would not use the cluster either
            return (function(shared, task) for task in tasks)
        function, shared = partial(_call_on_dask, function), _send_once(client, shared)
    elif isinstance(backend, joblib.parallel.MultiprocessingBackend):
        return _dispatch_as_bytes(function, shared, tasks, n_jobs)
    calls = (joblib.delayed(function)(shared, task) for task in tasks)
    return_as = "generator" if backend.supports_return_generator else "list"
    return joblib.Parallel(n_jobs=n_jobs, prefer="threads", return_as=return_as)(calls)


def _dispatch_as_bytes(
    function: Callable[[Any, Any], Any], shared: Any, tasks: Sequence[Any], n_jobs: int | None
) -> Iterable[Any]:
    """For multiprocessing, whose own pickler refuses the lambdas of a model."""
    import cloudpickle
    import joblib

    work = cloudpickle.dumps(partial(function, shared))
    calls = (joblib.delayed(_call_bytes)(work, cloudpickle.dumps(task)) for task in tasks)
    return map(cloudpickle.loads, joblib.Parallel(n_jobs=n_jobs)(calls))


def _call_bytes(work: bytes, task: bytes) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(cloudpickle.loads(work)(cloudpickle.loads(task)))


def _call_on_dask(function: Callable[[Any, Any], Any], shared: Any, task: Any) -> Any:
    """If the cluster has just shrunk to one thread, this runs in the caller and gets the future."""
    from distributed import Future

    return function(shared.result() if isinstance(shared, Future) else shared, task)


def _send_once(client: Any, shared: Any) -> Any:
    """A Dask future of `shared`. Unlike scattered data, it outlives the worker that holds it."""
    import cloudpickle
    import dask

    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
        return client.submit(cloudpickle.loads, cloudpickle.dumps(shared), pure=False)
