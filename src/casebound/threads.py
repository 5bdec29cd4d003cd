"""Spreads the pieces of a long calculation over the cores that a job was given.

The caller fixes the pieces, and gets their results in order. So no digit depends on the number of cores.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_threads = 1


def use_threads(count: int) -> None:
    global _threads
    _threads = count


def side_by_side(function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> Iterator[Result]:
    """Maps the function over the pieces. Threads begin at once, but a lone core runs only what is taken.

    A thread does not inherit np.errstate, so a function that needs it sets it itself.
    """
    if _threads == 1 or len(pieces) < 2:
        return map(function, pieces)
    pool = ThreadPoolExecutor(_threads)
    results = pool.map(function, pieces)
    pool.shutdown(wait=False)
    return results


def meanwhile(function: Callable[[], Result]) -> Callable[[], Result]:
    """Starts the function in a thread, if there are any. Call what it returns for the result or error."""
    if _threads == 1:
        return function
    pool = ThreadPoolExecutor(1)
    future = pool.submit(function)
    pool.shutdown(wait=False)
    return future.result
