"""Fidelity with a known state."""

from typing import Any

from shadowlab.base.checks import as_choice, as_count
from shadowlab.base.errors import InputError
from shadowlab.base.types import Qubits
from shadowlab.data.access import qubit_labels_of
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.record import Record
from shadowlab.engine.view import View
from shadowlab.estimators.curved import uhlmann_fidelity
from shadowlab.estimators.direct_fidelity import direct_fidelity
from shadowlab.estimators.noisy_matrix import require_room
from shadowlab.estimators.priors import Prior, with_control_variate
from shadowlab.estimators.tangents import bracket
from shadowlab.sampling.choice import measurement_of
from shadowlab.sampling.provenance import remembered
from shadowlab.sampling.rarity import with_rare_overlaps
from shadowlab.states.access import is_pure
from shadowlab.states.convert import as_pure_or_mixed_target
from shadowlab.states.spectra import factor_of
from shadowlab.states.state import State
from shadowlab.stats.estimate import Estimate


@remembered
def fidelity(
    record: Record,
    target: Any,
    qubits: Qubits | None = None,
    *,
    method: str = "mean",
    groups: int = 10,
    prior: Any = None,
    mitigate: bool = True,
) -> Estimate:
    r"""Estimate the fidelity with a pure state ψ, without bias, or with a mixed state σ.

    $$F = \langle\psi|\rho|\psi\rangle = \mathbb{E}\,\langle\psi|\hat\rho|\psi\rangle$$

    where ρ̂ is the snapshot of one shot, as in `expectation` (Huang, Kueng and Preskill,
    arXiv:2002.08953).

    With one-qubit settings the shots needed grow at least as 1.5^n. With "global_clifford"
    settings they do not grow, and a stabilizer target or one of few terms may have any size.

    On `importance_settings` it is the mean of (outcome of P)/⟨ψ|P|ψ⟩ over the strings that were
    drawn for ψ (Flammia and Liu, arXiv:1104.4695). The shots do not grow for a stabilizer target,
    and `interval()` is rigorous, except that the error of a measured calibration counts as normal.

    For a mixed target it is Uhlmann's fidelity, squared so that it agrees with the pure case:

    $$F = \Big(\operatorname{tr}\sqrt{\sqrt\sigma\,\rho\,\sqrt\sigma}\Big)^2$$

    That takes the density matrix. As in `von_neumann_entropy`, its bias is corrected where all
    eigenvalues stand clear of the noise, and bounded by the interval where they do not.

    Args:
        record: On any ensemble that reaches every operator, "brickwork" included. Grid and fixed
            settings must measure every Pauli string that ψ is made of.
        target: A state, a vector, a density matrix, or an SDK's state or circuit, which is matched
            to the record's qubits by their labels. On "mub" settings it must be pure.
        qubits: The qubits that the target describes, in its order; all by default.
        method, groups: "mean", or on random settings "median_of_means" over so many groups.
        prior, mitigate: As in `purity`. The target itself is often a good prior.

    Returns:
        An `Estimate` of shape ().

    Example:
        >>> state = sl.states.depolarized(sl.states.ghz(3), 0.23)
        >>> record = sl.simulate(state, sl.random_settings(3, 5000, seed=1), shots=100, seed=2)
        >>> round(sl.fidelity(record, sl.states.ghz(3)).value, 1)
        0.8
    """
    needs = Offers.OPERATORS | Offers.ONE_TARGET
    view = View.of(record, qubits, "fidelity", needs=needs, mitigate=mitigate)
    as_choice("method", method, ["mean"] + ["median_of_means"] * (not view.has_fixed_bases))
    groups = as_count("groups", groups)
    if offers(record, Offers.ONE_TARGET):
        return direct_fidelity(view, target, method, prior)
    if offers(record, Offers.BATCHES):
        target = as_pure_or_mixed_target(target, qubit_labels_of(record), view.qubits)
        if not is_pure(target):
            return _with_mixed_target(view, target, method, prior)
    frame, sampling = measurement_of(view)
    sampling.refuse_method_and_prior(method, prior)
    psi, guess = frame.as_target(target), Prior.of(prior, view)

    overlap = frame.overlap(psi)  # ⟨ψ|ρ̂|ψ⟩ for each setting
    prior_fidelity = None
    if guess is not None:
        overlap = with_control_variate(overlap, view, guess, Prior(psi, view.qubits))
        prior_fidelity = guess.overlap(Prior(psi, view.qubits), view.qubits)
    mean = with_rare_overlaps(sampling.mean(overlap), view, prior_fidelity)
    return mean if method == "mean" else sampling.median(overlap, groups, mean)


def _with_mixed_target(view: View, target: State, method: str, prior: Any) -> Estimate:
    if method != "mean":
        raise InputError(f'method="{method}" needs a pure target, but this is mixed: {target}.')
    require_room(view, "Use fewer qubits, or a pure target.")
    return bracket(view, uhlmann_fidelity(factor_of(target.density_matrix())), prior).estimate()
