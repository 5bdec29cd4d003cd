"""Replaces some of a folder's files in one step, so that a reader or a crash finds all old or all new."""

import ctypes
import os
import shutil
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

_NEXT = ".casebound-next"
_AT_FDCWD, _EXCHANGE = -100, 2


def replace_files(folder: Path, new: Mapping[str, Path], old: Collection[str]) -> None:
    """Removes the files and folders named in `old`, adds a copy of each in `new`, and keeps all else."""
    folder = folder.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    inside, beside = clear_staging(folder)
    staging = beside if _can_rename(inside, beside) else inside
    try:
        staging.mkdir()
        if staging == beside:
            _take_permissions(folder, staging)
        for name, source in new.items():
            _copy_durably(source, staging / name)
        if staging == beside:
            _carry_over(folder, staging, "", {*old, *new})
        if staging != beside or not exchange(staging, folder):
            _move_in(staging, folder, new, old)
    finally:
        remove(staging)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def clear_staging(folder: Path) -> tuple[Path, Path]:
    """Empties, and returns, the two places where a killed run may have left its files."""
    folder = folder.resolve()
    places = folder / _NEXT, folder.with_name(f".{folder.name}{_NEXT}")
    for place in filter(Path.exists, places):
        remove(place)
    return places


def exchange(first: Path, second: Path) -> bool:
    """Swaps two folders atomically, where the system and the disk can."""
    if sys.platform == "win32":
        return False
    system, paths = ctypes.CDLL(None), (os.fsencode(first), os.fsencode(second))
    if sys.platform == "darwin":
        return system.renamex_np(*paths, _EXCHANGE) == 0
    rename = getattr(system, "renameat2", None)
    return rename is not None and rename(_AT_FDCWD, paths[0], _AT_FDCWD, paths[1], _EXCHANGE) == 0


def _can_rename(inside: Path, beside: Path) -> bool:
    """Tries a rename out of the folder, which fails if it is a mounted volume or its parent is read-only."""
    inside.mkdir()
    try:
        inside.rename(beside).rmdir()
    except OSError:
        inside.rmdir()
        return False
    return True


def _take_permissions(source: Path, target: Path) -> None:
    status = source.stat()
    for owner in (-1, status.st_uid):
        with suppress(OSError, AttributeError):  # Windows has no owners to set
            os.chown(target, owner, status.st_gid)
    shutil.copystat(source, target)


def _copy_durably(source: Path, target: Path) -> None:
    """Copies and flushes the file. A link would not do, since an edit of one would alter the other."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with source.open("rb") as given, target.open("wb") as written:
        shutil.copyfileobj(given, written)
        written.flush()
        os.fsync(written.fileno())  # some disks report that they are full only now


def _link_or_copy(source: str, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def _carry_over(folder: Path, staging: Path, at: str, replaced: Collection[str]) -> None:
    for entry in list(os.scandir(folder / at)):
        name, target = f"{at}{entry.name}", staging / at / entry.name
        if name in replaced:
            continue
        if entry.is_symlink() and target.is_dir():
            raise OSError(f"{folder / name} is a link, but casebound writes there. Make it a plain folder.")
        if entry.is_symlink():
            target.symlink_to(Path(entry).readlink())
        elif entry.is_dir():
            target.mkdir(exist_ok=True)
            _carry_over(folder, staging, f"{name}/", replaced)
            _take_permissions(Path(entry), target)
            if not any(target.iterdir()) and any(Path(entry).iterdir()):
                target.rmdir()  # it held nothing but old outputs
        else:
            _link_or_copy(entry.path, target)


def _move_in(staging: Path, folder: Path, new: Collection[str], old: Collection[str]) -> None:
    """Moves the files in where folders cannot be swapped. Old ones go first, so that the two never mix."""
    for name in old:
        remove(folder / name)
        with suppress(OSError):
            if "/" in name:
                (folder / name).parent.rmdir()
    for name in new:
        if not (staging / name).exists():
            continue  # it came along with its folder
        parts = Path(name).parts
        steps = (Path(*parts[: n + 1]) for n in range(len(parts)))
        whole = next((step for step in steps if not (folder / step).exists()), Path(name))
        (staging / whole).replace(folder / whole)
