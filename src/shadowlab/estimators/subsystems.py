"""One estimate for every subset of some qubits."""

from dataclasses import dataclass, field
from typing import Any

from shadowlab.base.checks import as_qubits
from shadowlab.base.errors import InputError
from shadowlab.stats.estimate import Estimate


@dataclass(frozen=True, eq=False, repr=False)
class SubsystemEstimates(Estimate):
    """An `Estimate` that is indexed by qubits: `result[0, 2]` is that of the subsystem {0, 2}.

    `value` and `stderr` hold all 2^n, indexed by bit mask; the first of `qubits` is the most
    significant bit, and entry 0 is the empty subsystem.

    Attributes:
        qubits: The qubits, numbered as in the record.
    """

    qubits: tuple[int, ...] = field(kw_only=True)

    def __getitem__(self, key: Any) -> Estimate:
        if isinstance(key, slice):
            raise InputError("Index by qubits, as result[0, 2]; or slice .value and .stderr.")
        empty = hasattr(key, "__len__") and not len(key)
        mask = 0
        for qubit in () if empty else as_qubits(key, max(self.qubits) + 1):
            if qubit not in self.qubits:
                raise InputError(f"Qubit {qubit} is not among the estimated {list(self.qubits)}.")
            mask |= 1 << (len(self.qubits) - 1 - self.qubits.index(qubit))
        return super().__getitem__(mask)
