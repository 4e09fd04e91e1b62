"""The linear witness of the QFI, and the rigorous depth that betting on it gives."""

from functools import partial

from shadowlab.certificates.fisher import certify_qfi_depth
from shadowlab.certificates.postselected import void_reason
from shadowlab.data.access import n_draws
from shadowlab.data.ensemble import Offers
from shadowlab.estimators.priors import LEARNED, is_learned
from shadowlab.estimators.qfi_witness import qfi_witness
from shadowlab.reporting import costs
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.reach import charge, require_informative
from shadowlab.reporting.sections.fidelity import require_enough_data
from shadowlab.reporting.state_table import add_state_rows, columns_of
from shadowlab.reporting.study import Study

_WIDEST_LEARNED = 8
_WIDEST = 20
_SETTINGS_PER_DIMENSION = 25  # with fewer, the bets on even a perfect GHZ state seldom win
_OVERLAPS = 3  # with ψ, Aψ and A²ψ
_STAGES = 4  # of the bets on a learned guess, each with witnesses of its own
_REMEDY = "More settings are needed."


def applies(study: Study) -> bool:
    return study.offers(Offers.UNIFORM_AXES) and 1 < study.n_qubits <= _WIDEST


def add(findings: Findings, study: Study) -> None:
    """The guess is the target, or else a learned state. That choice looks at no outcome."""
    n, target, axis = study.n_qubits, study.options.target, study.options.axis
    if target is None and n > _WIDEST_LEARNED:
        return
    if target is not None and not target.qfi(axis=axis) > n * (1 + 1e-9):
        return  # its witness could show no entanglement
    guess = LEARNED if target is None else target
    source = "a state fitted to other settings" if target is None else "the target"
    is_ample = n_draws(study.record.settings) >= _SETTINGS_PER_DIMENSION * 2**n
    if is_ample and study.offers(Offers.RANDOM_AXES) and not void_reason(study.record):
        with findings.attempt("A rigorous bound on the entanglement depth, from the QFI witness"):
            seconds = _OVERLAPS * costs.of_overlap(study)
            if target is None:
                seconds = _STAGES * seconds + costs.of_fits(study, n)
            charge(findings, seconds)
            findings.certificates["witness_depth"] = certify_qfi_depth(
                study.measured,
                method="witness",
                guess=guess,
                axis=axis,
                confidence=study.options.confidence,
                mitigate=False,
            )
            findings.methods["witness_depth"] = (
                "The rigorous depth from the QFI bets, setting by setting, that a linear witness "
                f"made from {source} exceeds the most that states of lower depth allow. It uses "
                "the outcomes as they were read."
            )
    if target is not None or is_learned(study.prior):  # whose fits then serve as the guess
        with findings.attempt("The QFI witness"):
            require_enough_data(study, n**2, _REMEDY)
            charge(findings, _OVERLAPS * costs.of_fidelity(study))
            estimator = partial(qfi_witness, guess=guess, axis=axis, prior=study.prior_on(n))
            columns = columns_of(study, estimator)
            require_informative(columns["estimate"], 0, n**2, _REMEDY)
            method = (
                "The QFI witness is the lower bound ⟨i[A, X]⟩²/⟨X²⟩, where X is the logarithmic "
                f"derivative of {source}."
            )
            add_state_rows(findings, study, [{"quantity": "QFI witness", **columns}], method)
