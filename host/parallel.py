"""An ordered map over local cores or a Dask cluster, in which one bad item stops no other."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from host.errors import BeatwiseError, InputError
from host.progress import Progress, silent

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

CONNECT_TIMEOUT_S = 10
_DIED = "The worker died on it, most likely for lack of memory. Try it alone, or with fewer jobs."


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of an item that raised. `bad_input` is true for an InputError."""

    reason: str
    bad_input: bool


def map_items(
    function: Callable[[_Item], _Result],
    items: Sequence[_Item],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    task: str = "Working",
    progress: Progress = silent,
) -> list[_Result | Failure]:
    """Apply `function` to each item, and give the results in the items' order.

    `jobs` is the number of local processes, -1 for one a core. With `scheduler`, the address of a
    Dask scheduler, its workers do the work instead: they need beatwise, and the same files under
    the same absolute paths.
    """
    if jobs < 1 and jobs != -1:
        raise InputError(f"--jobs is {jobs}. Give 1 or more, or -1 for every core.")
    results: dict[int, _Result | Failure] = {}

    def keep(index: int, result: _Result | Failure) -> None:
        results[index] = result
        progress(task, len(results) / len(items))

    if scheduler is None and (jobs == 1 or len(items) < 2):
        for index, item in enumerate(items):
            keep(*_attempt(function, index, item))
        return list(results.values())

    import joblib

    with _local(jobs, len(items)) if scheduler is None else _cluster(scheduler) as worker_died:

        def survives(indices: list[int]) -> bool:
            run = joblib.Parallel(return_as="generator_unordered", batch_size=1)
            try:
                for pair in run(joblib.delayed(_attempt)(function, i, items[i]) for i in indices):
                    keep(*pair)
            except worker_died:
                return False
            return True

        def pending() -> list[int]:
            return [index for index in range(len(items)) if index not in results]

        # A dying worker takes its neighbours' items with it, so the oldest gets a run of its own.
        while not survives(pending()):
            for oldest in pending()[:1]:
                if not survives([oldest]):
                    keep(oldest, Failure(_DIED, bad_input=False))
    return [results[index] for index in range(len(items))]


def _attempt(
    function: Callable[[_Item], _Result], index: int, item: _Item
) -> tuple[int, _Result | Failure]:
    try:
        return index, function(item)
    except BeatwiseError as error:
        return index, Failure(str(error), isinstance(error, InputError))
    except Exception as error:
        return index, Failure(f"Unexpected {type(error).__name__}: {error}", bad_input=False)


@contextmanager
def _local(jobs: int, items: int) -> Iterator[Any]:
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    processes = min(items, joblib.cpu_count() if jobs == -1 else jobs)
    with joblib.parallel_config("loky", n_jobs=processes, inner_max_num_threads=1):
        yield TerminatedWorkerError


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    import joblib

    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "beatwise[cluster]"'
        ) from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise InputError(
                f"The scheduler at {address} has no workers. Start some: dask worker {address}"
            ) from None
        # Told of a single slot, joblib would quietly do the work in this process.
        slots = max(2, sum(client.nthreads().values()))
        with joblib.parallel_config("dask", client=client, n_jobs=slots):
            yield dask.KilledWorker
