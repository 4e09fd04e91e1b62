"""The experiments: ensemble, state, qubits, settings, shots, topics, and then any flaws.

A topic names a family of checks:

| Topic | Checks |
|---|---|
| linear | Strings, energies, fidelities, matrices |
| median | The same by medians of means |
| purity | Purities, entropies, correlation moments |
| moments | Functions of several batch shadows, such as the QFI |
| spectrum; own | Entropies of any order, negativity and the like; a user's own function |
| arithmetic; halves | Functions of several estimates; those whose correlation takes half-samples |
| factorized | Purities and fidelities from windows |
| direct, genuine; weighted | On importance settings: a fidelity, its certificate; purities |
| variance; matched_variance | The variance of the energy; with random settings taken as fixed |
| energy; split; duals; rounds | On groups; with priors there; learned duals; after a pilot |
| xeb, xeb_wide; xeb_settings; xeb_decay | Cross-entropies; with settings as circuits; over depths |
| gate; channel | A process's fidelities; its transfer matrix, unitarity and outputs |
| mpo | Matrix product operators as observables |
| overlap | Two records |
| correlation | Total correlation and its relatives |
| entanglement | Certificates that rest on a normal approximation |
| neighbours | The report's test of neighbouring pairs |
| depth; tails | Certificates from R², by betting; by tail bounds |
| witness, squeezing; bets | The QFI witness, spin squeezing; the depth from betting on a witness |
| fit, projectors | What `fit_state` says of its fit; on the 16 projectors of two photons |
| chain_fit; wrong_chain | What it says of a chain; that it rejects one that is wrong |
| noise, layers | Calibrations and their diagnostics |
| replica; fewcopy, run | Those protocols |

With "+prior", a topic's checks are given the scenario's prior.
"""

from audit.experiment import Scenario as S

BASIC = "linear purity"
MAIN = f"{BASIC} moments entanglement"
ALL = f"{MAIN} overlap correlation"
DEPTH = "depth tails"
CLAIMS = f"entanglement {DEPTH}"
PRIORS = "linear+prior purity+prior moments+prior entanglement+prior"

UNEQUAL = {"readout": "unequal"}
KNOWN = {"readout": "unequal", "calibration": "rates"}
GOOD = {"well_behaved": True}
MEASURED = {"readout": "unequal", "calibration": "measured"}

WELL_BEHAVED = [
    S("haar", "mixed", 3, 1000, 50, f"{ALL} {PRIORS}", prior="random", **GOOD, effort=0.5),
    S("icosahedron", "random", 2, 500, 50, f"{ALL} median depth", **GOOD),
    S("clifford", "mixed", 2, 500, 50, f"{MAIN} noise", **MEASURED, **GOOD),
    S("pauli", "mixed", 3, 1000, 30, f"{MAIN} overlap", **KNOWN, **GOOD),
    S("pauli", "mixed", 2, 5000, 1, MAIN, **GOOD),
    S("grid", "mixed", 2, 9, 1000, ALL, **GOOD),
    S("haar", "mixed", 2, 200, 20, MAIN, days=3, labels=True, **GOOD, effort=0.5),
    S("haar", "mixed", 2, 200, 20, MAIN, **MEASURED, days=2, stopped=True, **GOOD, effort=0.3),
    S("global_clifford", "mixed", 2, 300, 10, BASIC, **GOOD, effort=0.5),
    S("mub", "mixed", 2, 400, 5, "linear", **GOOD, effort=0.5),
    S("paired", "bell_halves", 4, 500, 5, "linear", **GOOD),
]

SKEWED = [  # product states, stabilizer states and few settings: rare settings carry the mean
    S("haar", "zero", 2, 30, 1000, f"{ALL} median"),
    S("haar", "complex", 4, 100, 100, ALL),
    S("haar", "plus", 6, 100, 30, f"{MAIN} median"),
    S("haar", "zero", 8, 500, 100, f"{BASIC} entanglement"),
    S("haar", "ghz", 5, 100, 100, f"{MAIN} correlation"),
    S("haar", "random", 6, 30, 1000, BASIC),
    S("haar", "complex", 4, 500, 1, f"{MAIN} median"),
    S("haar", "ghz", 3, 30, 2, MAIN),
    S("haar", "white", 3, 100, 10, ALL),
    S("icosahedron", "tilted", 5, 200, 20, f"{BASIC} {CLAIMS}"),
    S("clifford", "plus", 4, 100, 50, ALL),
    S("clifford", "noisy_ghz", 6, 500, 20, f"{BASIC} moments"),
    S("clifford", "dephased_ghz", 4, 60, 100, f"{MAIN} correlation"),
    S("pauli", "zero", 3, 30, 100, ALL),
    S("pauli", "zero", 6, 100, 100, f"{MAIN} correlation"),
    S("pauli", "zero", 8, 200, 150, f"{BASIC} entanglement"),
    S("pauli", "tilted", 4, 200, 10, f"{MAIN} median"),
    S("pauli", "ghz", 4, 100, 100, f"{MAIN} overlap correlation"),
    S("pauli", "parity", 4, 100, 200, f"{MAIN} correlation"),
    S("pauli", "parity", 6, 300, 100, f"{BASIC} depth"),
    S("pauli", "ghz", 5, 2000, 1, f"{BASIC} median"),
    S("pauli", "zero", 4, 100, 1, MAIN),
    S("grid", "zero", 3, 27, 20, ALL),
    S("grid", "noisy_ghz", 4, 81, 10, f"{MAIN} correlation"),
]

READOUT = [
    S("haar", "complex", 3, 300, 100, f"{MAIN} correlation noise", **MEASURED),
    S("haar", "zero", 3, 1000, 100, MAIN, **UNEQUAL, calibration="survival"),
    S("haar", "white", 2, 300, 300, "purity", **UNEQUAL, calibration="survival"),
    S("haar", "plus", 4, 200, 50, MAIN, readout="equal"),
    S("haar", "tilted", 3, 1000, 100, f"linear {CLAIMS}", **UNEQUAL),
    S("clifford", "zero", 2, 100, 1000, f"{MAIN} median correlation", **KNOWN),
    S("clifford", "zero", 2, 100, 1000, BASIC, **UNEQUAL, calibration="survival"),
    S("clifford", "zero", 2, 100, 300, f"linear {CLAIMS}", **UNEQUAL),
    S("pauli", "tilted", 3, 300, 100, f"{MAIN} depth noise", **MEASURED),
    S("pauli", "tilted", 3, 1000, 100, CLAIMS, **KNOWN),
    S("grid", "tilted", 3, 27, 200, f"{MAIN} noise", **MEASURED),
    S("haar", "zero", 2, 30, 10, f"{BASIC} noise", **MEASURED),
]

DRIFT = [
    S("haar", "noisy_ghz", 3, 600, 50, f"{MAIN} noise", **MEASURED, iterations=12, drift=1.0),
    S("clifford", "plus", 3, 300, 100, f"{MAIN} noise", **MEASURED, iterations=3, drift=1.0),
    S("pauli", "complex", 3, 400, 50, MAIN, **KNOWN, iterations=4, drift=1.0),
    S("haar", "zero", 3, 300, 50, "noise", **MEASURED, iterations=6),
    S("pauli", "zero", 3, 300, 50, "noise", **MEASURED, iterations=6),
    S("haar", "zero", 2, 100, 50, "layers", **UNEQUAL),
]

IMPERFECT_ZEROS = [  # estimates are over-corrected here, as documented, so only claims are judged
    S("haar", "plus", 4, 500, 150, "entanglement", "equal", "measured", zeros=0.01),
    S("clifford", "complex", 2, 2000, 50, "entanglement", **MEASURED, zeros=0.02),
    S("haar", "bell_pairs", 4, 500, 50, "entanglement", **MEASURED, zeros=0.005),
    S("pauli", "tilted", 4, 1000, 200, CLAIMS, **MEASURED, zeros=0.03, effort=0.5),
    S("grid", "plus", 2, 9, 1000, "entanglement", **MEASURED, zeros=0.01),
]

WITH_PRIORS = [
    S("pauli", "dephased_ghz", 6, 30, 150, PRIORS, prior="ghz"),
    S("pauli", "dephased_ghz", 4, 100, 1000, f"{PRIORS} overlap+prior", prior="ghz"),
    S("haar", "dephased_ghz", 5, 50, 200, PRIORS, prior="ghz"),
    S("haar", "noisy_ghz", 4, 200, 200, f"{PRIORS} overlap+prior", prior="ghz"),
    S("haar", "plus", 3, 100, 100, PRIORS, prior="random"),
    S("clifford", "plus", 4, 100, 100, PRIORS, **KNOWN, prior="plus"),
    S("clifford", "parity", 4, 60, 300, PRIORS, prior="white"),
]

_LEARNED = {"prior": "learned", "effort": 0.4}
LEARNED_PRIORS = [  # by least squares, by fitted states, and where the data are too few for either
    S("haar", "mixed", 2, 300, 200, f"{PRIORS} overlap+prior", **_LEARNED, **GOOD),
    S("haar", "plus", 2, 130, 1000, "linear+prior purity+prior", **_LEARNED, **MEASURED),
    S("pauli", "zero", 2, 130, 30, PRIORS, **_LEARNED),
    S("clifford", "complex", 2, 240, 100, PRIORS, **_LEARNED, **MEASURED, iterations=12, drift=1.0),
    S("haar", "ghz", 2, 130, 100, PRIORS, **_LEARNED, days=3, labels=True),
    S("haar", "complex", 2, 1000, 1, "linear+prior purity+prior", **_LEARNED),
    S("haar", "noisy_ghz", 4, 120, 500, PRIORS, **_LEARNED, **KNOWN),
    S("haar", "plus", 3, 60, 1000, PRIORS, **_LEARNED),
    S("pauli", "dephased_ghz", 3, 100, 200, PRIORS, **_LEARNED),
    S("pauli", "noisy_ghz", 3, 360, 2000, "linear+prior purity+prior", **_LEARNED),
    S("haar", "white", 3, 60, 5, PRIORS, **_LEARNED),
    S("pauli", "noisy_ghz", 2, 200, 30, "linear+prior purity+prior", **_LEARNED, ragged="random"),
]

UNEQUAL_SHOTS = [
    S("haar", "zero", 3, 1000, 100, f"{MAIN} {DEPTH}", ragged="axes"),
    S("pauli", "zero", 2, 500, 20, f"{MAIN} {DEPTH}", ragged="axes"),
    S("clifford", "bell_pairs", 4, 500, 60, f"{CLAIMS} correlation", ragged="axes"),
    S("icosahedron", "mixed", 3, 200, 60, ALL, ragged="random"),
    S("grid", "complex", 2, 9, 300, f"{MAIN} correlation", ragged="axes"),
]

REPEATED_PLANS = [
    S("pauli", "zero", 3, 100, 100, f"{MAIN} {DEPTH} median", days=4, labels=True),
    S("haar", "plus", 3, 100, 50, f"{MAIN} depth", days=4),
    S("haar", "complex", 3, 100, 50, ALL, days=3, stopped=True, effort=0.5),
    S("clifford", "plus", 2, 60, 50, f"{MAIN} depth", **MEASURED, days=3, drift=1.0, effort=0.5),
    S("haar", "plus", 2, 60, 50, MAIN, **KNOWN, days=12, labels=True, stopped=True, drift=1.0),
    S("haar", "noisy_ghz", 3, 100, 100, PRIORS, prior="ghz", days=3, labels=True),
    S("grid", "mixed", 2, 9, 100, MAIN, **KNOWN, days=3, labels=True, drift=1.0),
    S("global_clifford", "ghz", 3, 60, 30, BASIC, days=4, labels=True),
    S("mub", "mixed", 3, 100, 30, "linear", days=4, labels=True, stopped=True),
    S("biased", "zero", 3, 100, 30, "linear", days=4, labels=True),
    S("paired", "complex", 4, 60, 30, "linear", days=4, labels=True),
    S("replica", "mixed", 2, 40, 20, "replica", days=4, labels=True, effort=0.5),
]

ON_THE_BOUND = [
    S("haar", "bell_pairs", 4, 2000, 10, CLAIMS),
    S("haar", "w", 3, 2000, 10, DEPTH),
    S("pauli", "w", 4, 500, 100, DEPTH),
    S("haar", "ghz_and_plus", 3, 300, 100, CLAIMS),
    S("pauli", "ghz_and_plus", 5, 100, 100, "entanglement"),
    S("clifford", "plus", 2, 5000, 2, CLAIMS),
]

OTHER_ENSEMBLES = [
    S("derandomized", "random", 4, 30, 1, "linear"),
    S("derandomized", "zero", 6, 200, 1, "linear"),
    S("derandomized", "noisy_ghz", 4, 50, 20, "linear", **KNOWN),
    S("biased", "random", 4, 300, 1, "linear"),
    S("biased", "plus", 6, 100, 50, "linear", **KNOWN),
    S("global_clifford", "noisy_ghz", 5, 100, 1, "linear median"),
    S("global_clifford", "zero", 4, 60, 100, BASIC),
    S("clifford_blocks", "bell_pairs", 4, 100, 30, f"{BASIC} correlation entanglement"),
    S("clifford_blocks", "mixed", 4, 60, 10, f"{BASIC} correlation"),
    S("mub", "noisy_ghz", 4, 100, 1, "linear"),
    S("mub", "plus", 3, 50, 100, "linear"),
    S("paired", "bell_halves", 8, 30, 1, "linear"),
    S("paired", "complex", 4, 100, 100, "linear", **KNOWN),
    S("paired_pauli", "bell_halves", 4, 100, 10, "linear", **KNOWN),
    S("replica", "mixed", 2, 150, 1, "replica", effort=0.5),
    S("replica", "zero", 2, 30, 50, "replica"),
    S("replica_global", "noisy_ghz", 2, 60, 5, "replica", effort=0.5),
]

SHALLOW = [
    S("brickwork2", "mixed", 3, 3000, 10, f"{BASIC} median", **GOOD, effort=0.5),
    S("brickwork1", "mixed", 2, 1000, 20, BASIC, **MEASURED, gate_error=0.02, **GOOD, effort=0.5),
    S("brickwork1", "zero", 4, 100, 100, f"{BASIC} moments"),
    S("brickwork2", "noisy_ghz", 4, 500, 1, f"{BASIC} median"),
    S("brickwork3", "complex", 4, 200, 30, f"{BASIC} moments", effort=0.5),
    S("brickwork2", "ghz", 4, 1000, 20, BASIC, calibration="measured", gate_error=0.01, effort=0.5),
    S("brickwork2", "plus", 3, 600, 5, f"{BASIC} moments", **MEASURED, gate_error=0.05, effort=0.5),
    S("brickwork2", "complex", 3, 900, 30, BASIC, **MEASURED, iterations=3, drift=1.0, effort=0.5),
    S("brickwork1", "ghz", 3, 300, 20, BASIC, **MEASURED, gate_error=0.02, days=3, effort=0.3),
]

FEW_COPIES = [
    S("fewcopy_projector", "zero", 3, 60, 1, "fewcopy run"),
    S("fewcopy_projector", "zero", 3, 300, 1, "fewcopy", **UNEQUAL),
    S("fewcopy_projector", "noisy_ghz", 4, 300, 1, "fewcopy"),
    S("fewcopy_projector", "wrong_ghz", 3, 2000, 1, "fewcopy", **UNEQUAL),
    S("fewcopy_two_settings", "dephased_ghz", 4, 100, 1, "fewcopy"),
    S("fewcopy_generators", "zero", 3, 200, 1, "fewcopy"),
    S("fewcopy_share", "noisy_ghz", 3, 500, 1, "fewcopy"),
    S("fewcopy_verification", "zero", 2, 200, 1, "fewcopy"),
    S("fewcopy_chsh", "noisy_ghz", 2, 1000, 1, "fewcopy"),
    S("fewcopy_mermin", "plus", 3, 100, 1, "fewcopy"),
    S("fewcopy_witness", "plus", 2, 200, 1, "fewcopy", **UNEQUAL),
    S("fewcopy_singlets", "alternating", 8, 30, 1, "fewcopy"),
    S("fewcopy_cluster", "plus", 8, 30, 1, "fewcopy"),
]

_POWER = {"power": True, "effort": 0.2}
POWER = [  # a certificate that never certifies would pass everything above
    S("haar", "ghz", 4, 5000, 30, CLAIMS, **_POWER),
    S("haar", "ghz", 3, 1000, 100, "entanglement", **MEASURED, zeros=0.005, **_POWER),
    S("haar", "ghz", 3, 500, 100, "entanglement+prior", prior="ghz", **_POWER),
    S("clifford", "ghz", 3, 600, 30, "entanglement", **MEASURED, days=3, labels=True, **_POWER),
    S("haar", "ghz", 4, 5000, 10, DEPTH, days=3, labels=True, stopped=True, **_POWER),
    S("haar", "zero", 2, 600, 200, "noise", **MEASURED, iterations=4, drift=1.0, **_POWER),
    S("haar", "zero", 3, 500, 200, "noise", "equal", "measured", crosstalk=0.03, power=True),
    S("mub", "ghz", 2, 1000, 1, "linear", power=True, effort=0.1),
    S("fewcopy_projector", "ghz", 3, 60, 1, "fewcopy run", **_POWER),
    S("fewcopy_share", "ghz", 3, 200, 1, "fewcopy", **_POWER),
]

ARITHMETIC = [
    S("haar", "mixed", 3, 200, 50, "arithmetic", **GOOD),
    S("pauli", "complex", 3, 200, 50, "arithmetic", **KNOWN),
    S("grid", "complex", 3, 27, 100, "arithmetic", **KNOWN),
    S("haar", "w", 3, 360, 100, "arithmetic", **MEASURED, iterations=12, drift=1.0, effort=0.5),
    S("haar", "complex", 3, 100, 20, "arithmetic", days=3, labels=True, effort=0.5),
    S("haar", "mixed", 2, 300, 30, "halves", effort=0.4),
]

WINDOWS = [  # short correlations; then long ones, where the estimators must warn or cover
    S("haar", "complex", 7, 300, 100, "factorized", readout="equal", effort=0.4),
    S("pauli", "tilted", 5, 400, 50, "factorized", **MEASURED, effort=0.4),
    S("clifford", "bell_pairs", 8, 400, 200, "factorized", **KNOWN, effort=0.3),
    S("haar", "plus", 5, 960, 50, "factorized", **MEASURED, iterations=12, drift=1.0, effort=0.3),
    S("haar", "ghz", 7, 300, 100, "factorized", effort=0.2),
    S("haar", "w", 7, 300, 100, "factorized", effort=0.2),
    S("haar", "random", 7, 300, 100, "factorized", effort=0.2),
]

MANY_COUNTS = [S("grid", "mixed", 2, 9, 20000, f"{MAIN} correlation", **KNOWN, **GOOD, effort=0.7)]

_FITS = {"effort": 0.1}
QFI_WITNESSES = [
    S("haar", "mixed", 3, 1000, 20, "witness witness+prior", prior="random", **GOOD, effort=0.5),
    S("grid", "mixed", 2, 9, 1000, "witness", **KNOWN, **GOOD, effort=0.5),
    S("haar", "ghz", 4, 100, 100, "witness", effort=0.5),
    S("pauli", "noisy_ghz", 4, 200, 50, "witness witness+prior", prior="ghz", effort=0.5),
    S("haar", "dephased_ghz", 3, 200, 30, "witness bets", effort=0.5),
    S("clifford", "noisy_ghz", 3, 200, 30, "witness", **MEASURED, days=3, drift=1.0, effort=0.3),
    S("global_clifford", "noisy_ghz", 3, 300, 5, "witness", effort=0.2),
    S("haar", "plus", 2, 100, 50, "witness+learned", **_FITS),
    S("grid", "mixed", 2, 9, 200, "witness+learned", **_FITS),
    S("haar", "squeezed", 4, 1000, 10, "squeezing", **GOOD, effort=0.5),
    S("haar", "plus", 5, 300, 20, "squeezing", effort=0.5),
    S("pauli", "plus", 3, 500, 30, "squeezing", **MEASURED, ragged="axes", effort=0.3),
    S("grid", "squeezed", 2, 9, 300, "squeezing", **KNOWN, effort=0.3),
    # These attain the bound of their depth, with data enough to certify a little beyond it.
    S("haar", "plus", 2, 2000, 5, "bets", ragged="axes", effort=0.5),
    S("clifford", "plus", 2, 1000, 10, "bets+learned", **_FITS),
    S("pauli", "bell_pairs", 4, 2000, 5, "bets", days=2, stopped=True, effort=0.2),
    S("haar", "ghz_and_plus", 3, 2000, 10, "bets", **MEASURED, iterations=4, drift=1.0, effort=0.1),
    S("pauli", "plus", 2, 3000, 20, "bets", **UNEQUAL, effort=0.3),
    S("pauli", "plus", 2, 5000, 20, "bets", **MEASURED, zeros=0.05, effort=0.1),
    S("haar", "ghz", 3, 2000, 10, "bets bets+learned witness+learned", power=True, effort=0.03),
    S("haar", "squeezed", 4, 8000, 5, "squeezing", power=True, effort=0.05),
]

_SPECTRA = {"effort": 0.2}
SPECTRA = [  # inside the physical states, and then at their edge
    S("haar", "full_rank", 2, 1500, 20, "spectrum own", **GOOD, **_SPECTRA),
    S("grid", "full_rank", 2, 9, 3000, "spectrum", **KNOWN, **GOOD, **_SPECTRA),
    S("haar", "complex", 2, 30, 100, "spectrum own", **_SPECTRA),
    S("grid", "zero", 2, 9, 20, "spectrum", **_SPECTRA),
    S("grid", "white", 2, 9, 200, "spectrum own", **_SPECTRA),
    S("grid", "nearly_pure", 2, 9, 2000, "spectrum own", **_SPECTRA),
    S("pauli", "ghz", 3, 60, 30, "spectrum", **_SPECTRA),
    S("pauli", "parity", 3, 60, 100, "spectrum", **_SPECTRA),
    S("haar", "mixed", 3, 500, 50, "spectrum", **MEASURED, **_SPECTRA),
    S("grid", "tilted", 2, 9, 500, "spectrum own", **MEASURED, **_SPECTRA),
    S("clifford", "noisy_ghz", 2, 240, 50, "spectrum", **MEASURED, iterations=12, **_SPECTRA),
    S("brickwork1", "dephased_ghz", 2, 200, 10, "spectrum", **_SPECTRA),
    S("haar", "dephased_ghz", 2, 100, 200, "spectrum+prior", prior="ghz", **_SPECTRA),
    S("haar", "complex", 2, 150, 300, "spectrum+prior", prior="learned", **_SPECTRA),
]

_FITTED = {"effort": 0.15}
FITTED_STATES = [
    S("grid", "mixed", 2, 9, 1000, "fit projectors", power=True, effort=0.1),
    S("haar", "full_rank", 3, 300, 100, "fit", **KNOWN, power=True, effort=0.05),
    S("grid", "ghz", 3, 27, 100, "fit", **KNOWN, **_FITTED),
    S("grid", "mixed", 2, 9, 10, "fit projectors", **_FITTED),
    S("grid", "nearly_pure", 2, 9, 20000, "fit projectors", **_FITTED),
    S("haar", "complex", 2, 1000, 1, "fit", **_FITTED),
    S("haar", "random", 4, 60, 2, "fit", **_FITTED),
    S("haar", "random", 4, 100, 30, "fit", **_FITTED),
    S("pauli", "dephased_ghz", 3, 100, 100, "fit", **KNOWN, days=2, drift=1.0, **_FITTED),
    S("clifford", "noisy_ghz", 2, 60, 50, "fit", **MEASURED, ragged="axes", **_FITTED),
    S("clifford_blocks", "mixed", 4, 300, 30, "fit", effort=0.05),
    S("mub", "noisy_ghz", 3, 100, 30, "fit", **_FITTED),
    S("brickwork2", "ghz", 3, 300, 20, "fit", calibration="measured", gate_error=0.01, effort=0.1),
    # These settings miss some operators, however many shots they have.
    S("pauli", "random", 2, 3, 5000, "fit", **_FITTED),
    S("pauli", "parity", 3, 12, 2000, "fit", **_FITTED),
    S("haar", "full_rank", 3, 5, 2000, "fit", **_FITTED),
    S("pauli", "mixed", 2, 8, 5000, "fit", **_FITTED),
    S("pauli", "random", 3, 6, 5000, "fit", **_FITTED),
]

_DIRECT, _SOME = "direct genuine", {"effort": 0.2}
IMPORTANCE = [
    S("direct_ghz", "noisy_ghz", 4, 300, 1, _DIRECT, **UNEQUAL, power=True, **_SOME),
    S("direct_ghz", "ghz", 3, 40, 1, "direct", **_SOME),
    S("direct_ghz", "dephased_ghz", 4, 300, 1, _DIRECT, effort=0.5),
    S("direct_ghz", "dephased_ghz", 3, 60, 50, _DIRECT, ragged="axes", **KNOWN, **_SOME),
    S("direct_ghz", "dephased_ghz", 3, 100, 20, _DIRECT, days=3, stopped=True, **_SOME),
    S("direct_ghz", "dephased_ghz", 4, 500, 2, _DIRECT, **MEASURED, effort=0.1),
    S("direct_ghz", "zero", 4, 2000, 5, "genuine", **MEASURED, zeros=0.03, effort=0.04),
    S("direct_w", "w", 5, 1000, 10, _DIRECT, **KNOWN, effort=0.1),
    S("direct_random", "mixed", 4, 200, 1, "direct", **UNEQUAL, **_SOME),
    S("direct_random", "mixed", 3, 200, 50, "direct", **KNOWN, days=2, drift=1.0, **_SOME),
    S("weighted_ghz", "noisy_ghz", 4, 200, 50, "weighted", **KNOWN, **_SOME),
    S("weighted_complex", "complex", 5, 15, 200, "weighted", **_SOME),
    S("weighted_ghz", "dephased_ghz", 3, 100, 30, "weighted", **MEASURED, days=2, effort=0.1),
    # The guess is wrong.
    S("weighted_ghz", "zero", 6, 20, 300, "weighted", **_SOME),
    S("weighted_complex", "zero", 6, 100, 100, "weighted", **_SOME),
    S("weighted_complex", "noisy_ghz", 4, 600, 30, "weighted", **_SOME),
]

_PAIRS = {"effort": 0.25}
NEIGHBOURING_PAIRS = [  # pure factors lie on the bound of every witness that is near the best
    S("haar", "complex", 4, 60, 100, "neighbours", **_PAIRS),
    S("pauli", "zero", 4, 100, 100, "neighbours", **_PAIRS),
    S("haar", "two_clusters", 6, 600, 30, "neighbours", power=True, effort=0.15),
    S("pauli", "two_clusters", 6, 300, 100, "neighbours", **KNOWN, effort=0.15),
    S("clifford", "dephased_ghz", 3, 200, 200, "neighbours", **UNEQUAL, **_PAIRS),
    S("haar", "bell_pairs", 4, 2000, 1, "neighbours", power=True, effort=0.15),
    S("haar", "plus", 3, 300, 60, "neighbours", ragged="axes", **_PAIRS),
    S("haar", "complex", 3, 120, 50, "neighbours", days=3, stopped=True, **_PAIRS),
    S("pauli", "tilted", 2, 1000, 200, "neighbours", **MEASURED, **_PAIRS),
    S("haar", "bell_pairs", 4, 360, 50, "neighbours", **MEASURED, iterations=12, effort=0.1),
    S("haar", "complex", 3, 500, 200, "neighbours", **MEASURED, zeros=0.02, effort=0.15),
    S("pauli", "bell_pairs", 4, 500, 100, "neighbours", **MEASURED, zeros=0.01, effort=0.1),
]

OPERATOR_CHAINS = [  # 8 qubits give too many strings to list, so the chain is contracted
    S("haar", "complex", 8, 1000, 10, "mpo", **KNOWN, effort=0.5),
    S("haar", "zero", 8, 100, 50, "mpo", effort=0.5),
    S("pauli", "ghz", 8, 300, 20, "mpo", effort=0.5),
    S("clifford", "noisy_ghz", 8, 500, 10, "mpo", **MEASURED, effort=0.25),
    S("haar", "mixed", 3, 300, 20, "mpo", **KNOWN, **GOOD, effort=0.5),
    S("grid", "mixed", 3, 27, 200, "mpo", **GOOD, effort=0.5),
]

_CHAIN = {"effort": 0.1}
FITTED_CHAINS = [
    S("haar", "dephased_ghz", 7, 100, 30, "chain_fit", **KNOWN, **_CHAIN),
    S("pauli", "dephased_ghz", 6, 200, 100, "chain_fit", **_CHAIN),
    S("haar", "wrong_ghz", 6, 200, 100, "chain_fit", **KNOWN, **_CHAIN),
    S("clifford", "noisy_ghz", 6, 100, 20, "chain_fit", **MEASURED, ragged="axes", **_CHAIN),
    S("haar", "complex", 6, 200, 30, "chain_fit", **KNOWN, days=2, drift=1.0, **_CHAIN),
    S("haar", "w", 6, 200, 100, "chain_fit", **_CHAIN),
    S("pauli", "parity", 6, 100, 20, "chain_fit", **_CHAIN),
    # A string of weight 6 adds 3⁻⁶ to the χ² of a shot, so it takes many to notice.
    S("haar", "parity", 6, 200, 10000, "wrong_chain", power=True, effort=0.02),
    S("haar", "random", 6, 100, 100, "wrong_chain", power=True, effort=0.02),
]

_VARIANCES = "variance matched_variance"
ENERGY_VARIANCES = [
    S("haar", "mixed", 4, 1000, 10, "variance", **GOOD),
    S("pauli", "mixed", 4, 1000, 5, _VARIANCES, **KNOWN, **GOOD),
    S("grid", "mixed", 3, 27, 200, "variance", **MEASURED, **GOOD),
    S("squared", "random", 5, 60, 50, "variance", **KNOWN, **GOOD),
    S("squared", "zero", 6, 60, 2, "variance"),
    S("squared", "ghz", 4, 40, 10, "variance", **MEASURED),
    S("haar", "zero", 6, 100, 30, "variance"),
    S("pauli", "plus", 6, 50, 100, "variance"),
    S("pauli", "ghz", 5, 1800, 1, _VARIANCES),
    S("clifford", "tilted", 3, 300, 50, _VARIANCES, **MEASURED, ragged="axes"),
    S("haar", "noisy_ghz", 3, 600, 10, "variance", **MEASURED, iterations=12, drift=1.0),
    S("haar", "complex", 4, 100, 20, "variance", days=3),
]

_SPLIT = "energy split"
GROUPED_ENERGIES = [
    S("grouped", "molecular", 4, 1, 30, "energy"),
    S("grouped", "molecular", 6, 1, 30, "energy"),
    S("grouped", "molecular", 6, 1, 100, "energy"),
    S("grouped", "molecular", 4, 1, 1000, _SPLIT, **MEASURED, **GOOD, effort=0.5),
    S("grouped", "rare_branch", 4, 1, 100, "energy"),
    S("grouped", "random", 4, 1, 30, "energy", **KNOWN),
    S("grouped_wrongly", "molecular", 4, 1, 200, _SPLIT, **KNOWN, effort=0.5),
    S("grouped_blindly", "molecular", 4, 1, 30, "energy"),
    S("grouped_entangling", "molecular", 4, 1, 30, "energy"),
    S("grouped_entangling", "molecular", 4, 1, 100, _SPLIT, effort=0.5),
    S("grouped_entangling", "mixed", 4, 1, 500, "energy", **MEASURED, **GOOD),
    S("grouped", "molecular", 4, 1, 60, "rounds", effort=0.5),
    S("grid", "molecular", 3, 27, 10, "split", **MEASURED, effort=0.5),
    S("pauli", "molecular", 6, 100, 1, "duals", effort=0.5),
    S("pauli", "molecular", 4, 2000, 1, "duals", **KNOWN, **GOOD, effort=0.3),
    S("clifford", "rare_branch", 5, 300, 1, "duals", effort=0.5),
    S("haar", "molecular", 3, 500, 1, "duals", **MEASURED, effort=0.5),
]

_XEB = "xeb xeb_wide"
CROSS_ENTROPY = [  # the settings count the circuits
    S("haar", "full_rank", 4, 1, 300, f"{_XEB} xeb_decay", effort=0.5),
    S("haar", "full_rank", 5, 1, 3000, "xeb_decay"),
    S("haar", "full_rank", 4, 2, 300, _XEB, effort=0.5),
    S("haar", "full_rank", 3, 3, 2000, "xeb xeb_decay", **KNOWN, effort=0.5),
    S("haar", "full_rank", 3, 20, 200, "xeb xeb_settings", **MEASURED, effort=0.3),
    S("haar", "full_rank", 5, 12, 100, f"{_XEB} xeb_settings xeb_decay", **GOOD, effort=0.3),
]

_PROCESS = "gate channel"
PROCESSES = [
    S("process", "lossy", 1, 1000, 20, _PROCESS, **GOOD, effort=0.5),
    S("process", "lossy", 1, 40, 100, _PROCESS, **KNOWN, effort=0.5),
    S("process", "good_clifford", 2, 1200, 10, _PROCESS, **MEASURED, effort=0.25),
    S("process", "lossy", 1, 600, 100, "gate", **MEASURED, iterations=12, drift=1.0, effort=0.3),
    S("process", "overrotated", 2, 400, 1, _PROCESS, effort=0.4),
    S("process", "wrong", 2, 100, 100, "gate", days=2, ragged="random", effort=0.5),
    S("process", "good_clifford", 4, 300, 10, "gate", effort=0.5),
    S("process_grid4", "lossy", 1, 12, 1000, _PROCESS, **MEASURED, **GOOD, effort=0.5),
    S("process_grid4", "overrotated", 2, 144, 10, _PROCESS, **KNOWN, effort=0.3),
    S("process_grid6", "good_clifford", 1, 18, 100, _PROCESS, ragged="random", effort=0.5),
    S("process_grid6", "lossy", 1, 18, 300, "channel", **_POWER),
]

SCENARIOS = [
    *PROCESSES,
    *CROSS_ENTROPY,
    *GROUPED_ENERGIES,
    *ENERGY_VARIANCES,
    *FITTED_CHAINS,
    *OPERATOR_CHAINS,
    *NEIGHBOURING_PAIRS,
    *IMPORTANCE,
    *FITTED_STATES,
    *SPECTRA,
    *QFI_WITNESSES,
    *WELL_BEHAVED,
    *SKEWED,
    *READOUT,
    *DRIFT,
    *IMPERFECT_ZEROS,
    *WITH_PRIORS,
    *LEARNED_PRIORS,
    *UNEQUAL_SHOTS,
    *REPEATED_PLANS,
    *ON_THE_BOUND,
    *OTHER_ENSEMBLES,
    *SHALLOW,
    *FEW_COPIES,
    *POWER,
    *ARITHMETIC,
    *WINDOWS,
    *MANY_COUNTS,
]
