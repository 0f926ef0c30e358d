"""SciPy's long calls do not hear Ctrl-C, but a wait for the thread that makes them does."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

Work = Callable[[], Any]


@contextmanager
def one_thread(last: Work = lambda: None) -> Iterator[Callable[[Work], Any]]:
    """Gives a function that runs work and returns its result. All the work runs on one thread, and `last` ends it."""
    main = threading.main_thread()
    if threading.current_thread() is not main or not main.is_alive():
        # Ctrl-C reaches no other thread, and Python starts no pool once the main one has ended.
        try:
            yield lambda work: work()
        finally:
            last()
        return
    pool = ThreadPoolExecutor(1)
    try:
        yield lambda work: pool.submit(work).result()
    finally:
        pool.submit(last)
        pool.shutdown(wait=False)
    pool.shutdown()  # without an exception nothing was abandoned, so this waits for `last` alone


def abandonably(work: Work) -> Any:
    with one_thread() as run:
        return run(work)
