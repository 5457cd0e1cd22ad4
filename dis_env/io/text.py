"""A table of numbers as text, as MATLAB's `writematrix`, NumPy's `savetxt` and others write it."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from dis_env import checks
from dis_env.checks import InputError
from dis_env.io.variables import Variable, check_size

Row = tuple[int, list[str]]
"""A line's number, from 1, and its fields."""
DELIMITERS = ("\t", ";", "|", ",", " ")
_MAX_HEADINGS = 100
_PICK = "pick the channel's columns, as in variables='[:,1:]'"
# A spreadsheet's error, such as #DIV/0!, starts as a comment does.
_COMMENT = re.compile(r"\s*(#(?!N/A\b|[A-Z/0]+[!?])|%|```)")
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None})
_UNIT = re.compile(r"\s*\*?\s*(?:im|[ij])(?=\s*\)?$)", re.IGNORECASE)
_IMAGINARY = re.compile(r"(?:[-+]\s*|\d[.,]|\de\s*)\d+\s*\*?(?:im|[ij])\b", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"(?<![\d,])[1-9]\d{0,2},\d{3}(?![\deE])")


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that starts so, or None if it is no text."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in head[:2]:  # UTF-16 with no mark: a table starts with an ASCII character
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    return None if re.search("[\0-\x08]", head.decode(encoding, "ignore")) else encoding


def text_tree(path: Path, encoding: str) -> Variable | None:
    """The table, or None if the text starts with no line of numbers."""
    # Bytes of a legacy code page are harmless in a heading, and are refused in a number.
    with path.open(encoding=encoding, errors="replace") as file:
        lines = numbered_lines(file)
        headings: list[tuple[int, str]] = []
        for number, line in lines:
            if delimiter := _delimiter(line):
                _check_headings(headings, delimiter)
                rows = split_rows(chain([(number, line)], lines), delimiter)
                return _table(rows, labelled=bool(headings))
            headings.append((number, line))
            if len(headings) > _MAX_HEADINGS:
                break

    def numbers_with(delimiter: str) -> int:
        fields = (field for _, line in headings for field in fields_of(line, delimiter))
        return sum(_number(field) is not None for field in fields)

    _check_headings(headings, max(DELIMITERS, key=numbers_with))
    return None


def numbered_lines(file: Iterable[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(file, start=1):
        if not line.isascii():
            line = unicodedata.normalize("NFKC", line).translate(_SPELLINGS)
        if line.strip(' \t\n,;|"\x1a') and not _COMMENT.match(line):
            yield number, line.strip(" \n\x1a")


def fields_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' in line:
        fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        fields = line.split(delimiter)
    while fields and not fields[-1].strip():
        fields.pop()
    return fields


def _number(field: str) -> complex | None:
    try:
        return complex(field[:-1] + "j" if field.endswith("i") and field != "i" else field)
    except ValueError:
        plain = re.sub(r"\s*([-+])\s*", r"\1", _UNIT.sub("j", field.strip(" \t'")))
    try:
        return complex(plain.replace("+-", "-").replace(",", ".")) if plain != "j" else None
    except ValueError:
        return None


def _delimiter(line: str) -> str | None:
    """The delimiter with which a line is all numbers, if there is one."""
    for delimiter in (*(d for d in DELIMITERS[:-1] if d in line), ",", " "):
        fields = fields_of(line, delimiter)
        labelled = len(fields) > 1 and not fields[0].strip()  # pandas leaves this corner empty
        if fields and all(_number(field) is not None for field in fields[labelled:]):
            return delimiter
    return None


def _check_headings(headings: list[tuple[int, str]], delimiter: str) -> None:
    """A line of data with a slip in it must not pass for a heading."""
    for number, line in headings:
        fields = fields_of(line, delimiter)
        numbers = [field for field in fields if _number(field) is not None]
        imaginary = any(_IMAGINARY.search(field) for field in fields)
        if imaginary or 2 * len(numbers) >= max(len(fields), 1):
            numbers_of((number, fields))


def split_rows(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """A table's rows. Commas inside fields are decimal, unless the file shows or leaves a doubt."""
    doubtful: Row | None = None
    decimal = points = False
    for number, line in lines:
        fields = fields_of(line, delimiter)
        points |= "." in line
        if "," in (joined := " ".join(fields)):
            doubtful = doubtful or (number, [field for field in fields if "," in field])
            decimal |= "," in _MAYBE_THOUSANDS.sub("", joined)
        yield number, fields
    if doubtful and (points or not decimal):
        raise InputError(
            f"the comma in {checks.show(doubtful[1][0])} on line {doubtful[0]:,} may mark decimals "
            "or thousands; save the numbers with decimal points, and no other separators."
        )


def numbers_of(row: Row) -> list[complex]:
    numbers = []
    for column, field in enumerate(row[1], start=1):
        if (number := _number(field)) is None:
            raise InputError(
                f"line {row[0]:,} has {checks.show(field.strip()[:40])} in column {column}, which "
                "is no number; write numbers such as 0.5-1.2i, NaN for a missing one, and no "
                "columns of text."
            )
        numbers.append(number)
    return numbers


def _table(rows: Iterator[Row], labelled: bool) -> Variable:
    first = next(rows)
    names = [field.strip() for field in first[1]]
    indexed = names == ["", *map(str, range(len(names) - 1))]  # the labels that pandas writes
    counted = len(names) > 1 and names == [*map(str, range(len(names)))] and not labelled
    parsed = []
    for row in rows if indexed else chain([first], rows):
        if len(row[1]) != len(names):
            raise InputError(
                f"line {row[0]:,} ends at column {len(row[1]):,}, but line {first[0]:,} at column "
                f"{len(names):,}; give every line as many numbers."
            )
        parsed.append(np.array(numbers_of(row)[indexed:]))
        check_size("the table", len(parsed) * len(names))
    table = np.array(parsed).reshape(len(parsed), len(names) - indexed)
    if counted and (table != table.real.round()).any():  # among integers, 0,1,2 may be data
        table = table[1:]
    if not table.imag.any():
        doubt = None
        if len(table) > 2 and (np.diff(table.real[:, 0]) == 1).all():
            doubt = f"counts its rows in column 0; {_PICK}"
        return Variable(table.shape, lambda: table.real, np.dtype(float), doubt=doubt)
    doubt = None
    if len(table) > 1 and (real := np.flatnonzero(table.real.any(0) & ~table.imag.any(0))).size:
        doubt = (
            f"has only real numbers in column {', '.join(map(str, real[:8]))} (from 0), as a "
            f"counter or a time would; {_PICK}"
        )
    return Variable(table.shape, lambda: table, table.dtype, doubt=doubt)
