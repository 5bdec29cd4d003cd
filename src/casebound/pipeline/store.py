"""Files under data/derived/, by their paths from the project, which is the working folder.

Each appears whole or not at all, and starts with a seal that only this user can make, for that path. Nothing
is unpickled without its seal, so a file that someone else made or altered can neither run nor be believed.
"""

import hashlib
import hmac
import io
import mmap
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from casebound.audit.hashes import file_hash, files_in
from casebound.audit.swap import remove
from casebound.threads import side_by_side

_LONG = 1_000_000


class _CompactPickler(pickle.Pickler):
    """Most long columns hold flags or small counts. As bytes, they leave an eighth as much to write."""

    def reducer_override(self, value: Any) -> Any:
        """Only an array that comes back the same to its last bit is narrowed, so NaN and −0 rule it out."""
        np = sys.modules.get("numpy")  # a process that has not imported it holds no array
        if not np or type(value) is not np.ndarray:
            return NotImplemented
        if value.dtype != float or value.ndim != 1 or len(value) < _LONG:
            return NotImplemented
        for part in (value[:1000], value):
            with np.errstate(invalid="ignore"):
                narrow = part.astype(np.uint8)
            if not (narrow == part).all() or np.signbit(part).any():
                return NotImplemented
        return np.asarray, (narrow, float)


DERIVED = "data/derived"
RUN_FILE = f"{DERIVED}/run"
RUN_VARIABLE = "CASEBOUND_RUN"
"""The file names the latest run. The variable names the run that a process belongs to."""

_CONTENTS = ".contents"  # in a folder: the hash of each of its files
_SEAL, _START = 32, 40  # a file is its seal, the length of its pickle, the large arrays, and then that pickle
_LARGE, _ALIGNMENT = 4096, 64


def leave_if_superseded() -> None:
    """A job can outlive a killed run. Once a new run has begun, it must change nothing."""
    if Path(RUN_FILE).read_text(encoding="ascii") != os.environ.get(RUN_VARIABLE):
        raise SystemExit("This job does not belong to the latest run.")


@contextmanager
def completed(path: Path) -> Iterator[Path]:
    """Yields a scratch path for a file or folder, which becomes `path` only if the block ends normally."""
    scratch = path.with_name(f".{os.urandom(8).hex()}.partial")
    scratch.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield scratch
        leave_if_superseded()
        if scratch.is_dir():
            remove(path)
        scratch.replace(path)
    finally:
        remove(scratch)


def save(value: object, name: str) -> None:
    arrays: list[memoryview] = []

    def keep_inline(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes >= _LARGE:
            arrays.append(buffer.raw())
        return buffer.raw().nbytes < _LARGE

    _CompactPickler(stream := io.BytesIO(), protocol=5, buffer_callback=keep_inline).dump(value)
    body = stream.getvalue()
    hashes = _hashes(arrays)  # with threads, they are worked out while the arrays are written
    with completed(Path(name)) as scratch, scratch.open("wb") as file:
        file.seek(_START)
        for array in arrays:
            file.writelines([bytes(-file.tell() % _ALIGNMENT), array])
        file.write(index := pickle.dumps((body, [a.nbytes for a in arrays], list(hashes), _parts(name))))
        file.seek(0)
        file.writelines([_seal(name, index), len(index).to_bytes(_START - _SEAL)])


def parts_folder(name: str) -> Path:
    return Path(f"{name}.parts")


def save_part(name: str, value: object) -> Callable[[], Any]:
    """Saves a part of the file `name`, which is saved later and is sound only while its parts are."""
    part = f"{parts_folder(name).as_posix()}/{len(_parts(name))}"
    save(value, part)
    return partial(load, part)


def _parts(name: str) -> list[str]:
    return sorted(path.as_posix() for path in parts_folder(name).glob("[0-9]*"))


def load(name: str) -> Any:
    """Large arrays are read only when they are used. `is_sound` has checked them when the run began."""
    body, arrays, *_ = _open(name)
    return pickle.loads(body, buffers=arrays)


@contextmanager
def sealed_folder(name: str) -> Iterator[Path]:
    with completed(Path(name)) as folder:
        folder.mkdir()
        yield folder
    save(_contents(name), f"{name}/{_CONTENTS}")


def is_sound(name: str) -> bool:
    """Tells whether a file or folder is, to the last byte, what this user's casebound put there."""
    try:
        if Path(name).is_dir():
            return bool(load(f"{name}/{_CONTENTS}") == _contents(name))
        _, arrays, hashes, parts = _open(name)
    except (OSError, ValueError):  # an empty file cannot be mapped
        return False
    return list(_hashes(arrays)) == hashes and all(map(is_sound, parts))


def _open(name: str) -> tuple[bytes, list[memoryview], list[bytes], list[str]]:
    with Path(name).open("rb") as file:
        content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    index = bytes(content[-int.from_bytes(content[_SEAL:_START]) :])
    damaged = OSError(f"{name} was damaged or replaced. Run again to make it anew.")
    if not hmac.compare_digest(content[:_SEAL], _seal(name, index)):
        raise damaged
    body, sizes, hashes, parts = pickle.loads(index)
    arrays, position = [], _START
    for size in sizes:
        start = position + -position % _ALIGNMENT
        if any(content[position:start]):
            raise damaged
        arrays.append(content[start : (position := start + size)])
    if position + len(index) != len(content):
        raise damaged
    return body, arrays, hashes, parts


def _seal(name: str, index: bytes) -> bytes:
    return hmac.digest(f"{secret()} {name}".encode(), index, "sha256")


def _hashes(arrays: list[memoryview]) -> Iterator[bytes]:
    return side_by_side(lambda array: hashlib.sha256(array).digest(), arrays)


def _contents(folder: str) -> dict[str, str]:
    return {name: file_hash(path) for name, path in files_in(Path(folder)).items()}


SECRET_VARIABLE = "CASEBOUND_SECRET"
"""How a run hands the secret to its jobs, which may be on other machines."""


def cache_home() -> Path:
    """Returns the user's cache folder, or a private temporary one for an account without a home."""
    with suppress(OSError, RuntimeError):
        usual = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache").expanduser()
        usual.mkdir(exist_ok=True)
        if usual.is_absolute() and os.access(usual, os.W_OK):
            return usual
    with suppress(OSError, AttributeError):
        spare = Path(tempfile.gettempdir(), f"casebound-{os.getuid()}")
        spare.mkdir(0o700, exist_ok=True)
        if spare.lstat().st_uid == os.getuid():
            return spare
    return Path(tempfile.mkdtemp(prefix="casebound-"))


def secret() -> str:
    """Returns the secret that seals this user's files. It is kept outside every project."""
    if SECRET_VARIABLE in os.environ:
        return os.environ[SECRET_VARIABLE]
    path = cache_home() / "casebound.secret"
    if not (path.exists() and path.stat().st_size):
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:  # closed to others
            file.write(os.urandom(32).hex())
        Path(file.name).replace(path)
    return path.read_text(encoding="ascii")


PUBLISHING = f"{DERIVED}/publishing.lock"
