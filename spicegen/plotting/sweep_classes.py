"""The classes into which a period map or a map of basins sorts its points, with their names and colours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import NDArray

from spicegen.core.types import Array

_PAIRS = [to_hex(colormaps["tab20"](k)) for k in range(20) if k // 2 != 7]  # Grey is for failures.
_PALETTE = (
    *_PAIRS[::2],
    *_PAIRS[1::2],
    *(to_hex(colormaps["tab20b"](k)) for k in (*range(0, 20, 2), 3, 7, 11, 15)),
)
_MOST_PEAKS = 18
_UNDECIDED = ("undecided", "#F0F0F0")
_IRREGULAR = (("quasi-periodic", "#3F007D"), ("chaotic", "#000000"), _UNDECIDED)


@dataclass(frozen=True)
class Classes:
    indices: Array
    """Each point's class; nan for one that failed."""
    names: list[str]
    colours: list[str]

    @staticmethod
    def of(codes: Array, styles: list[tuple[str, str]]) -> "Classes":
        """Keep those of the names and colours whose codes occur."""
        present = np.unique(codes[np.isfinite(codes)]).astype(int)
        indices = np.where(np.isfinite(codes), np.searchsorted(present, codes), np.nan)
        return Classes(indices, [styles[k][0] for k in present], [styles[k][1] for k in present])


def period_classes(order: NDArray[Any], cycles: Array) -> Classes:
    """Sort periodic points by their peaks in a period, and the others by their order, bursting or not."""
    counts = [(str(k + 1), _PALETTE[k]) for k in range(_MOST_PEAKS)]
    styles = [("rest", "#FFF3C4"), *counts, (f"over {_MOST_PEAKS}", "#00695C"), *_IRREGULAR]
    codes = np.where(order == "periodic", np.clip(cycles, 1, _MOST_PEAKS + 1), np.nan)
    for code, (name, _) in enumerate(styles):
        codes[order == name] = code
    return Classes.of(codes, styles)


def attractor_classes(numbers: Array, attractors: list[dict[str, Any]]) -> Classes:
    styles = [
        (f"{k + 1}: {each['pattern']}", _PALETTE[k % len(_PALETTE)]) for k, each in enumerate(attractors)
    ]
    return Classes.of(numbers, [_UNDECIDED, *styles])
