"""Content hashes of files, settings and casebound's own code."""

import hashlib
import json
import os
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def workflow_folder() -> Path:
    """Finds the workflow, which is inside the package in a wheel, and beside src/ in a checkout."""
    return PACKAGE / "workflow" if (PACKAGE / "workflow").is_dir() else PACKAGE.parents[1] / "workflow"


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def value_hash(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


def key_of(*parts: object) -> str:
    return value_hash(parts)[:16]


def files_in(folder: Path) -> dict[str, Path]:
    """Maps a folder's sorted relative file names to paths, without hidden files and bytecode."""
    found: dict[tuple[str, ...], Path] = {}
    for at, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".") and name != "__pycache__"]
        above = Path(at).relative_to(folder).parts
        found |= {(*above, name): Path(at, name) for name in files if not name.startswith(".")}
    return {"/".join(parts): found[parts] for parts in sorted(found) if found[parts].is_file()}


def source_files() -> dict[str, str]:
    """Hashes each file of casebound, alike for a checkout and for a wheel built from it."""
    files = files_in(PACKAGE) | {f"workflow/{n}": path for n, path in files_in(workflow_folder()).items()}
    files.pop("environment.yml", None)  # a wheel carries it here, a checkout elsewhere
    return {name: file_hash(files[name]) for name in sorted(files)}


def source_hash() -> str:
    return value_hash(source_files())
