"""Open a text, Parquet or Excel file, going by its content and not by its extension."""

import gzip
import io
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import polars as pl

from svrs._reading.cells.dates import days_if_midnight
from svrs._reading.cells.grid import MAX_FILE_BYTES, Grid, check_cell_count
from svrs._reading.options import Options, ReadError
from svrs._reading.sources.frames import frame_grid
from svrs._reading.sources.text import read_text
from svrs._reading.sources.workbooks import read_workbook

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_ZIP, _GZIP, _PARQUET, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b"\xd0\xcf\x11\xe0"
# A workbook's XML takes several times the bytes of the same table as CSV.
_MAX_WORKBOOK_BYTES = 4 * MAX_FILE_BYTES


def read_grids(source: Source, options: Options) -> dict[str, Grid]:
    """The file's cells: one grid, or one for each sheet of a workbook."""
    content = _content(source)
    with _decoding("damaged or cut short"):
        if content.startswith(_GZIP):
            content = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
        if content.startswith(_ZIP):
            content = _unzip(content)
    if content.startswith((_ZIP, _OLD_EXCEL)):
        with _decoding("not a readable workbook"):
            return read_workbook(content, options.sheet)
    if options.sheet is not None:
        raise ReadError(f"it is not a workbook, so sheet={options.sheet!r} does not apply.")
    if not content.startswith(_PARQUET):
        return {"": read_text(content, options)}
    with _decoding("not a whole Parquet file"):
        scan = pl.scan_parquet(io.BytesIO(content))
        check_cell_count(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        frame = pl.DataFrame([days_if_midnight(column) for column in scan.collect()])
        return {"": frame_grid(frame, "path", options, form="Parquet", first_row=1)}


@contextmanager
def _decoding(fault: str) -> Iterator[None]:
    """Damaged bytes make decoders raise errors of every kind, and those in Rust even panic."""
    try:
        yield
    except (ReadError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = str(error).partition("\n")[0]
        raise ReadError(f"it is {fault} ({cause:.200}). Save it again.") from None


def _content(source: Source) -> bytes:
    if isinstance(source, str | os.PathLike):
        if "://" in str(source):
            raise ReadError("svrs reads only local files. Download it first.")
        path = Path(source).expanduser()
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            return _read_within_limit(file)
    return _read_within_limit(source)


def _read_within_limit(file: Any) -> bytes:
    """Read in pieces, since a pipe or an archive does not tell its size first."""
    content = bytearray()
    while piece := file.read(2**20):
        content += piece.encode() if isinstance(piece, str) else piece
        _check_size(len(content))
    return bytes(content)


def _check_size(size: int, limit: int = MAX_FILE_BYTES) -> None:
    if size > limit:
        raise ReadError(
            f"it holds more than the limit of {limit // 2**20} MiB. Save the columns that you "
            "need, or load them with polars and pass the frame to svrs.log_returns."
        )


def _unzip(content: bytes) -> bytes:
    """The one file in an archive, or the archive itself if it is a workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            _check_size(sum(info.file_size for info in archive.infolist()), _MAX_WORKBOOK_BYTES)
            return content
        names = [name for name in archive.namelist() if not name.endswith("/")]
        names = [name for name in names if not name.startswith("__MACOSX")]
        if len(names) != 1:
            raise ReadError(f"it is an archive of {len(names)} files. Unpack the one you need.")
        _check_size(archive.getinfo(names[0]).file_size)
        with archive.open(names[0]) as file:
            return _read_within_limit(file)
