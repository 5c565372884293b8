"""A long factorisation in a thread of its own, so that Ctrl-C and `maxtime` need not wait for it.

SuperLU cannot be interrupted, but it releases the GIL. If the caller leaves, the thread finishes
alone and drops the result, and the interpreter waits for that before it exits.
"""

import atexit
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeAlias

from .._front.arrays import Vector

Tick: TypeAlias = Callable[[], None]  # raises if the solve is to end

_POLL = 0.05  # seconds


class Background:
    """Stands for the SuperLU object that `factorise` returns, or raises what it raises."""

    def __init__(self, factorise: Callable[[], Any], tick: Tick) -> None:
        self._outcome: list[Any] = []
        done, dropped = threading.Event(), threading.Event()
        worker = threading.Thread(
            target=_work, args=(factorise, self._outcome, done, dropped), daemon=True
        )
        try:
            worker.start()
        except RuntimeError:  # no more threads are to be had
            self._outcome.append(factorise())
            return
        finalizer = weakref.finalize(self, _end, worker, dropped)
        try:
            while not done.wait(_POLL):
                tick()
        except BaseException:
            finalizer.detach()
            dropped.set()
            atexit.register(worker.join)
            raise
        if isinstance(self._outcome[0], Exception):
            raise self._outcome.pop()

    def solve(self, rhs: Vector, trans: str) -> Vector:
        return self._outcome[0].solve(rhs, trans)


def _work(
    factorise: Callable[[], Any],
    outcome: list[Any],
    done: threading.Event,
    dropped: threading.Event,
) -> None:
    try:
        outcome.append(factorise())
    except Exception as error:
        outcome.append(error)
    done.set()
    # SciPy frees a SuperLU object's memory only in the thread that allocated it.
    dropped.wait()
    outcome.clear()


def _end(worker: threading.Thread, dropped: threading.Event) -> None:
    # A worker that outlived the interpreter would crash in BLAS, or raise in SciPy's clean-up.
    dropped.set()
    if worker is not threading.current_thread():
        worker.join()
