"""Which code this is, so that results and workers of another are told apart."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

_ROOT = Path(__file__).parents[1]
_SOURCES = ("cython_ext/*.p[xy][dx]", "navcore/**/*.py", "hil/**/*.py", "hil/**/*.toml")


@cache
def code_version() -> str:
    """With a digest of the code that makes a run, since a checkout changes between releases."""
    digest = hashlib.sha256()
    for path in sorted(path for pattern in _SOURCES for path in _ROOT.glob(pattern)):
        digest.update(path.read_bytes())
    return f"{metadata.version('navcore')}+{digest.hexdigest()[:10]}"
