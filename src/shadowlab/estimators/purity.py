"""Purities, second Rényi entropies, and the mutual information made of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from shadowlab.base.checks import as_choice, as_parties
from shadowlab.base.errors import InputError
from shadowlab.base.types import Array, Qubits
from shadowlab.data.ensemble import ANY_UNIFORM_AXES, Offers, offers
from shadowlab.data.record import Record, as_record
from shadowlab.engine.tasks import Task
from shadowlab.engine.view import View
from shadowlab.estimators import purity_routes as routes
from shadowlab.estimators.batches import batch_jackknife, jackknife_of, prior_for_products
from shadowlab.estimators.priors import AnyPrior, Prior, with_control_variate
from shadowlab.estimators.state_functions import spectral_entropy
from shadowlab.estimators.subsystems import SubsystemEstimates, are_several, of_each, with_subsets
from shadowlab.estimators.weighted_purity import weighted_purities
from shadowlab.frames.frame import shadow_frame_of
from shadowlab.frames.product import uniform_rarities
from shadowlab.kernels.subsets import transform_rows
from shadowlab.sampling.calibration_error import aligned
from shadowlab.sampling.independent import IndependentSettings
from shadowlab.sampling.inversion import slices_of
from shadowlab.sampling.provenance import remembered
from shadowlab.sampling.rarity import (
    Scale,
    jackknife_with_rare_settings,
    may_miss_settings,
    rarities_of,
    with_rare_settings,
)
from shadowlab.states.spectra import as_entropy_order
from shadowlab.stats.adjustments import fields_of
from shadowlab.stats.estimate import Estimate, stack
from shadowlab.stats.jackknife import Jackknife
from shadowlab.stats.nonlinear import of_positive

PURITIES = Offers.PAIRS | Offers.BATCHES
"""A purity needs pairs of shots, or else products of shadows."""

ANY_PURITIES = PURITIES | Offers.WEIGHTED_PAIRS
"""Weighted pairs give purities too, but no certificate."""

_BATCHES = 10


@remembered
def purity(
    record: Record,
    qubits: Qubits | Sequence[Qubits] | None = None,
    *,
    method: str = "auto",
    prior: Any = None,
    mitigate: bool = True,
) -> Estimate:
    r"""Estimate the purity of a subsystem, without bias.

    $$\operatorname{tr}\rho^2 = \mathbb{E}\prod_j \frac{1 + 3 z_j z'_j}{2}
    = \mathbb{E}\,\operatorname{tr}(\hat\rho\,\hat\rho')$$

    The first form is the pair formula (Brydges et al., arXiv:1806.05747), where z and z′ are the
    outcomes ±1 of two distinct shots of one setting, and j runs over the qubits. A Clifford block
    of dimension d has the factor d if the two shots agree on it, and −1 otherwise. In the second
    form, ρ̂ and ρ̂′ are the snapshots of two distinct settings (Huang, Kueng and Preskill,
    arXiv:2002.08953). On grid and fixed settings they are the linear inversions of disjoint sets of
    shots. On `importance_settings`, each setting's pair formula is weighed back to uniform axes.

    Args:
        record: Grid and fixed settings must hold every Pauli basis of the subsystem. With
            "global_clifford" settings, the error grows with the blocks that the subsystem touches.
        qubits: The subsystem, or a list of several, as [[0], [0, 1]]; all qubits by default.
        method: "pairs" takes the first form, which does not rely on the unitaries being applied
            exactly. "shadow" takes the second, which works with single shots, and on ensembles
            that have no pair formula, such as "brickwork". "auto" takes "pairs" if the ensemble
            has that formula and every setting has two shots or more.
        prior: A guess of the state, on all qubits or on the subsystem. A good one shrinks the
            error bar, and a bad one adds no bias. "learned" fits one to the record itself, also
            without bias; it pays where each setting has many shots.
        mitigate: Correct readout errors if the record has a calibration.

    Returns:
        An `Estimate` of shape (), or (subsystems,) for several.

    Example:
        >>> settings = sl.random_settings(4, 2000, seed=1)
        >>> record = sl.simulate(sl.states.ghz(4), settings, shots=100, seed=2)
        >>> round(sl.purity(record, [0, 1]).value, 1)
        0.5
    """
    if are_several(qubits):
        return of_each(purity, record, qubits, method=method, prior=prior, mitigate=mitigate)
    view = View.of(record, cast(Qubits, qubits), "purity", needs=ANY_PURITIES, mitigate=mitigate)
    route = purity_route(view, method)
    if route != "pairs" or not offers(record, Offers.UNIFORM_AXES):
        return purity_jackknife(view, [view.qubits], route, prior).estimate()[0]

    guess = Prior.of(prior, view)
    pairs = _pair_formula(view, guess)  # for each setting, the mean of Π (1 + 3 z z′)/2
    mean = IndependentSettings(view.for_pairs()).mean(pairs)
    if guess is None and not may_miss_settings(view):
        return mean
    return with_rare_settings(stack([mean]), view, purity_scale([view], guess))[0]


@remembered
def all_purities(
    record: Record, qubits: Qubits | None = None, *, method: str = "auto", mitigate: bool = True
) -> SubsystemEstimates:
    r"""Estimate the purities of all 2^n subsets of `qubits` at once, without bias.

    $$\operatorname{tr}\rho_S^2 = \mathbb{E}\prod_{j \in S} \frac{1 + 3 z_j z'_j}{2}$$

    for each subset S, by the pair formula (Brydges et al., arXiv:1806.05747) or from shadows. The
    symbols and the arguments are as in `purity`.

    Returns:
        A `SubsystemEstimates` of shape (2^n,), which is indexed by qubits, as in `result[0, 2]`.

    Example:
        >>> settings = sl.random_settings(4, 2000, seed=1)
        >>> record = sl.simulate(sl.states.ghz(4), settings, shots=100, seed=2)
        >>> purities = sl.all_purities(record)
        >>> round(purities[0, 2].value, 1), purities.value.shape
        (0.5, (16,))
    """
    view = View.of(record, qubits, "all_purities", needs=ANY_UNIFORM_AXES, mitigate=mitigate)
    route = purity_route(view, method)
    if route == "pairs":
        found = routes.all_pair_purities(view)
    elif route == "shadow" and view.draws is None:
        found = routes.all_shadow_purities(view)
    else:
        found = _subset_purities(view, route, None).estimate()
    value, stderr = found.value.copy(), found.stderr.copy()
    value[0], stderr[0] = 1, 0  # exact, rather than 1 to rounding
    fields = fields_of(found) | {"value": value, "stderr": stderr}
    every = SubsystemEstimates(**fields, qubits=view.qubits)
    if not may_miss_settings(view):
        return with_subsets(every)
    sizes = np.bitwise_count(np.arange(len(value)))
    mixed, (rarity, string) = 0.5**sizes, uniform_rarities(record.ensemble, sizes)
    scale = Scale(mixed, 1, mixed, _degree(route), mixed, rarity, string)
    return with_subsets(with_rare_settings(every, view, scale))


@remembered
def renyi_entropy(
    record: Record,
    qubits: Qubits | Sequence[Qubits] | None = None,
    *,
    method: str = "auto",
    prior: Any = None,
    mitigate: bool = True,
    order: float = 2,
) -> Estimate:
    r"""Estimate a Rényi entropy, in bits; by default the second.

    $$S_\alpha = \frac{\log_2 \operatorname{tr}\rho^\alpha}{1 - \alpha}, \qquad
    S_2 = -\log_2 \operatorname{tr}\rho^2$$

    For S₂ the purity is estimated as in `purity` (Brydges et al., arXiv:1806.05747), and its
    logarithm is jackknifed. Any other order takes the density matrix, and so far more data. As in
    `von_neumann_entropy`, its bias is corrected where all eigenvalues stand clear of the noise, and
    bounded by the interval where they do not.

    Args:
        record, qubits, prior, mitigate: As in `purity`.
        method: As in `purity`; for order 2 only.
        order: α, above 0. At 1 it is the von Neumann entropy, and at `np.inf` the min-entropy.

    Returns:
        An `Estimate` of shape (), or (subsystems,) for several. S₂ is NaN, with a warning, if the
        purity is not positive.

    Example:
        >>> settings = sl.random_settings(4, 2000, seed=1)
        >>> record = sl.simulate(sl.states.ghz(4), settings, shots=100, seed=2)
        >>> round(sl.renyi_entropy(record, [0]).value, 1)
        1.0
    """
    if are_several(qubits):
        options = {"method": method, "prior": prior, "mitigate": mitigate, "order": order}
        return of_each(renyi_entropy, record, qubits, **options)
    order = as_entropy_order(order)
    needs = ANY_PURITIES if order == 2 else Offers.BATCHES
    view = View.of(record, cast(Qubits, qubits), "renyi_entropy", needs=needs, mitigate=mitigate)
    if order != 2:
        if method != "auto":
            raise InputError(f"method is for order 2, but order is {order:g}. Leave method out.")
        return spectral_entropy(view, order, prior)
    return _function_of_purities(view, [view.qubits], method, prior, lambda p: -np.log2(p[:, 0]))


@remembered
def mutual_information(
    record: Record,
    first: Qubits,
    second: Qubits,
    *,
    method: str = "auto",
    prior: Any = None,
    mitigate: bool = True,
) -> Estimate:
    r"""Estimate the Rényi mutual information of two subsystems, in bits.

    $$I_2 = S_2(A) + S_2(B) - S_2(AB)
    = \log_2 \frac{\operatorname{tr}\rho_{AB}^2}
    {\operatorname{tr}\rho_A^2\,\operatorname{tr}\rho_B^2}$$

    The three purities are estimated as in `purity` (Brydges et al., arXiv:1806.05747), and
    jackknifed together.

    Args:
        record: As in `purity`.
        first: The qubits of A.
        second: The qubits of B, none of them in A.
        method, prior, mitigate: As in `purity`.

    Returns:
        An `Estimate` of shape ().

    Example:
        >>> settings = sl.random_settings(4, 2000, seed=1)
        >>> record = sl.simulate(sl.states.ghz(4), settings, shots=100, seed=2)
        >>> round(sl.mutual_information(record, [0], [3]).value)
        1
    """
    a, b = as_parties([first, second], as_record(record).n_qubits, name="the two subsystems")
    view = View.of(record, a + b, "mutual_information", needs=ANY_PURITIES, mitigate=mitigate)
    return _function_of_purities(
        view, [a, b, a + b], method, prior, lambda p: np.log2(p) @ [-1, -1, 1]
    )


def purity_route(view: View, method: str) -> str:
    """Resolve `method` to "pairs", "shadow", "weighted" pairs, or "slices" of fixed bases."""
    as_choice("method", method, ("auto", "pairs", "shadow"))
    if offers(view.record, Offers.WEIGHTED_PAIRS):
        if method == "shadow":
            raise InputError(
                f'"{view.record.ensemble}" settings are drawn for pairs of shots. Leave method out.'
            )
        view.require_shots(2)
        return "weighted"
    if view.has_fixed_bases:
        if method == "shadow":
            raise InputError(
                f'method="shadow" is biased on "{view.record.ensemble}" settings, which are not '
                "independent draws. Leave method out."
            )
        return "slices"
    if not offers(view.record, Offers.PAIRS):
        if method == "pairs":
            raise InputError(
                f'method="pairs" is biased on "{view.record.ensemble}" settings, which are no '
                "2-design. Leave method out."
            )
        return "shadow"
    if method == "auto":
        return "pairs" if view.record.shots.min() > 1 else "shadow"
    if method == "pairs":
        view.require_shots(2, 'Use method="shadow".')
    return method


def purity_jackknife(
    view: View, subsystems: Sequence[Sequence[int]], route: str, prior: Any = None
) -> Jackknife:
    """The purities of subsystems of the view, jackknifed over the same units."""
    if route == "weighted":
        return weighted_purities(view, subsystems, prior)
    if route == "shadow":
        prior = prior_for_products(view, prior, 2)
    guess, views = Prior.of(prior, view), [view.on(part) for part in subsystems]
    if route == "pairs":
        parts = [
            IndependentSettings(v.for_pairs()).jackknife(_pair_formula(v, guess)) for v in views
        ]
        unseen = np.diag([shadow_frame_of(v).error_of_unseen_pairs() for v in views])
        found = aligned(view, list(zip(views, parts, strict=True))).shifted(
            list(unseen[unseen.any(axis=1)])
        )
    elif not offers(view.record, Offers.UNIFORM_AXES):
        # One at a time, since the settings may measure all strings of a part but not of the whole.
        found = aligned(view, [(v, _subset_purities(v, route, prior)[-1]) for v in views])
    elif route == "shadow" and guess is None and view.draws is None:
        found = aligned(view, [(v, routes.shadow_purity(v)) for v in views])
    else:
        masks = [sum(1 << view.qubits[::-1].index(q) for q in part) for part in subsystems]
        found = _subset_purities(view, route, prior)[masks]
    scale = replace(purity_scale(views, guess), degree=_degree(route))
    return jackknife_with_rare_settings(found, view, scale)


def purity_scale(views: Sequence[View], prior: AnyPrior | None = None) -> Scale:
    """For the purities of these views. A string P adds ⟨P⟩²/d to a purity of at least 1/d."""
    mixed = 0.5 ** np.array([view.width for view in views])
    rarity, string = np.array([rarities_of(view) for view in views]).T
    if prior is None:
        return Scale(mixed, 1, mixed, 1, mixed, rarity, string)
    centre = np.array([prior.purity(view.qubits) for view in views])
    return Scale(mixed, 1, centre, 1, mixed, 2 * rarity, string, has_prior=True)


def _degree(route: str) -> int:
    """A setting enters a product of two shadows through either factor."""
    return 2 if route == "shadow" else 1


def _pair_formula(view: View, prior: AnyPrior | None) -> Task:
    """The purity of each setting. For one-qubit settings it is `frames.pairs.pair_purities`."""
    task = shadow_frame_of(view).pair_purity()
    return task if prior is None else with_control_variate(task, view, prior, prior)


def _subset_purities(view: View, route: str, prior: Any) -> Jackknife:
    """(2^n,): tr(ρ̂ ρ̂′) of every subset, over distinct batches of settings or slices of shots."""
    if route != "slices":
        return batch_jackknife(view, routes.batch_purities, batches=_BATCHES, copies=2, prior=prior)
    slices = slices_of(view, fewest=2).coefficients
    variances = routes.second_order_variances(slices)
    transform_rows(variances, np.tile([[1, 0], [0.25, 0.25]], (1, view.width, 1, 1)))
    return jackknife_of(view, slices, routes.batch_purities, 2).with_least_spread(
        *np.sqrt(variances)
    )


def _function_of_purities(
    view: View,
    parts: Sequence[Sequence[int]],
    method: str,
    prior: Any,
    function: Callable[[Array], Array],
) -> Estimate:
    purities = purity_jackknife(view, parts, purity_route(view, method), prior)
    return of_positive(purities, function, view.purpose, "purity")
