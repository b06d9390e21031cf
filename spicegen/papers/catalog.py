"""The five papers, by name."""

import os
from collections.abc import Iterable
from importlib import import_module

from spicegen.core.errors import InputError, unknown_name
from spicegen.papers.study import Paper
from spicegen.systems.catalog import PAPERS


def load_papers(names: str | Iterable[str] | None = None) -> list[Paper]:
    """Those named, or all."""
    if names is None:
        names = PAPERS
    wanted = list(dict.fromkeys([str(names)] if isinstance(names, str | os.PathLike) else names))
    if not wanted:
        raise InputError(f"no paper is named. Give some of {', '.join(PAPERS)}, or None for all.")
    for name in wanted:
        if name not in PAPERS:
            raise unknown_name("paper", name, PAPERS)
    return [import_module(f"spicegen.papers.{name}").PAPER for name in wanted]
