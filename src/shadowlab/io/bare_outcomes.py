"""Outcomes that come without their settings, or even without a header."""

import numpy as np

from shadowlab.base.errors import FileError, warn
from shadowlab.base.types import Array
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.settings import Settings
from shadowlab.ensembles.unrecorded import unrecorded_settings
from shadowlab.io.headers import OUTCOME, SETTING
from shadowlab.io.table import Table
from shadowlab.io.table_options import Options

_SETTINGS_THAT_SHOW_THE_WIDTH = 30  # under random axes, the highest bit is then 1 in some of them


def require_random_axes(source: object, ensemble: str | None) -> None:
    if not offers(ensemble, Offers.RANDOM_AXES):
        raise FileError(
            f"{source} does not say what was measured. Give settings=, the file of the settings, "
            "or bases=, as XZY,ZZX. If the axes were drawn at random and not kept, purities need "
            'only the way they were drawn, as ensemble="haar".'
        )


def unrecorded(
    n_qubits: int, count: int, words: Array, drawn: object, notes: list[str]
) -> Settings:
    notes.append(
        f'The settings are not known, and were stated to be "{drawn}" draws, which cannot be '
        "checked. Only estimators from pairs of shots apply, and settings that other records share "
        "cannot be recognised."
    )
    return unrecorded_settings(n_qubits, count, words)


def check_headerless(table: Table, options: Options) -> None:
    """Refuse digits that may as well be something else than a line of shots for each setting."""
    column, owners = table.cells[OUTCOME], table.cells[SETTING].codes
    sizes = np.bincount(owners)
    for what, rows in (("line", np.arange(sizes[0])), ("column", np.cumsum(sizes) - sizes)):
        first = [column[row].lstrip("0") or "0" for row in rows[:50]]
        if len(first) > 4 and any(first == [str(k + i) for i in range(len(first))] for k in (0, 1)):
            raise table.error(0, f"the first {what} counts up, so it holds no outcomes. Remove it.")
    has_zeros = any(len(cell) > 1 and cell[0] == "0" for cell in column.values)
    is_binary = not "".join(column.values).strip("01")
    size = int(sizes[0])
    may_be_columns = (sizes == size).all() and (size < 5 or not (has_zeros or size & (size - 1)))
    if options.outcomes is None and (may_be_columns or (is_binary and not has_zeros)):
        raise table.error(
            0,
            "found no header. If each line is a setting and each cell one of its shots, say "
            'outcomes="integers" or outcomes="bits". Otherwise add a header, or name the columns '
            'in order, as columns="setting,outcome,count".',
        )
    options.outcomes = options.outcomes or ("bits" if is_binary else "integers")
    table.notes.append("Each line was read as a setting, and each cell as one of its shots.")


def width_of(table: Table, options: Options) -> int:
    """The number of qubits, where only the outcomes show it."""
    if options.n_qubits is not None:
        return int(options.n_qubits)
    if not table.has("outcome"):
        return len(table.roles("outcome"))
    values = table.cells[OUTCOME].values
    if options.register is not None:
        values = ["".join(cell.split()[options.register :][:1]) for cell in values]
    if options.outcomes != "integers" and not values[0].startswith("0x"):
        return max(
            1, *(sum(map(cell.removeprefix("0b").count, "01")) or len(cell) for cell in values)
        )
    try:
        largest = max(int(cell, 16 if cell.startswith("0x") else 10) for cell in values)
    except ValueError:
        raise table.error(0, "the outcomes are not all integers. Say n_qubits=.") from None
    width = max(largest.bit_length(), 1)
    remark = f"The largest outcome is {largest}, so there are taken to be {width} qubits."
    if (
        len(table.cells[SETTING].values) < _SETTINGS_THAT_SHOW_THE_WIDTH
        or largest == 2 ** (width - 1) > 1
    ):
        warn(f"{remark} Outcomes must count from 0. To be sure, say n_qubits=.")
    else:
        table.notes.append(remark)
    return width
