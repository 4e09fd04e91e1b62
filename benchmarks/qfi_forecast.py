"""What the QFI of more qubits would need. Nothing is run: these are formulas and ratios."""

import math

import shadowlab as sl
from shadowlab.estimators.commutator_sums import working_bytes

BATCHES, THREADS = 10, 2
SQUARES = {1: 2 * (BATCHES + 1), 2: math.comb(BATCHES + 1, 2)}


def run():
    for n_qubits in (13, 14, 15):
        matrix = 8 * 4**n_qubits
        print(f"{n_qubits} qubits: the batches take {BATCHES * matrix / 1e9:.3g} GB")
        for order, squares in SQUARES.items():
            with sl.parallel(workers=THREADS):
                tiles = (BATCHES + 2) * matrix + working_bytes(2**n_qubits, BATCHES, order)
            memory = max(tiles, (BATCHES + 2 * THREADS) * matrix)
            ratio = 8 ** (n_qubits - 13) * squares / SQUARES[1]
            print(f"  F0 to F{order}: {memory / 1e9:.3g} GB; {ratio:g}× the time of qfi_largest")
