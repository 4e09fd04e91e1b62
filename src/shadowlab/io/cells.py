"""What the cells of a table mean: numbers, bases and outcomes, in their usual spellings."""

import math
import re

import numpy as np

from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.io.table import Role, Table

OUTCOMES = ("bits", "eigenvalues", "integers")

_SPREADSHEET_DIGITS = 15
_WRAPPING = "'\"=[]()|>⟩ "
_REAL = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?", re.I)
_SIGNED = re.compile(r"([XYZ][+-])+|([+-][XYZ])+")
_EIGENVALUES = {"1": "0", "+1": "0", "+": "0", "-1": "1", "-": "1"}


def whole_number(cell: str) -> int:
    text = cell.lstrip("'")
    if re.fullmatch(r"[1-9][0-9]{0,2}[.,][0-9]{3}", text):
        raise InputError("may have a decimal mark or a thousands separator. Write digits only.")
    if re.fullmatch(r"[1-9][0-9]{0,2}([ ,.'])[0-9]{3}(\1[0-9]{3})*", text):
        text = re.sub(r"\D", "", text)
    if power := re.fullmatch(r"([0-9])[.,]([0-9]+)e\+?([0-9]{1,2})", text, re.I):
        digits, places = power[1] + power[2], int(power[3]) + 1
        if len(digits) >= places:  # otherwise it may have been rounded
            text = f"{digits[:places]}.{digits[places:] * bool(digits[places:].strip('0'))}"
    match = re.fullmatch(r"([+-]?[0-9]{1,19})([.,]0*)?", text)
    if not match or not -(2**63) <= int(match[1]) < 2**63:
        raise InputError("is not a whole number, written out in digits.")
    return int(match[1])


def shot_count(cell: str) -> int:
    try:
        count = whole_number(cell)
    except InputError as error:
        raise InputError(f"{error} For frequencies, give shots=, the shots of a setting.") from None
    if count < 0:
        raise InputError("is negative, which no count can be.")
    return count


def real_number(cell: str) -> float:
    text = cell.lstrip("'").removesuffix("%").strip()
    if not _REAL.fullmatch(text) or not math.isfinite(value := float(text.replace(",", "."))):
        raise InputError("is not a finite number.")
    return value / 100 if cell.endswith("%") else value


def basis_codes(cell: str) -> bytes:
    """The codes of "XZY", or of signed axes written "X+Z-Y+" or "+X-Z+Y"."""
    text = re.sub(r"[\s,'\"\[\]()]", "", cell.upper())
    letters = re.sub("[+-]", "", text)
    if not letters or letters.strip("XYZ") or (letters != text and not _SIGNED.fullmatch(text)):
        raise InputError('is not a basis. Write X, Y or Z for each qubit, as "XZY" or "X+Z-Y+".')
    signs = re.sub("[XYZ]", "", text) or "+" * len(letters)
    return bytes("XYZ".index(a) + 3 * (s == "-") for a, s in zip(letters, signs, strict=True))


def _symbols(cell: str) -> tuple[str, ...]:
    """The entries of a list such as "1 -1 1" or "+-+"; a string of digits stays whole."""
    if cell == "(1)":
        raise InputError("may be 1, or -1 as accountants write it. Leave the brackets out.")
    text = re.sub(r"^0?b(?=[01])", "", cell.lower().strip(_WRAPPING))
    if re.fullmatch(r"[0-9][.,]?[0-9]*e\+?[0-9]+", text):
        raise InputError(
            "was rounded by a spreadsheet, and no option can bring its bits back. Import the "
            "original again with this column as text."
        )
    text = re.sub(r"(?<=[0-9])\.0\b", "", text)
    if re.fullmatch(r"[+\- ]+|([+-]1){2,}", text):
        return tuple(re.findall("[+-]", text))
    if not (words := tuple(re.findall(r"[^\s,;]+", text))):
        raise InputError("is empty, where an outcome should be.")
    return words


def outcome_bits(table: Table, roles: list[Role], width: int, outcomes: str | None) -> Array:
    """(rows, width) bits in the order written, from one column or from one for each qubit."""
    each = width // len(roles)
    require_memory(4 * width * len(table.lines), f"Reading {table.source}", "Split it.")
    seen = {entry for role in roles for entry in table.parse(role, _symbols)}
    meaning = outcomes or _meaning(table, seen, each)
    columns = [
        "".join(table.parse(role, lambda cell: _bit_string(_symbols(cell), each, meaning)))
        for role in roles
    ]
    blocks = [np.frombuffer(text.encode(), np.uint8).reshape(-1, each) for text in columns]
    return np.hstack(blocks) - np.uint8(ord("0"))


def _meaning(table: Table, seen: set[tuple[str, ...]], width: int) -> str:
    words = {word for entry in seen for word in entry}
    if any(word[0] in "+-" for word in words):
        return "eigenvalues"
    if words == {"1"} and all(len(entry) == width for entry in seen):
        raise table.error(
            0,
            'every outcome is 1, which can mean either bit. Say outcomes="bits" or "eigenvalues".',
        )
    if any(word.startswith("0x") for word in words) or any(len(entry) > 1 for entry in seen):
        return "bits"
    kept_zeros = any(len(word) > 1 and word[0] == "0" for word in words)
    if kept_zeros and len(short := min(sorted(words), key=len)) < width:
        raise table.error(
            [_symbols(cell) for cell in table.cells["outcome", None]].index((short,)),
            f"{short!r} has {len(short)} bits, while other rows keep their leading zeros. If it "
            'lost only those, say outcomes="bits".',
        )
    if all(re.fullmatch("0|1[01]{0,99}", word) for word in words) and max(map(int, words)) > 1:
        if max(map(int, words)) < 2**width:
            raise table.error(
                0,
                "the outcomes may be decimal numbers, or bit strings that lost their leading "
                'zeros. Say outcomes="integers" or "bits".',
            )
        tails = [word[_SPREADSHEET_DIGITS:] for word in words]
        if any(tails) and "1" not in "".join(tails) and min(map(len, words)) < width:
            raise table.error(
                0,
                "the outcomes lost their leading zeros and have only zeros after 15 digits, as if "
                'a spreadsheet had rounded them. If they are right, say outcomes="bits".',
            )
    return "bits"


def _bit_string(words: tuple[str, ...], width: int, meaning: str) -> str:
    text = "".join(words)
    if meaning == "eigenvalues":
        if len(words) != width or not set(words) <= set(_EIGENVALUES):
            raise InputError(f"should be {width} of the eigenvalues 1 and -1.")
        return "".join(_EIGENVALUES[word] for word in words)
    hexadecimal = re.fullmatch("0x[0-9a-f]+", text)
    if hexadecimal or meaning == "integers":
        whole = hexadecimal or (len(words) == 1 and re.fullmatch("[0-9]{1,4000}", text))
        if not whole or (value := int(text, 16 if hexadecimal else 10)) >> width:
            raise InputError(f"should be an integer from 0 to 2^{width} - 1.")
        return f"{value:0{width}b}"
    if text.strip("01"):
        raise InputError('is not made of 0 and 1. For decimal numbers, say outcomes="integers".')
    # A spreadsheet strips all leading zeros or none, so a short string that keeps one is damaged.
    stripped = len(words) == 1 and (text == "0" or text[0] == "1")
    if len(text) > width or (len(text) < width and not stripped):
        raise InputError(f"has {len(text)} bits, but should have {width}.")
    return text.zfill(width)
