"""Running jobs on local processes or on Ray. A job's failure is its own outcome, and no more."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from dis_agents._utils.task_modules import FolderFinder
from dis_env import ChannelWarning, InputError

Jobs = Mapping[str, Callable[[], Any]]
Outcomes = Iterator[tuple[str, Any]]
"""Each job's name, with what it returned or the exception that ended it."""

_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONSAFEPATH"), "1"
)
_RAY_RETRIES = 3


def on_processes(jobs: Jobs, workers: int) -> Outcomes:
    """Run the jobs on local workers, which are reused since each keeps its baselines' results.

    Each has a pool of its own, because one that is killed breaks its whole pool.
    """
    waiting, others = list(jobs), set(multiprocessing.active_children())
    running: dict[Future[Any], tuple[str, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                pool, name = idle.pop() if idle else _new_pool(), waiting.pop(0)
                running[_submit(pool, jobs[name])] = name, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                name, pool = running.pop(future)
                if not isinstance(future.exception(), BrokenProcessPool):
                    idle.append(pool)
                yield name, future.exception() or future.result()
    finally:
        for pool in idle:
            pool.shutdown()
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        for _, pool in running.values():
            pool.shutdown()


def _new_pool() -> ProcessPoolExecutor:
    with _workers_environment():
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(1, context, _start_worker, (str(Path.cwd()),))


def _start_worker(folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    warnings.simplefilter("ignore", ChannelWarning)  # the parent has given them
    tqdm.set_lock(threading.RLock())  # tqdm's own lock would outlive a worker that is ended
    sys.meta_path.append(FolderFinder(folder))
    threading.Thread(target=_end_with_the_parent, daemon=True).start()


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _workers_environment() -> Iterator[None]:
    """Give a new process one thread, and keep the working folder off its `sys.path`."""
    unset = {name: value for name, value in _ENVIRONMENT.items() if name not in os.environ}
    os.environ.update(unset)
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]


def _submit(pool: ProcessPoolExecutor, job: Callable[[], Any]) -> Future[Any]:
    """Submit a job. The first one starts the pool's worker."""
    with _workers_environment():
        try:
            return pool.submit(job)
        except BrokenProcessPool:  # it died while idle
            return _new_pool().submit(job)


def on_ray(jobs: Jobs, address: str) -> Outcomes:
    """One CPU a job. The job of a node that stops starts again on another."""
    try:
        import ray
    except ImportError:
        raise InputError("--ray needs Ray; install dis-env with the extra [ray].") from None
    try:
        ray.init(address, logging_level="ERROR", log_to_driver=False)
    except (ConnectionError, ValueError) as error:
        raise InputError(
            f"No Ray cluster answers at {address} ({error}); start one with `ray start --head`, "
            "and give the address that it prints."
        ) from None
    try:
        call = ray.remote(num_cpus=1, max_retries=_RAY_RETRIES)(_call)
        running = {call.remote(job): name for name, job in jobs.items()}
        while running:
            (done,), _ = ray.wait(list(running))
            try:
                outcome = ray.get(done)
            except ray.exceptions.RayError as error:
                outcome = getattr(error, "cause", None) or error
            yield running.pop(done), outcome
    finally:
        ray.shutdown()


def _call(job: Callable[[], Any]) -> Any:
    return job()
