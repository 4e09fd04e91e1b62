"""Settings that were drawn for one state: its fidelity and entanglement, or its purities."""

from functools import partial

from shadowlab.base.errors import InputError
from shadowlab.certificates.genuine import certify_genuine_entanglement
from shadowlab.data.ensemble import Offers
from shadowlab.ensembles.importance import drawn_target
from shadowlab.estimators.fidelity import fidelity
from shadowlab.estimators.purity import purity
from shadowlab.reporting import costs
from shadowlab.reporting.claims import add_test
from shadowlab.reporting.findings import Findings, qubit_label
from shadowlab.reporting.intervals import quoted
from shadowlab.reporting.purity_table import ROUTES, purity_row
from shadowlab.reporting.reach import charge
from shadowlab.reporting.sections.fidelity import method_of
from shadowlab.reporting.state_table import add_state_rows, columns_of
from shadowlab.reporting.study import Study

_WIDEST_PURITY = 30  # beyond, no experiment has the pairs of shots


def applies(study: Study) -> bool:
    return study.offers(Offers.ONE_TARGET | Offers.WEIGHTED_PAIRS)


def add(findings: Findings, study: Study) -> None:
    if study.offers(Offers.WEIGHTED_PAIRS):
        _add_purities(findings, study)
        return
    _add_fidelity(findings, study)
    if study.n_qubits > 1:
        _add_entanglement(findings, study)
    findings.skip(
        "Purities, entropies and correlations",
        "These settings serve the fidelity with one target. The rest takes random_settings.",
    )


def _add_fidelity(findings: Findings, study: Study) -> None:
    """If the user names this target too, the section for any target's fidelity has given it."""
    if findings.table("state") is not None:
        return
    with findings.attempt("Fidelity with the settings' own target"):
        charge(findings, costs.of_fidelity(study))
        target = drawn_target(study.record.settings).state
        columns = columns_of(study, partial(fidelity, target=target))
        add_state_rows(findings, study, [{"quantity": "fidelity", **columns}], method_of(study))
        findings.say(
            "The fidelity with the target that the settings were drawn for is "
            f"{quoted(columns['estimate'])}.",
            first=True,
        )


def _add_entanglement(findings: Findings, study: Study) -> None:
    with findings.attempt("Genuine entanglement"):
        test = partial(certify_genuine_entanglement, study.measured, mitigate=True)
        add_test(findings, study, "genuine", test, lambda raw: costs.of_pass(study, 2))
        found = findings.certificates["genuine"]
        findings.methods["genuine"] = (
            f"No biseparable state has a fidelity above {found.bound:.6g} with the settings' "
            "target. The test bets, setting by setting, that this one has."
        )
        if found and not study.corrects:  # with a calibration, the verdict says it
            findings.say(found.claim)


def _add_purities(findings: Findings, study: Study) -> None:
    """The whole state first, since the settings were drawn for it."""
    n, rows = study.n_qubits, []
    if n > _WIDEST_PURITY:
        findings.skip("Purity", f"That of {n} qubits takes exponentially many shots. Use replicas.")
    else:
        with findings.attempt("Purity"):
            charge(findings, (1 + study.corrects) * costs.of_purity(study, n))
            columns = columns_of(study, purity)
            add_state_rows(findings, study, [{"quantity": "purity", **columns}], ROUTES["weighted"])
            findings.say(
                f"The purity of the whole state is {quoted(columns['estimate'])}.", first=True
            )
    for part in (tuple(range(size)) for size in range(1, min(n, _WIDEST_PURITY + 1))):
        with findings.attempt(f"The entropy of qubits {qubit_label(part)}", aside=True):
            charge(findings, costs.of_purity(study, len(part)))
            found = study.memo.purity(study.record, part)
            if not found.value > 2 * found.stderr:
                raise InputError("The purity is lost in the noise. Take more shots or settings.")
            rows.append(purity_row(findings, study, part))
        if len(rows) < len(part):
            break
    findings.add("weighted_cuts", "Entropies of the first qubits", ROUTES["weighted"], rows)
