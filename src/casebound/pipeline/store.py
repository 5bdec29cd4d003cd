"""Files under data/derived/. Each appears whole or not at all, and large arrays are read only when used."""

import mmap
import os
import pickle
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

DERIVED = "data/derived"
RUN_FILE = f"{DERIVED}/run"
RUN_VARIABLE = "CASEBOUND_RUN"
"""The file names the latest run. The variable names the run that a process belongs to."""

_LARGE = 1 << 16
_ALIGNMENT = 64
_END = b"casebound: complete"


def leave_if_superseded() -> None:
    """A job can outlive a killed run. Once a new run has begun, it must change nothing."""
    if RUN_VARIABLE in os.environ and Path(RUN_FILE).read_text(encoding="ascii") != os.environ[RUN_VARIABLE]:
        raise SystemExit("A later run has taken over.")


@contextmanager
def completed(path: Path) -> Iterator[Path]:
    """A scratch path for a file or folder, which becomes `path` only if the block ends normally."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    scratch.parent.mkdir(parents=True, exist_ok=True)
    remove(scratch)
    try:
        yield scratch
        leave_if_superseded()
        if scratch.is_dir():
            remove(path)
        scratch.replace(path)
    finally:
        remove(scratch)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def save(value: object, path: Path) -> None:
    large: list[memoryview] = []

    def keep_inline(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes >= _LARGE:
            large.append(buffer.raw())
        return buffer.raw().nbytes < _LARGE

    body = pickle.dumps(value, protocol=5, buffer_callback=keep_inline)
    with completed(path) as scratch, scratch.open("wb") as file:
        pickle.dump((body, [view.nbytes for view in large]), file)
        for view in large:
            file.write(bytes(-file.tell() % _ALIGNMENT))
            file.write(view)
        file.write(_END)


def load(path: Path) -> Any:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(_END)))
        if file.read() != _END:  # as after a power cut
            path.unlink(missing_ok=True)
            raise OSError(f"{path} was damaged, and has been removed. Run again to make it anew.")
        file.seek(0)
        body, sizes = pickle.load(file)
        position, content = file.tell(), memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    buffers = []
    for size in sizes:
        position += -position % _ALIGNMENT
        buffers.append(content[position : position + size])
        position += size
    return pickle.loads(body, buffers=buffers)
