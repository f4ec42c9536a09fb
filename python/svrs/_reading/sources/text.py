"""Decode a text file and split it into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, zip_longest

import polars as pl

from svrs._reading.cells import vocabulary
from svrs._reading.cells.grid import Cell, Grid, check_cell_count, classify, plain, tidy
from svrs._reading.options import Options, ReadError

_CODE_PAGES = ("cp1252", "cp1254", "gb18030", "cp1250", "cp1251", "cp932", "cp949", "cp950")
_ONE_COLUMN = "\x1f"  # a separator that no file uses
_SEPARATORS = ("\t", ";", "|", ",", _ONE_COLUMN, " ")
_SAMPLE_LINES = 200
_CHUNK_ROWS = 1000


def read_text(content: bytes, options: Options) -> Grid:
    text, encoding = _decode(content, options)
    if (zero := text.rstrip("\0").find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise ReadError(
            f"line {line} holds a zero byte, so it is damaged or is not a text, Parquet or Excel "
            "file. Save it again as CSV."
        )
    if re.match(r"\s*(<(!doctype|html|\?xml|table|head)|\{\s*\"|\[\s*[\[{])", text, re.IGNORECASE):
        raise ReadError(
            "it holds a web page, XML or JSON, as a failed download often does. Save it as CSV."
        )
    text = text.rstrip("\0").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if _is_quoted_by_line(text):
        text = re.sub(r'(?m)^"|"$', "", text).replace('""', '"')
    skipped, utf8 = (options.first_line or 1) - 1, text.encode()

    def lines() -> Iterator[str]:
        return islice(io.TextIOWrapper(io.BytesIO(utf8), "utf-8"), skipped, options.last_line)

    separator = options.separator or _guess_separator(list(islice(lines(), _SAMPLE_LINES)))
    records, chunks, rows, widest = _records(lines(), separator, skipped), [], 0, 0
    # Python's strings are bulky, so hand them over to polars as they come.
    while chunk := dict(islice(records, _CHUNK_ROWS)):
        widths = list(map(len, chunk.values()))
        check_cell_count(rows := rows + len(chunk), widest := max(widest, *widths))
        cells = {str(k): column for k, column in enumerate(zip_longest(*chunk.values()))}
        chunks.append(pl.DataFrame({"line": list(chunk), "width": widths} | cells))
    if not chunks:
        raise ReadError("it is empty" + (" between those lines." if skipped else "."))
    table = pl.concat(chunks, how="diagonal", rechunk=True)
    layout = "one column" if separator == _ONE_COLUMN else f"separated by {separator!r}"
    return Grid(tidy(table[:, 2:]), table["line"], f"{encoding} text, {layout}", table["width"])


def _decode(content: bytes, options: Options) -> tuple[str, str]:
    declared = options.encoding or _marked_encoding(content)
    encoding = declared or _guess_encoding(content, options)
    try:
        text = content.decode(encoding, "strict" if declared else "replace")
    except (UnicodeError, LookupError) as error:
        raise ReadError(
            f"it is not text in encoding={encoding!r} ({error}). Try 'utf-8', 'cp1252' or 'gbk'."
        ) from None
    return text.lstrip("\ufeff"), encoding


def _marked_encoding(content: bytes) -> str | None:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if content.startswith("\ufeff".encode(encoding)):
            return encoding[:-3]
    # Digits in UTF-16 have a zero in every other byte.
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_encoding(content: bytes, options: Options) -> str:
    """Digits are the same in all of these, so a wrong guess can garble only names and signs."""
    head = content[:8192]
    as_utf8 = head.decode("utf-8", "replace")
    only_stray_bytes = 5 * as_utf8.count("\ufffd") < sum(not c.isascii() for c in as_utf8)
    if only_stray_bytes or "\ufffd" not in content.decode("utf-8", "replace"):
        return "utf-8"
    runs = re.findall(rb"[\x80-\xff]+", head)
    in_pairs = (
        runs and not any(len(run) % 2 for run in runs) and not re.search(rb"[a-z][\x80-\xff]", head)
    )
    asked = [options.column] if isinstance(options.column, str) else options.column or []

    def evidence(encoding: str) -> tuple[int, bool, int]:
        """Known names, then Chinese characters; and Turkish reads as Icelandic in cp1252."""
        text = head.decode(encoding, "replace")
        known = vocabulary.count_foreign_words(text) + sum(name in text for name in asked)
        return known, bool(in_pairs) and encoding == "gb18030", -len(re.findall("(?i)[ýþð]", text))

    ranked = sorted(_CODE_PAGES, key=evidence, reverse=True)
    return next((e for e in ranked if "\ufffd" not in content.decode(e, "replace")), "latin-1")


def _is_quoted_by_line(text: str) -> bool:
    """A spreadsheet that expected another separator saves each line as one quoted cell."""
    lines = text[:2000].split("\n")[1:-1]
    return bool(lines) and all(
        re.fullmatch(r'"(?:[^"]|"")*"', line) and classify(line[1:-1]) is Cell.TEXT
        for line in lines
    )


def _records(lines: Iterator[str], separator: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """The fields of each line that is not blank, with its number."""
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    read = 0
    try:
        for fields in reader:
            if reader.line_num > read + 1 and _swallowed_rows(fields, separator):
                raise csv.Error
            if fields:
                yield skipped + read + 1, fields
            read = reader.line_num
    except csv.Error:
        raise ReadError(
            f"line {skipped + read + 1} opens a quotation mark that it does not close, or is too "
            "long to be a row. Correct it."
        ) from None


def _swallowed_rows(fields: list[str], separator: str) -> bool:
    """Whether a cell of several lines holds rows of data, and not just a wrapped name or note."""
    return any(
        classify(part.strip(' "')) in (Cell.NUMBER, Cell.DATE)
        for field in fields
        for line in field.split("\n")[1:]
        for part in line.split(separator)
    )


def _guess_separator(lines: list[str]) -> str:
    """The separator that leaves the most digits in cells that are numbers or dates."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE)):
        return declared.group(1)
    lines = [plain(line[:2000]) for line in lines if line.strip()]

    def digits_read(separator: str) -> int:
        rows = [fields for line in lines for _, fields in _records(iter([line]), separator, 0)]
        widths = Counter(len(row) for row in rows if re.search(r"\d", "".join(row)))
        if separator != _ONE_COLUMN and widths[1] >= widths.total() / 2:
            return -1
        cells = (cell.strip() for row in rows for cell in row)
        return sum(sum(map(str.isdigit, cell)) for cell in cells if classify(cell) is not Cell.TEXT)

    scores = {separator: digits_read(separator) for separator in _SEPARATORS}
    # Spaces also split titles and time stamps, so they must do clearly better than the rest.
    scores[" "] = int(0.8 * scores[" "])
    names = [line for line in lines if not re.search(r"\d", line)]
    if any(scores[mark] > 0 and re.search(rf"\S[{mark}]\S", "\n".join(names)) for mark in ",;"):
        del scores[" "]
    best = max(scores, key=scores.__getitem__)
    return _ONE_COLUMN if best == "," and _commas_are_in_numbers(lines) else best


def _commas_are_in_numbers(lines: list[str]) -> bool:
    """Tell one column of numbers such as 0,25 from two columns of whole numbers."""
    rows = [row for row, line in enumerate(lines) if classify(line.strip()) is Cell.NUMBER]
    if len(rows) < 0.8 * (len(lines) - 3) or not rows:
        return False
    if rows[0] > 0:
        return "," not in lines[rows[0] - 1]
    # No whole number is written -0 or 05, or with an exponent.
    only_decimal = re.compile(r"-0,[0-9]+\D*$|-?[0-9]+,(0[0-9]+\D*$|[0-9]+[eE])")
    return any(map(only_decimal.match, lines))
