"""The form of a fitted chain: a locally purified state under white and local depolarizing noise.

Each site is an isometry from its left bond to (qubit, κ, right bond), and the legs κ are traced
out. That makes the state positive, with trace 1. All sites are padded with zeros to one shape, so
that NumPy treats them together. A Hermitian matrix E on a bond is held as the real Re E + Im E.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shadowlab.base.types import Array
from shadowlab.data.axes import PAULIS
from shadowlab.learning.descent import Stop, descend
from shadowlab.states.chains import right_canonical
from shadowlab.states.matrix_product import MatrixProductState
from shadowlab.states.noisy import with_noise
from shadowlab.states.purified import PurifiedChain
from shadowlab.states.state import State

_LEAST_WEIGHT = 0.01  # added to a Schmidt weight, where it sets the length of a step


def real_map(blocks: Array) -> Array:
    """(..., l, l', m, r, r') -> (..., l l', m, r r'): the real form of maps E -> Σ E[l, l'] M."""
    *lead, left, _, middle, right, _ = blocks.shape
    real: Array = blocks.real + blocks.imag.swapaxes(-5, -4)
    return real.reshape(*lead, left**2, middle, right**2)


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


@dataclass(frozen=True)
class ChainModel:
    """ρ = (1 − w) D(chain) + w/2^n, where D depolarizes each qubit by a probability of its own.

    Attributes:
        tensors: (n, χ, 2, κ, χ).
        bonds, kappas: (n + 1,) and (n,): how much of each leg is in use.
        local, white: Noise that is exactly 0 stays so in a fit.
    """

    tensors: Array
    bonds: Array
    kappas: Array
    local: Array
    white: float = 0.0

    @classmethod
    def random(cls, n: int, bond: int, rng: np.random.Generator) -> "ChainModel":
        """A pure chain under a little noise of both kinds."""
        ones, zeros = np.ones(n + 1, int), np.zeros((n, 1, 2, 1, 1), complex)
        return cls(zeros, ones, ones[1:], np.full(n, 0.02), 0.001).with_bonds(bond, 1, 1.0, rng)

    def __len__(self) -> int:
        return len(self.tensors)

    @property
    def bond(self) -> int:
        return int(self.tensors.shape[1])

    @property
    def kappa(self) -> int:
        return int(self.tensors.shape[3])

    @property
    def n_parameters(self) -> int:
        """Of the isometries, less the unitaries on the bonds and on κ, which change nothing."""
        left, right, kappas = self.bonds[:-1], self.bonds[1:], self.kappas
        own = 4 * left * kappas * right - left**2 - right**2 - kappas**2 + 1
        return int(own.clip(2).sum() + np.count_nonzero(self.local) + (self.white > 0))

    @property
    def in_use(self) -> Array:
        """A mask of the shape of `tensors`."""
        bonds = np.arange(self.bond) < self.bonds[:, None]
        kappas = np.arange(self.kappa) < self.kappas[:, None]
        mask = bonds[:-1, :, None, None] & kappas[:, None, :, None] & bonds[1:, None, None]
        return np.broadcast_to(mask[:, :, None], self.tensors.shape)

    @property
    def ends(self) -> Array:
        """(2, χ²): the vector that starts the chain, and the one that traces out its rest."""
        return np.stack([np.eye(1, self.bond**2)[0], np.eye(self.bond).ravel()])

    @cached_property
    def _acted(self) -> Array:
        """(n, l P r, s κ): each Pauli matrix applied to the qubit, with the local noise."""
        paulis = self._shrinking[:, :, None, None] * PAULIS
        n, bond = len(self), self.bond
        acted = paulis.reshape(n, 1, 8, 2) @ self.tensors.reshape(n, bond, 2, -1)
        acted = acted.reshape(n, bond, 4, 2 * self.kappa, bond).swapaxes(3, 4)
        rows: Array = acted.reshape(n, 4 * bond**2, -1)
        return rows

    @property
    def _shrinking(self) -> Array:
        return 1 - np.outer(self.local, [0, 1, 1, 1])

    @cached_property
    def _bras(self) -> Array:
        """(n, s κ, l r)."""
        return self.tensors.transpose(0, 2, 3, 1, 4).reshape(len(self), -1, self.bond**2).conj()

    @cached_property
    def transfer(self) -> Array:
        """(n, χ², 4, χ²): tr(ρP) is the product of the matrices of its letters, between `ends`.

        White noise is left out.
        """
        n, bond = len(self), self.bond
        blocks = (self._acted @ self._bras).reshape(n, bond, 4, bond, bond, bond)
        return np.ascontiguousarray(real_map(blocks.transpose(0, 1, 4, 2, 3, 5)))

    @cached_property
    def lefts(self) -> Array:
        """(n + 1, χ²): the state of each bond, with the sites before it traced out."""
        lefts = [self.ends[0]]
        for matrix in self.transfer[:, :, 0]:
            lefts.append(lefts[-1].dot(matrix))
        return np.array(lefts)

    def slope(self, gradient: Array) -> tuple[Array, Array]:
        """The gradients by `tensors` and by `local`, from that by `transfer`."""
        n, bond = len(self), self.bond
        cube = gradient.reshape(n, bond, bond, 4, bond, bond)
        blocks = np.empty((n, bond, 4, bond, bond, bond), complex)  # l P r l' r'
        blocks.real = cube.transpose(0, 1, 3, 4, 2, 5) + cube.transpose(0, 2, 3, 5, 1, 4)
        blocks.imag = cube.transpose(0, 2, 3, 4, 1, 5) - cube.transpose(0, 1, 3, 5, 2, 4)
        by_acted = blocks.reshape(n, 4 * bond**2, -1) @ adjoint(self._bras)
        by_acted = by_acted.reshape(n, bond, 4, bond, -1).swapaxes(3, 4).reshape(n, bond, 8, -1)
        by_letter = PAULIS @ by_acted.reshape(n, bond, 4, 2, -1)
        by_tensors = np.einsum("np,nlpsx->nlsx", self._shrinking, by_letter)
        own = self.tensors.reshape(by_tensors.shape).conj()
        by_local = -np.einsum("nlsx,nlsx->n", own, by_letter[:, :, 1:].sum(axis=2)).real / 2
        return by_tensors.reshape(self.tensors.shape), by_local

    def in_schmidt_basis(self) -> tuple["ChainModel", Array]:
        """The same state, and the falling weights (n + 1, χ) that its bonds then have."""
        real = self.lefts.reshape(-1, self.bond, self.bond)
        states = ((1 + 1j) * real + (1 - 1j) * real.swapaxes(1, 2)) / 2
        unused = np.arange(self.bond) >= self.bonds[:, None]
        values, vectors = np.linalg.eigh(unused[:, None] * np.eye(self.bond) - states)
        shape, n = self.tensors.shape, len(self)
        turned = vectors[:-1].swapaxes(1, 2) @ self.tensors.reshape(n, self.bond, -1)
        turned = turned.reshape(n, -1, self.bond) @ vectors[1:].conj()
        return replace(self, tensors=turned.reshape(shape) * self.in_use), (-values).clip(0)

    def resized(self, bonds: Array, kappas: Array) -> "ChainModel":
        """Cut or padded to the largest legs that isometries allow, and not yet `normalised`."""
        bonds = np.array(bonds)
        bonds[0] = bonds[-1] = 1
        for j in range(len(self)):
            bonds[j + 1] = min(bonds[j + 1], 2 * kappas[j] * bonds[j])
        for j in reversed(range(len(self))):
            bonds[j] = min(bonds[j], 2 * kappas[j] * bonds[j + 1])
        tensors = np.zeros((len(self), bonds.max(), 2, kappas.max(), bonds.max()), complex)
        shared = tuple(map(slice, np.minimum(tensors.shape, self.tensors.shape)))
        tensors[shared] = self.tensors[shared]
        return replace(self, tensors=tensors, bonds=bonds, kappas=kappas)

    def shaken(self, size: float | Array, rng: np.random.Generator) -> "ChainModel":
        """With random vectors of this length, or one for each site, added to the isometries."""
        noise = rng.standard_normal((*self.tensors.shape, 2)).view(complex)[..., 0]
        scale = size / np.sqrt(4 * self.kappas * self.bonds[1:])
        return self.normalised(self.tensors + scale.reshape(-1, 1, 1, 1, 1) * noise)[0]

    def with_bonds(
        self, bond: int, kappa: int, size: float, rng: np.random.Generator
    ) -> "ChainModel":
        """With these legs, and `shaken`, since a leg that carries nothing has no gradient."""
        return self.resized(np.full(len(self) + 1, bond), self.kappas.clip(kappa)).shaken(size, rng)

    def trimmed(self, least_weight: float) -> "ChainModel":
        """Without the Schmidt vectors of less weight."""
        model, weights = self.in_schmidt_basis()
        cut = model.resized((weights > least_weight).sum(axis=1).clip(1), self.kappas)
        return cut.shaken(1e-3, np.random.default_rng(0))  # a row may have lost all its entries

    def purer(self) -> "ChainModel":
        """With the weightier half of each leg κ."""
        model, weights = self.in_schmidt_basis()
        states = np.einsum("nl,nlskr,nlsmr->nkm", weights[:-1], model.tensors, model.tensors.conj())
        tensors = np.einsum("nlskr,nkm->nlsmr", model.tensors, np.linalg.eigh(-states)[1].conj())
        cut = replace(model, tensors=tensors).resized(self.bonds, (self.kappas // 2).clip(1))
        return replace(cut, local=self.local.clip(0.01)).shaken(1e-3, np.random.default_rng(0))

    def state(self) -> State:
        sizes = zip(self.tensors, self.bonds, self.kappas, self.bonds[1:], strict=False)
        own = [np.array(tensor[:left, :, :kappa, :right]) for tensor, left, kappa, right in sizes]
        if self.kappa > 1:
            return with_noise(PurifiedChain(tuple(own)), self.white, self.local)
        pure = MatrixProductState(right_canonical([tensor[:, :, 0] for tensor in own]))
        return with_noise(pure, self.white, self.local)

    def normalised(self, free: Array) -> tuple["ChainModel", Array]:
        """With the isometries L⁻¹X that Gram and Schmidt make of free tensors X; and L⁻¹."""
        rows = (free * self.in_use).reshape(len(self), self.bond, -1)
        unused = np.arange(self.bond) >= self.bonds[:-1, None]
        gram = rows @ adjoint(rows) + (unused[:, None] + 1e-15) * np.eye(self.bond)
        inverse = np.linalg.inv(np.linalg.cholesky(gram))
        return replace(self, tensors=(inverse @ rows).reshape(free.shape)), inverse


Objective = Callable[[ChainModel], tuple[float, Array, float]]
"""A value, and its gradients by `transfer` and by `white`."""


def tolerance(model: ChainModel) -> float:
    """In nats. Shot noise costs half of one for each parameter, so this much does not matter."""
    return 0.2 + 0.01 * model.n_parameters


def minimised(objective: Objective, start: ChainModel, stop: Stop) -> tuple[ChainModel, float]:
    """The best model of the same form, and its value.

    The free tensors start with rows as long as their Schmidt values, so that equal steps change
    the state about equally. Each probability is the squared sine of a free angle.
    """
    start, weights = start.in_schmidt_basis()
    n, shape, split, in_use = len(start), start.tensors.shape, 2 * start.tensors.size, start.in_use
    scales = np.append(np.ones(n), n**-0.5)  # white noise acts on all sites at once
    lower = np.tri(start.bond, k=-1) + np.eye(start.bond) / 2

    def model_at(point: Array) -> tuple[ChainModel, Array, Array]:
        point = point * n**0.5
        model, inverse = start.normalised(point[:split].view(complex).reshape(shape))
        noise = np.sin(angles := scales * point[split:]) ** 2
        return replace(model, local=noise[:-1], white=float(noise[-1])), inverse, angles

    def function(point: Array) -> tuple[float, Array]:
        model, inverse, angles = model_at(point)
        value, by_transfer, by_white = objective(model)
        by_tensors, by_local = model.slope(by_transfer)
        rows, pull = (a.reshape(n, model.bond, -1) for a in (model.tensors, by_tensors * in_use))
        along = lower * (pull @ adjoint(rows))
        by_free = adjoint(inverse) @ (pull - (along + adjoint(along)) @ rows)
        by_angles = np.append(by_local, by_white) * np.sin(2 * angles) * scales
        return value, np.append(by_free.ravel().view(float), by_angles) * n**0.5

    free = start.tensors * np.sqrt(weights[:-1] + _LEAST_WEIGHT).reshape(n, -1, 1, 1, 1)
    angles = np.arcsin(np.sqrt(np.append(start.local, start.white))) / scales
    point, value = descend(function, np.append(free.ravel().view(float), angles) / n**0.5, stop)
    return model_at(point)[0], value
