"""A sweep's result as NetCDF, which holds all of it, or as CSV with one row for each point."""

import csv
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from spicegen.core.errors import InputError, shorten
from spicegen.core.limits import DATA_FILE_BYTES
from spicegen.io.files import PathLike, replacing
from spicegen.io.formats import SWEEP_SUFFIXES, check_version, inert_cell, sidecar_of, suffix_of
from spicegen.sweep.table import NESTED, NEWEST_FORMAT, Table

if TYPE_CHECKING:
    import xarray

_BLOCK = 1 << 13


def save_sweep(result: "xarray.Dataset | Table", path: PathLike) -> None:
    """Save a sweep's result.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `run_sweep`, or a part of it.
    path : str or Path
        A .nc file (NetCDF), which holds all of it, or a .csv file with a row for each point. A CSV file's
        settings go beside it, in NAME.csv.meta.json.

    Raises
    ------
    InputError
        If the suffix is unknown, or the path cannot be written.
    """
    table, target = Table.of(result), Path(path)
    suffix = suffix_of(path, SWEEP_SUFFIXES)
    with replacing(target) as partial:
        if suffix == ".nc":
            from spicegen.sweep.netcdf import write_netcdf

            write_netcdf(table, partial)
            return
        with partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
            write_csv(table, file)
        if partial != target:  # A pipe or a device has nothing beside it.
            with replacing(sidecar_of(target)) as sidecar:
                sidecar.write_text(json.dumps(description(table), indent=2), encoding="utf-8")


def load_sweep(path: PathLike) -> "xarray.Dataset":
    """Read a sweep that was saved as NetCDF.

    Parameters
    ----------
    path : str or Path
        The .nc file.

    Returns
    -------
    xarray.Dataset
        As `run_sweep` returned it.

    Raises
    ------
    InputError
        If the file holds no sweep, or has a newer format version.
    """
    import xarray

    try:
        DATA_FILE_BYTES.check(Path(path).stat().st_size, f"Open {Path(path).name} with xarray")
        dataset = xarray.load_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"cannot read {shorten(path, 300)} as a sweep: {shorten(error, 120)}. Give a .nc file that "
            "a sweep wrote."
        ) from None
    version = dataset.attrs.get("format_version")
    if not isinstance(version, int | np.integer) or "varied" not in dataset.attrs:
        raise InputError(f"{shorten(path, 300)} holds no sweep. Give a .nc file that a sweep wrote.")
    check_version(path, int(version), NEWEST_FORMAT)
    return dataset


def description(table: Table) -> dict[str, Any]:
    """Return the settings and versions, as JSON values."""
    return {
        key: json.loads(value) if key in NESTED else value.item() if isinstance(value, np.generic) else value
        for key, value in table.attrs.items()
    }


def rows(table: Table) -> Iterator[dict[str, list[Any]]]:
    """Yield blocks of points, as a list of values for each column. Peaks and intervals are lists too."""
    count = int(np.prod(table.shape))
    for first in range(0, count, _BLOCK):
        places = np.unravel_index(np.arange(first, min(count, first + _BLOCK)), table.shape)
        block = {
            name: axis.values[k].tolist() for (name, axis), k in zip(table.axes.items(), places, strict=True)
        }
        for name, variable in table.variables.items():
            values = variable.values[places]
            block[name] = (
                values.tolist() if values.ndim == 1 else [row[row == row].tolist() for row in values]
            )
        yield block


def write_csv(table: Table, file: TextIO) -> None:
    csv.writer(file, lineterminator="\n").writerow(map(inert_cell, [*table.axes, *table.variables]))
    for block in rows(table):
        columns = [_cells(name, values) for name, values in block.items()]
        file.write("".join([",".join(row) + "\n" for row in zip(*columns, strict=True)]))


def _cells(name: str, values: list[Any]) -> list[str]:
    if isinstance(values[0], str):
        cells = {text: _text_cell(text) for text in set(values)}
        return [cells[text] for text in values]
    if isinstance(values[0], list):
        return [" ".join(map(repr, row)) for row in values]
    is_whole = name.endswith("_count") or name in ("cycles", "attractor")
    return [repr(value).removesuffix(".0") for value in values] if is_whole else list(map(repr, values))


def _text_cell(text: str) -> str:
    if re.fullmatch(r"([a-z][a-z-]*)?", text):
        return text
    return '"' + inert_cell(shorten(text, 2000)).replace('"', '""') + '"'
