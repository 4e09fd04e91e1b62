"""Settings as OpenQASM programs."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shadowlab.base.checks import as_qubits, is_integer, show
from shadowlab.base.errors import InputError
from shadowlab.base.types import Qubits
from shadowlab.data.gates import Gate, measured_last, without_feed_forward
from shadowlab.data.settings import Settings, as_settings

_HEADERS = {2: 'OPENQASM 2.0;\ninclude "qelib1.inc";', 3: 'OPENQASM 3.0;\ninclude "stdgates.inc";'}
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_REGISTER = re.compile(r"\bqreg\s+(\w+)\s*\[\s*(\d+)\s*\]|\bqubit\s*\[\s*(\d+)\s*\]\s*(\w+)")


class _Start(NamedTuple):
    text: str
    version: int
    qubits: list[str]


def qasm(
    settings: Settings,
    *,
    prepare: str | None = None,
    qubits: Qubits | None = None,
    version: int | None = None,
) -> list[str]:
    """One OpenQASM program for each setting. Classical bit k holds the outcome of qubit k.

    Args:
        settings: The settings.
        prepare: A whole program that prepares the state and measures nothing. It is kept as it
            is, and the setting follows it. Without one, the all-zero state is measured.
        qubits: Which of its qubits to measure, counted through its registers; all by default.
        version: 2 or 3. By default that of `prepare`, or else 3.

    Example:
        >>> print(sl.hardware.qasm(sl.Settings.from_bases(["X"], ensemble="fixed"), version=2)[0])
        OPENQASM 2.0;
        include "qelib1.inc";
        qreg q[1];
        creg c[1];
        ry(-1.5707963267948966) q[0];
        measure q[0] -> c[0];
    """
    return list(programs(settings, prepare, qubits, version))


def programs(
    settings: Settings, prepare: str | None, qubits: Qubits | None, version: int | None
) -> Iterator[str]:
    """As `qasm`, checked at once and made one at a time."""
    n = as_settings(settings).n_qubits
    if version is not None and not (is_integer(version) and version in _HEADERS):
        raise InputError(f"version must be 2 or 3, but is {show(version)}.")
    if prepare is None:
        size = n if qubits is None else max(as_qubits(qubits, 10**6)) + 1
        register = f"qreg q[{size}];" if version == 2 else f"qubit[{size}] q;"
        prepare = f"{_HEADERS[version or 3]}\n{register}"
    start = _parsed(prepare, version)
    names = [start.qubits[qubit] for qubit in as_qubits(qubits, len(start.qubits))]
    if len(names) != n:
        raise InputError(
            f"The settings measure {n} qubits, but {len(names)} of the program would be measured. "
            "Say which with qubits."
        )
    bits = "c"
    while re.search(rf"\b{bits}\b", start.text):
        bits += "_"
    declaration = f"creg {bits}[{n}];" if start.version == 2 else f"bit[{n}] {bits};"
    if start.version == 2:
        without_feed_forward(settings._gates(0), "OpenQASM 2")

    def statement(gate: Gate) -> str:
        targets = ", ".join(names[qubit] for qubit in gate.qubits)
        if gate.name == "measure":
            bit = f"{bits}[{gate.qubits[0]}]"
            return (
                f"measure {targets} -> {bit};\n"
                if start.version == 2
                else f"{bit} = measure {targets};\n"
            )
        angle = (
            "" if gate.angle is None else f"({np.format_float_positional(gate.angle, trim='0')})"
        )
        tests = "".join(f"if ({'' if bit else '!'}{bits}[{k}]) {{ " for k, bit in gate.condition)
        return f"{tests}{gate.name}{angle} {targets};{' }' * len(gate.condition)}\n"

    bodies = (measured_last(settings._gates(row), n) for row in range(len(settings)))
    return (f"{start.text}\n{declaration}\n" + "".join(map(statement, body)) for body in bodies)


def _parsed(prepare: str, version: int | None) -> _Start:
    if not isinstance(prepare, str):
        raise InputError(f"prepare must be the text of an OpenQASM program, not {show(prepare)}.")
    text = prepare.lstrip("\ufeff").replace("\r\n", "\n").rstrip()
    code = _COMMENT.sub(" ", text).strip()
    if not (declared := re.match(r"OPENQASM\s+([23])", code)):
        raise InputError('The preparation must start with "OPENQASM 2.0;" or "OPENQASM 3.0;".')
    own = int(declared[1])
    if version not in (None, own):
        raise InputError(f"The preparation is OpenQASM {own}, but version is {version}.")
    library = _HEADERS[own].partition("\n")[2]
    if library[8:-1] not in code:
        raise InputError(f"The preparation must define the standard gates, by {library}")
    if not code.endswith((";", "}")) or "/*" in code:
        raise InputError("The preparation ends in the middle of a statement or comment.")
    if re.search(r"\bmeasure\b", code):
        raise InputError(
            "The preparation measures. Remove its measurements; each setting adds them."
        )
    if re.search(r"\$\d|\bqubit\s+\w", code):
        raise InputError("The preparation must declare its qubits as registers, as qubit[4] q;")
    registers = [(m[1] or m[4], int(m[2] or m[3])) for m in _REGISTER.finditer(code)]
    if not 0 < sum(size for _, size in registers) <= 10**6:
        raise InputError("The preparation must declare from 1 to 1,000,000 qubits.")
    return _Start(text, own, [f"{name}[{i}]" for name, size in registers for i in range(size)])
