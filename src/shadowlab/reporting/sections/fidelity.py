"""The fidelity with the user's target."""

import math
from functools import partial

from shadowlab.base.errors import InputError
from shadowlab.data.ensemble import Offers
from shadowlab.engine.view import View
from shadowlab.estimators.fidelity import fidelity
from shadowlab.frames.frame import shadow_frame_of
from shadowlab.reporting import costs
from shadowlab.reporting.findings import Findings
from shadowlab.reporting.intervals import quoted
from shadowlab.reporting.reach import charge, require_informative
from shadowlab.reporting.remedies import FOR_FIDELITY
from shadowlab.reporting.state_table import add_state_rows, columns_of
from shadowlab.reporting.study import Study

_BY_SHADOWS = "Fidelity is the mean overlap of the classical shadows with the target."
_DIRECT = (
    "Fidelity is estimated directly, from Pauli strings drawn by their weight in the target "
    "(Flammia and Liu 2011). Its interval comes from betting, and holds for any number of shots."
)


def applies(study: Study) -> bool:
    """Replicas have a fidelity of their own, with the distilled state."""
    return study.options.target is not None and not study.offers(Offers.COPIES)


def add(findings: Findings, study: Study) -> None:
    if study.offers(Offers.ROUNDS):
        why = "A few-copy test speaks only of the state that it was made for."
        findings.skip("The fidelity with your target", why)
        return
    with findings.attempt("Fidelity"):
        require_enough_data(study, 1, FOR_FIDELITY)
        charge(findings, costs.of_fidelity(study))
        prior = study.prior_on(study.n_qubits)
        columns = columns_of(study, partial(fidelity, target=study.options.target, prior=prior))
        require_informative(columns["estimate"], 0, 1, FOR_FIDELITY)
        add_state_rows(findings, study, [{"quantity": "fidelity", **columns}], method_of(study))
        findings.say(f"The fidelity with the target is {quoted(columns['estimate'])}.", first=True)


def method_of(study: Study) -> str:
    return _DIRECT if study.offers(Offers.ONE_TARGET) else _BY_SHADOWS


def require_enough_data(study: Study, most: float, remedy: str) -> None:
    """Where the error of an overlap is known to span its range, the long pass is spared."""
    if not study.offers(Offers.RANDOM_AXES):
        return
    view = View.of(study.raw, None, "fidelity")
    needs = shadow_frame_of(view).overlap_needs()
    if needs.settings > math.log(view.n_independent) or needs.shots > math.log(
        view.effective_shots
    ):
        raise InputError(
            f"From these settings its error would span the whole range from 0 to {most:g}: on "
            f"n = {view.width} qubits, settings and shots must number {needs.words}. {remedy}"
        )
