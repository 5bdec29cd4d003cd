"""Gives each job a process of its own, so that it can be killed, or run out of memory, alone.

On a small study a new process would spend most of its time importing. So jobs are forked from the standard
library's fork server, which has imported their libraries once. Without fork, each starts afresh.
"""

import atexit
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from multiprocessing.connection import wait
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from casebound.pipeline.plan import Job

_LIBRARIES = {
    "cohort": ("casebound.preparation.cohort.nested",),
    "prepare": ("casebound.stages.prepare", "casebound.extracts.read"),
    "fit": ("casebound.models.engine", "casebound.stages.fit"),
    "bounds": ("casebound.stages.bounds", "casebound.stages.intervals", "numpy.random"),
    "tables": ("casebound.report.files",),
    "figures": (
        "casebound.report.files",
        "casebound.report.figures.render",
        *(f"matplotlib.backends.backend_{name}" for name in ("agg", "pdf", "svg")),
    ),
    "report": ("casebound.report.formats.page", "casebound.report.formats.word", "casebound.audit.crate"),
}
_STARTED_EARLY = ("figures", "report")  # they import their libraries while the jobs before them run

_waiting: dict[str, tuple[Any, Any]] = {}
# Starting a process also polls the others, which a `join` must not do at that moment.
_turn = threading.Lock()


def preload(stages: Iterable[str], *more: str) -> None:
    modules = [module for stage in dict.fromkeys(stages) for module in _LIBRARIES.get(stage, ())]
    first = ["casebound.pipeline.uncollected", *more, "casebound.pipeline.jobs"]
    multiprocessing.set_forkserver_preload([*first, *modules])


@cache
def _context() -> Any:
    # Sums split across threads differ in their last digit, and results must not depend on the cores.
    for library in ("OPENBLAS_NUM", "MKL_NUM", "OMP_NUM", "VECLIB_MAXIMUM"):
        os.environ[f"{library}_THREADS"] = "1"
    # Until it has freed a large block, glibc hands each array back to the system, and the next one is slow.
    os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))
    os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(64 << 20))
    if hasattr(os, "fork"):
        try:
            context = multiprocessing.get_context("forkserver")
            from multiprocessing.forkserver import ensure_running

            ensure_running()
            return context
        except (ValueError, OSError):  # as when the temporary folder's path is too long for a socket
            pass
    return multiprocessing.get_context("spawn")


def exit_code_of(function: Callable[..., int], *arguments: object, job: "Job") -> int:
    """Calls the function in a process of its own. The code is negative if a signal ended it."""
    with _turn:
        process, orders = _waiting.pop(job.stage) if job.stage in _waiting else _started(())
    with orders, suppress(ConnectionError):  # if it has been killed already, its code says so
        orders.send((function, arguments, job.log))
    wait([process.sentinel])
    with _turn:
        process.join()
    return int(process.exitcode)


def _started(libraries: Sequence[str]) -> tuple[Any, Any]:
    """Starts a process that imports the libraries, and then waits to be sent its job."""
    theirs, orders = _context().Pipe(duplex=False)
    with theirs:
        process = _context().Process(target=_child, args=(libraries, theirs), daemon=True)
        process.start()
    return process, orders


def _child(libraries: Sequence[str], orders: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _end_after(multiprocessing.parent_process().join)  # type: ignore[union-attr]
    with suppress(ImportError):  # the job meets it again, and has a log to say it in
        _import(libraries)
    function, arguments, log = orders.recv()
    log_to(log)
    sys.exit(function(*arguments))


def _import(modules: Sequence[str]) -> None:
    gc.disable()
    try:
        for module in modules:
            import_module(module)
    finally:
        gc.freeze()  # the collector would otherwise go through, and copy, every page that the imports filled
        gc.enable()


def log_to(log: str) -> None:
    with Path(log).open("ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)


def _end_after(waiting: Callable[[], object]) -> None:
    threading.Thread(target=lambda: (waiting(), os._exit(1)), daemon=True).start()


def snakemake() -> None:
    """Runs Snakemake for `casebound run`. The first command-line argument lists the stages that are due."""
    lifeline = os.dup(0)  # nothing is ever written to it, and it closes however `casebound run` ends
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    _end_after(lambda: os.read(lifeline, 1))
    stages = sys.argv.pop(1).split()
    preload(stage for stage in stages if stage not in _STARTED_EARLY)
    _context()  # the fork server now imports on one core, and Snakemake on another
    threading.Thread(target=_start_early, args=(stages,), daemon=True).start()
    _import(["snakemake.cli", "snakemake.workflow", "casebound.pipeline.jobs"])
    atexit.register(gc.freeze)  # or Python would search every module for garbage as it ends
    sys.modules["snakemake.cli"].main()


def _start_early(stages: list[str]) -> None:
    with _turn:
        _waiting.update({stage: _started(_LIBRARIES[stage]) for stage in _STARTED_EARLY if stage in stages})
