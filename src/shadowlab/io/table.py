"""Tables of text: finding the header, naming the columns, and parsing cells with line numbers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, TypeAlias, TypeVar

from shadowlab.base.checks import show
from shadowlab.base.errors import FileError, InputError, warn
from shadowlab.io.text import line_error, plain

Line: TypeAlias = tuple[int, list[str]]
Role: TypeAlias = tuple[str, int | None]
"""What a column holds, and the qubit number in its name if it has one."""
Value = TypeVar("Value")

MOST_TITLE_LINES = 100

_NAMES = {
    "basis": "basis bases pauli paulis paulistring basisstring paulibasis measurementbasis recipe",
    "outcome": "outcome outcomes bits bit bitstring bitstrings result results eigenvalue "
    "eigenvalues readout",
    "count": "count counts occurrences coincidences",
    "shots": "shots nshots",
    "frequency": "frequency frequencies freq probability probabilities prob",
    "setting": "setting settings settingid settingindex settingnumber",
    "iteration": "iteration iterations iter",
    "ensemble": "ensemble",
    "skip": "skip shot index time timestamp date comment comments note notes",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_PER_QUBIT = re.compile(
    r"(basis|pauli|theta|phi|outcome|result|bit|qubit|q)(?:qubit|q)?([0-9]{1,6})(deg|rad)?[a-z]*"
)
_ORDER = re.compile(r"(.+)qubit0(left|right)")
# "#NAME?" and its kin are cells that a spreadsheet failed on, and their rows are data.
_COMMENT = re.compile(r"```|#(?![A-Z/0]+[!?]$|N/A$)")
_OUTCOME_LIKE = re.compile(r"['=\"|\[(]*(0x[0-9a-f]+|0?b?[-+0-9][-+0-9 ,.e]*)[\"\])>⟩]*", re.I)


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower().replace("θ", "theta").replace("φ", "phi"))


def role_of(name: str) -> Role | None:
    word = _squeezed(name)
    if ordered := _ORDER.fullmatch(word):
        word = ordered[1]
    if word in _ROLES:
        return _ROLES[word], None
    if match := _PER_QUBIT.fullmatch(word):
        kind = {"pauli": "basis", "basis": "basis", "theta": "theta", "phi": "phi"}
        return kind.get(match[1], "outcome"), int(match[2])
    return None


@dataclass(frozen=True)
class Table:
    """The cells under each known column, and the line that each row came from."""

    source: str
    lines: list[int]
    names: dict[Role, str]
    cells: dict[Role, Sequence[str]]

    def error(self, row: int, problem: str) -> FileError:
        return line_error(self.source, self.lines[row], problem)

    def has(self, kind: str) -> bool:
        return (kind, None) in self.cells

    def per_qubit(self, kind: str) -> list[Role]:
        """The columns of one kind that belong to a qubit each, from the lowest number up."""
        numbers = sorted(q for name, q in self.cells if name == kind and q is not None)
        if numbers and (numbers[0] > 1 or numbers[-1] - numbers[0] >= len(numbers)):
            warn(f"The {kind} columns of qubits {show(numbers)} became qubits 0, 1, … in order.")
        return [(kind, number) for number in numbers]

    def stated_order(self, role: Role) -> str | None:
        match = _ORDER.fullmatch(_squeezed(self.names[role]))
        return f"qubit0_{match[2]}" if match else None

    def parse(self, role: Role, parser: Callable[[str], Value]) -> list[Value]:
        """Each cell of a column through `parser`, which raises InputError for a bad one."""
        column, values = self.cells[role], {}
        for cell in dict.fromkeys(column):
            try:
                values[cell] = parser(cell)
            except InputError as error:
                where = f"{show(cell)} in column {show(self.names[role])}"
                raise self.error(column.index(cell), f"{where} {error}") from None
        return [values[cell] for cell in column]

    def keeping(self, rows: Sequence[int]) -> "Table":
        cells: dict[Role, Sequence[str]] = {
            role: [column[row] for row in rows] for role, column in self.cells.items()
        }
        return Table(self.source, [self.lines[row] for row in rows], self.names, cells)


def as_columns(columns: Any) -> list[str] | None:
    if columns is None:
        return None
    names = columns.split(",") if isinstance(columns, str) else columns
    if not isinstance(names, list | tuple) or not all(
        isinstance(name, str) and role_of(name) for name in names
    ):
        raise InputError(
            f'columns must name each column in order, as "basis,outcome,count", but is '
            f"{show(columns)}. The names are {', '.join(_NAMES)}, and q0, basis0, theta0, phi0, …"
        )
    return list(names)


def _tidied(lines: Iterable[Line]) -> Iterable[Line]:
    for number, raw in lines:
        cells = [plain(cell).strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def find_start(lines: Iterable[Line], columns: list[str] | None) -> tuple[int, list[str]] | None:
    """The line after which the data starts, and the names of the columns."""
    for number, cells in islice(_tidied(lines), MOST_TITLE_LINES):
        kinds = [(role_of(name) or ("", None))[0] for name in columns or cells]
        if "outcome" not in kinds or not {"basis", "setting", "theta"} & set(kinds):
            continue
        if columns is None:
            return number, cells
        outcome = "".join(cells[kinds.index("outcome") :][:1])
        basis = "".join(cells[kinds.index("basis") :][:1]) if "basis" in kinds else ""
        if _OUTCOME_LIKE.fullmatch(outcome) or re.fullmatch("[XYZxyz]+", basis):
            return number - 1, columns
    return None


def table_of(source: str, lines: Iterable[Line], columns: list[str] | None) -> Table:
    rest = iter(_tidied(lines))
    head = list(islice(rest, MOST_TITLE_LINES))
    if (start := find_start(head, columns)) is None:
        raise line_error(
            source,
            head[0][0] if head else 1,
            "found no header with a basis (or setting) and an outcome, here or below; the table "
            f"starts {show(head[0][1] if head else '')}. Add one, or name the columns in order, "
            'as columns="basis,outcome,count".',
        )
    after, header = start
    numbers, rows = [], []
    for number, cells in chain(head, rest):
        if number <= after or _COMMENT.match(cells[0]) or cells == header:
            continue
        if len(cells) > len(header):
            raise line_error(
                source, number, f"it has {len(cells)} cells, but there are {len(header)} columns."
            )
        numbers.append(number)
        rows.append(cells + [""] * (len(header) - len(cells)))
    if not rows:
        raise FileError(f"{source} has a header but no rows. Export it again.")
    table = Table(source, numbers, {}, {})
    unknown = []
    for name, column in zip(header, zip(*rows, strict=True), strict=True):
        role = role_of(name)
        if role in table.cells:
            raise line_error(
                source,
                max(after, 1),
                f"{show(table.names[role])} and {show(name)} mean the same. Rename one, or name "
                'the columns in order with columns=, and "skip" for those to leave out.',
            )
        if role is None and any(column):
            unknown.append(name)
        elif role is not None and role[0] != "skip":
            table.names[role], table.cells[role] = name, column
    if unknown:
        warn(
            f"In {source}, the columns {show(unknown)} were not read. If one holds counts, name "
            'all in order, as columns="basis,outcome,count,skip".'
        )
    return table
