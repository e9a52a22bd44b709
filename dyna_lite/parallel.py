"""Applies one job to many inputs, in order: here, in several processes, on a Dask cluster, or on any executor.

A job is a picklable callable that holds the grammar. Each worker gets it once, and prepares and compiles for itself.
It reads with the caller's settings, and its warnings are raised again in the caller, in the order of the inputs.
"""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from dyna_lite.support.errors import DynaError, DynaWarning
from dyna_lite.support.settings import Reading, current_reading, reading

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

In = TypeVar("In")
Out = TypeVar("Out")
Mapper = Callable[[Iterable[In]], Iterator[Out]]

_BATCH_SECONDS = 0.02  # long enough to hide the cost of sending a batch
_LARGEST_BATCH = 256
_BATCHES_AHEAD = 4  # for each worker
_JOBS_KEPT = 4
_CONNECT_SECONDS = 10

_installed: dict[str, Callable[[Any], Any]] = {}
_installing = threading.Lock()
_THIS_IMPORT = os.urandom(8)  # tells processes apart on a cluster, where two machines may give the same id


@dataclass(frozen=True)
class _SetUp:
    """What a worker needs of the caller's state. One that is spawned, as on macOS, Windows and Dask, inherits none."""

    process: tuple[bytes, int]
    reading: Reading
    int_digits: int
    recursion_limit: int

    @classmethod
    def here(cls) -> "_SetUp":
        process = _THIS_IMPORT, os.getpid()
        return cls(process, current_reading(), sys.get_int_max_str_digits(), sys.getrecursionlimit())

    @contextmanager
    def applied(self) -> Iterator[list[warnings.WarningMessage]]:
        """Gives the warnings that are raised meanwhile, unless this is the caller's process, which shows its own."""
        with reading(**vars(self.reading)):
            if self.process == (_THIS_IMPORT, os.getpid()):
                yield []
                return
            sys.set_int_max_str_digits(self.int_digits)
            sys.setrecursionlimit(max(self.recursion_limit, sys.getrecursionlimit()))
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", DynaWarning)
                yield caught


class _Reply(NamedTuple):
    results: list[Any] | None  # None if the worker has not got the job
    warned: dict[int, list[Warning | str]]  # by the number of results before them
    error: DynaError | None = None  # met after those results
    seconds: float = 0


def _work(token: str, set_up: _SetUp, pickled: bytes | None, batch: list[Any]) -> _Reply:
    with set_up.applied() as caught:
        with _installing:
            if token not in _installed and pickled is not None:
                for old in list(_installed)[:-_JOBS_KEPT]:
                    del _installed[old]
                _installed[token] = pickle.loads(pickled)
            job = _installed.get(token)
        if job is None:
            return _Reply(None, {})
        results: list[Any] = []
        warned: dict[int, list[Warning | str]] = {}
        start = time.perf_counter()
        for number, each in enumerate(batch):
            try:
                results.append(job(each))
            except DynaError as error:
                return _Reply(results, warned, error)
            finally:
                if caught:
                    warned[number] = [warning.message for warning in caught]
                    caught.clear()
        return _Reply(results, warned, None, time.perf_counter() - start)


@contextmanager
def workers(
    job: Callable[[In], Out], jobs: int = 1, cluster: str | None = None, executor: "Executor | None" = None
) -> Iterator[Mapper[In, Out]]:
    """Gives a `map` of the job, which may be called many times. `jobs` of 0 takes every core."""
    if cluster and jobs != 1:
        raise DynaError("--cluster uses the cluster's workers, and does not go with --jobs")
    if jobs == 1 and not cluster and not executor:
        yield lambda inputs: map(job, inputs)
        return
    token = os.urandom(16).hex()
    with ExitStack() as stack:
        _installed[token] = job  # threads and forked processes find it here
        stack.callback(_installed.pop, token, None)
        if cluster:
            sender = stack.enter_context(_on_cluster(cluster, token, job))
        elif executor:
            sender = _Sender(executor, token, job, getattr(executor, "_max_workers", None) or _cores())
        else:
            sender = _Sender(stack.enter_context(_processes(jobs or _cores())), token, job, jobs or _cores())
        yield sender.map


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Sender:
    def __init__(self, executor: Any, token: str, job: object, width: int, always_sent: object = None) -> None:
        self._executor, self._token, self._job, self._width = executor, token, job, width
        self._always_sent, self._set_up = always_sent, _SetUp.here()
        self._pickled: bytes | None = None
        self._batch_size = 1

    def _submit(self, batch: list[Any], with_job: bool = False) -> "tuple[Future[_Reply], list[Any]]":
        if with_job and self._pickled is None:
            self._pickled = pickle.dumps(self._job)
        job = self._pickled if with_job else self._always_sent
        return self._executor.submit(_work, self._token, self._set_up, job, batch), batch

    def map(self, inputs: Iterable[Any]) -> Iterator[Any]:
        remaining = iter(inputs)
        pending: deque[tuple[Future[_Reply], list[Any]]] = deque()
        unreadable: DynaError | None = None
        try:
            while True:
                while not unreadable and len(pending) < _BATCHES_AHEAD * self._width:
                    batch: list[Any] = []
                    try:
                        batch.extend(islice(remaining, self._batch_size))
                    except DynaError as error:  # raised in its turn, as it would be with one worker
                        unreadable = error
                    if not batch:
                        break
                    pending.append(self._submit(batch))
                if not pending:
                    break
                reply = self._next_reply(pending)
                yield from _with_warnings(reply)
                if reply.error:
                    raise reply.error
                fitting = _BATCH_SECONDS * len(reply.results or ()) / max(reply.seconds, 1e-6)
                self._batch_size = max(1, min(int(fitting), 2 * self._batch_size, _LARGEST_BATCH))
        finally:
            for future, _ in pending:
                future.cancel()
        if unreadable:
            raise unreadable

    def _next_reply(self, pending: "deque[tuple[Future[_Reply], list[Any]]]") -> _Reply:
        """An executor cannot address a worker, so the job goes only with a batch that came back for lack of it."""
        while (reply := pending[0][0].result()).results is None:
            returned = [n for n, (future, _) in enumerate(pending) if future.done() and future.result().results is None]
            for rank, number in enumerate(returned):
                pending[number] = self._submit(pending[number][1], with_job=rank < self._width)
        pending.popleft()
        return reply


def _with_warnings(reply: _Reply) -> Iterator[Any]:
    results = reply.results or []
    for number in range(len(results) + 1):
        for warning in reply.warned.get(number, ()):
            warnings.warn(warning, stacklevel=2)
        yield from results[number : number + 1]


def _start_worker() -> None:
    from multiprocessing import parent_process

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent takes Ctrl-C, and ends its workers
    threading.Thread(target=end_with_parent, daemon=True).start()


@contextmanager
def _processes(count: int) -> "Iterator[Executor]":
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    others = set(multiprocessing.active_children())
    chosen = multiprocessing.get_start_method(allow_none=True)
    context = multiprocessing.get_context(chosen or ("fork" if sys.platform == "linux" else "spawn"))
    pool = ProcessPoolExecutor(count, context, _start_worker)
    try:
        pool.submit(int).result()  # fork now, before any other thread starts
        yield pool
    except BaseException as error:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        if isinstance(error, BrokenProcessPool):
            raise DynaError("a worker process died, perhaps for lack of memory; try fewer --jobs") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _on_cluster(address: str, token: str, job: object) -> Iterator[_Sender]:
    from concurrent.futures import CancelledError

    try:
        distributed: Any = import_module("distributed")
    except ImportError:
        raise DynaError("--cluster needs Dask: install dyna-lite with its `cluster` extra") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DynaError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
            # A task rather than scattered data, so that Dask can make it again if the workers that hold it die.
            pickled = client.submit(bytes, pickle.dumps(job), key=token)
            client.replicate([pickled])
            yield _Sender(client, token, job, max(sum(client.nthreads().values()), 1), always_sent=pickled)
        except (TimeoutError, CancelledError, ImportError, distributed.KilledWorker) as error:
            raise DynaError(f"the cluster at {address} failed: {error}") from None
