"""Content hashes of files, settings and casebound's own code."""

import hashlib
import json
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def workflow_folder() -> Path:
    """Inside the package once it is installed from a wheel, and beside src/ in a checkout."""
    return PACKAGE / "workflow" if (PACKAGE / "workflow").is_dir() else PACKAGE.parents[1] / "workflow"


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:16]


def source_hash() -> str:
    """The same for a checkout and for a wheel built from it."""
    files = {
        f"{prefix}{path.relative_to(root).as_posix()}": path
        for prefix, root in (("", PACKAGE), ("workflow/", workflow_folder()))
        for path in root.rglob("*")
        if path.is_file() and path.suffix != ".pyc" and not path.name.startswith(".")
        if path.name != "environment.yml"  # a wheel carries it, a checkout has it elsewhere
    }
    return hashlib.sha256(
        json.dumps({name: file_hash(files[name]) for name in sorted(files)}).encode()
    ).hexdigest()
