"""The secret with which this user's intermediate files are sealed. It is kept outside every project."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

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
    if SECRET_VARIABLE in os.environ:
        return os.environ[SECRET_VARIABLE]
    path = cache_home() / "casebound.secret"
    if not (path.exists() and path.stat().st_size):
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as file:  # closed to others
            file.write(os.urandom(32).hex())
        Path(file.name).replace(path)
    return path.read_text(encoding="ascii")
