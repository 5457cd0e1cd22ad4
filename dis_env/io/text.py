"""A table of numbers as text, as MATLAB's `writematrix`, NumPy's `savetxt` and others write it."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np

from dis_env import checks
from dis_env._utils.arrays import Array
from dis_env.checks import InputError
from dis_env.io.variables import Variable

Lines = dict[int, str]
Rows = dict[int, list[str]]
"""Lines, and their fields, by the line's number from 1."""
DELIMITERS = ("\t", ";", "|", ",", " ")
# A spreadsheet's error, such as #DIV/0!, starts as a comment does.
_COMMENT = re.compile(r"\s*(#(?!N/A\b|[A-Z/0]+[!?])|%|```)")
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "\u200b": None, "\ufeff": None})
_UNIT = re.compile(r"\s*\*?\s*(?:im|[ij])(?=\s*\)?$)", re.IGNORECASE)
_IMAGINARY = re.compile(r"(?:[-+]\s*|\d[.,]|\de\s*)\d+\s*\*?(?:im|[ij])\b", re.IGNORECASE)
_BRACKETED_REAL = re.compile(r"\s*\([\d.,]+\)\s*")
_MAYBE_THOUSANDS = re.compile(r"(?<![\d,])[1-9]\d{0,2},\d{3}(?![\deE])")


def read_text(path: Path) -> str:
    try:
        text = path.read_text("utf-8-sig")
        if "\0" not in text:
            return text
    except UnicodeDecodeError:
        pass
    raise InputError(
        "this is no NumPy, MATLAB, HDF5 or torch file, and no text in the encoding UTF-8; save "
        "text as UTF-8 (in Excel, CSV UTF-8), and unpack a compressed file."
    )


def lines_of(text: str) -> Lines:
    """The lines that are neither empty nor comments."""
    lines = unicodedata.normalize("NFKC", text).translate(_SPELLINGS).split("\n")
    return {
        number: line.strip(" \x1a")
        for number, line in enumerate(lines, start=1)
        if line.strip(' \t,;|"\x1a') and not _COMMENT.match(line)
    }


def fields_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    while fields and not fields[-1].strip():
        fields.pop()
    return fields


def numbers_of(rows: Rows) -> Array:
    """The rows as a complex array. Commas are decimal, unless they could mark thousands."""
    fields = " ".join(" ".join(row) for row in rows.values())
    if "," in fields and ("." in fields or "," not in _MAYBE_THOUSANDS.sub("", fields)):
        line, field = next((n, field) for n, row in rows.items() for field in row if "," in field)
        raise InputError(
            f"the comma in {checks.show(field)} on line {line:,} may mark decimals or thousands; "
            "save the numbers with decimal points, and no other separators."
        )
    return np.array([_row_of_numbers(line, row) for line, row in rows.items()], complex)


def read_table(path: Path) -> Variable:
    """The numbers under any titles and headings."""
    lines = lines_of(read_text(path))
    start, delimiter = _start_of_numbers(lines)
    rows = {number: fields_of(line, delimiter) for number, line in lines.items()}
    headings = {number: rows.pop(number) for number in lines if number < start}
    for number, fields in headings.items():
        numeric = sum(_number(field) is not None for field in fields)
        if 2 * numeric >= len(fields) or any(map(_IMAGINARY.search, fields)):
            _row_of_numbers(number, fields)  # data with a slip in it must not pass for a heading
    if not rows:
        raise InputError("this text has no line of numbers; save a numeric CSV file.")
    first = [field.strip() for field in rows[start]]
    for number, fields in rows.items():
        if len(fields) != len(first):
            raise InputError(
                f"line {number:,} ends at column {len(fields):,}, but line {start:,} at column "
                f"{len(first):,}; give every line as many numbers."
            )
    counting = [str(column) for column in range(len(first))]
    if first == ["", *counting[:-1]]:  # pandas numbers the columns and the rows
        del rows[start]
        table = numbers_of(rows).reshape(-1, len(first))[:, 1:]
    else:
        table = numbers_of(rows)
        may_be_labels = first == counting and len(first) > 1 and not headings
        if may_be_labels and (table != table.real.round()).any():  # among integers they are data
            table = table[1:]
    if not table.imag.any():
        table = table.real
    return Variable(table.shape, lambda: table, table.dtype, warning=_counter_warning(table))


def _start_of_numbers(lines: Lines) -> tuple[int, str]:
    """The first line that is all numbers, and its delimiter. If none is, a line beyond the last."""
    for number, line in lines.items():
        for delimiter in [*(d for d in DELIMITERS[:-1] if d in line), ",", " "]:
            fields = fields_of(line, delimiter)
            if len(fields) > 1 and not fields[0].strip():  # pandas leaves this corner empty
                del fields[0]
            if fields and all(_number(field) is not None for field in fields):
                return number, delimiter
    last = max(lines, default=0)
    return last + 1, next((d for d in DELIMITERS if d in lines.get(last, "")), " ")


def _counter_warning(table: Array) -> str | None:
    """Words for a column that looks like a counter or a time, and not like a channel."""
    pick = "pick the channel's columns, as in variables='[:,1:]'"
    if np.isrealobj(table):
        counts = len(table) > 2 and (np.diff(table[:, 0]) == 1).all()
        return f"counts its rows in column 0; {pick}" if counts else None
    real = np.flatnonzero(table.real.any(axis=0) & ~table.imag.any(axis=0))
    if len(table) < 2 or not real.size:
        return None
    columns = ", ".join(map(str, real[:8]))
    return (
        f"has only real numbers in column {columns} (from 0), as a counter or a time would; {pick}"
    )


def _row_of_numbers(line: int, fields: list[str]) -> list[complex | None]:
    numbers = [_number(field) for field in fields]
    if None in numbers:
        column = numbers.index(None)
        raise InputError(
            f"line {line:,} has {checks.show(fields[column].strip()[:40])} in column {column + 1}, "
            "which is no number; write numbers such as 0.5-1.2i, NaN for a missing one, and no "
            "columns of text."
        )
    return numbers


def _number(field: str) -> complex | None:
    if _BRACKETED_REAL.fullmatch(field):  # a spreadsheet may mean a negative number by it
        return None
    try:
        return complex(field[:-1] + "j" if field.endswith("i") and field != "i" else field)
    except ValueError:
        plain = re.sub(r"\s*([-+])\s*", r"\1", _UNIT.sub("j", field.strip(" \t'")))
    try:
        return complex(plain.replace("+-", "-").replace(",", ".")) if plain != "j" else None
    except ValueError:
        return None
