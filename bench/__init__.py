"""Putting it together: the bench, the runner, lots, the result store and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .bench import Bench, open_bench, run_test
    from .job import Job
    from .store import open_store

__all__ = ["Bench", "Job", "open_bench", "open_store", "run_test"]


def __getattr__(name: str) -> object:
    """Imported on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = {"Job": "job", "open_store": "store"}.get(name, "bench")
    return getattr(import_module(f".{module}", __name__), name)
