"""Scanning text that is too long for Python to split."""

from typing import Any

import numpy as np

from shadowlab.base.types import Array
from shadowlab.kernels.compile import kernel

_NEWLINE, _HASH, _PLUS, _MINUS, _POINT, _ZERO, _ONE, _X = b"\n#+-.01x"
_BLANK = np.isin(np.arange(256), list(b' \t,;"'))


@kernel
def scan_signed_letters(text: Array, letters: Array, signs: Array) -> tuple[int, Any]:
    """Fill (rows, width) tables from lines such as "Z 1 Y -1"; X, Y, Z are 0, 1, 2 and −1 is 1.

    The text must end in a newline. Returns the rows filled, and the position of the first fault
    or −1. No step passes a newline unseen, which keeps every index within the text.
    """
    one = np.uint64(1)  # unsigned positions spare the test for negative indices
    at, row = np.uint64(0), 0
    while at < np.uint64(len(text)):
        while _BLANK[text[at]]:
            at += one
        if text[at] != _NEWLINE and text[at] != _HASH:
            if row == len(letters):
                return row, np.int64(at)
            for column in range(letters.shape[1]):
                letter = (text[at] | 32) - _X
                if letter < 0 or letter > 2:
                    return row, np.int64(at)
                at += one
                while _BLANK[text[at]]:
                    at += one
                negative = text[at] == _MINUS  # random, so it must not be a branch
                at += np.uint64(negative | (text[at] == _PLUS))
                if text[at] != _ONE:
                    return row, np.int64(at)
                at += one
                if text[at] == _POINT:
                    at += one
                    while text[at] == _ZERO:
                        at += one
                while _BLANK[text[at]]:
                    at += one
                letters[row, column], signs[row, column] = letter, negative
            if text[at] != _NEWLINE and text[at] != _HASH:
                return row, np.int64(at)
            row += 1
        while text[at] != _NEWLINE:
            at += one
        at += one
    return row, -1
