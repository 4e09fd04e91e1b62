"""Shares of the coefficients from covariances that are learned by cross-fitting over the shots.

Each shot falls into one of four folds. Under the default shares, a fold's shots carry some part of
every coefficient. That part is split anew among the fold's groups, with what the other folds and
earlier rounds show. Given those, the fold is unbiased for its part, and the parts add up.
"""

import zlib
from functools import partial

import numpy as np

from shadowlab.base.memory import require_memory
from shadowlab.base.types import Array
from shadowlab.data.grouped_settings import guess_of
from shadowlab.data.record import with_shots
from shadowlab.data.term_table import letters_of
from shadowlab.ensembles.grouped_pilot import learned_vectors
from shadowlab.frames.splitting import guessed_covariance, least_squares_split
from shadowlab.learning.cross_fit import FOLDS
from shadowlab.sampling.group_shots import GroupShots
from shadowlab.sampling.shares import guessed_shares, sums_of
from shadowlab.sampling.split_means import Split

# A regression on m strings from n shots adds m/n to the variance. Near a product state only the
# rare shots that differ tell anything, and their share is about the harmonic mean of the guessed
# variances. So the guess counts for _TRUST + m such shots of a group.
_TRUST = 30
_FEWEST_SHOTS = 8  # of a group; fewer would hardly move the guess


def learned_split(data: GroupShots) -> Split:
    guess, tally = guess_of(data.record.settings), data.tally
    default = guessed_shares(data, guess)
    # One fixed seed would deal the same sorted outcomes alike in every run.
    rng = np.random.default_rng([zlib.crc32(a.tobytes()) for a in (tally.words, tally.counts)])
    counts = rng.multinomial(tally.counts, np.full(FOLDS, 1 / FOLDS)).T
    letters = letters_of(data.terms.table, data.record.n_qubits)
    shares, rounds = np.tile(default, (FOLDS, 1)), data.rounds[data.owners]
    moments = _moments(data, counts)
    for fold, own in enumerate(counts):
        sizes = np.bincount(data.owners, own, len(data.shots))
        part = (sizes / data.shots)[data.groups]
        for number in np.unique(data.rounds):
            seen = np.where(
                rounds < number, tally.counts, (tally.counts - own) * (rounds == number)
            )
            vectors = learned_vectors(with_shots(data.record, tally._replace(counts=seen)), guess)
            for _, span, pairs in sums_of(data, (data.rounds[data.groups] == number) & (part > 0)):
                strings, groups = data.strings[pairs] - span.start, data.groups[pairs]
                wanted = np.bincount(strings, default[pairs] * part[pairs], span.stop - span.start)
                covariance = partial(_covariance, data, letters, vectors, moments, fold, pairs)
                found = least_squares_split(wanted, groups, strings, sizes, covariance)
                shares[fold, pairs] = found / part[pairs]
    return Split(counts, shares)


def _moments(data: GroupShots, counts: Array) -> dict[int, tuple[int, Array]]:
    """For each group with some shots: its first pair, and Σ v vᵀ of each fold, for v = (x, 1)."""
    is_ample = data.shots >= _FEWEST_SHOTS
    sizes = np.bincount(data.groups, minlength=len(data.shots))[is_ample] + 1.0
    require_memory(int(8 * FOLDS * sizes @ sizes), "Learning the covariances of these terms")
    found: dict[int, tuple[int, Array]] = {}
    for block in data.blocks():
        if is_ample[block.group]:
            rows = np.vstack([block.values, np.ones(len(block.rows))])
            sums = np.array([rows * own @ rows.T for own in counts[:, block.rows]])
            if block.group in found:
                sums += found[block.group][1]
            found[block.group] = block.pairs.start, sums
    return found


def _covariance(
    data: GroupShots,
    letters: Array,
    vectors: Array,
    moments: dict[int, tuple[int, Array]],
    fold: int,
    pairs: Array,
    group: int,
    span: slice,
) -> Array:
    """Of the group's shots outside the fold, drawn towards that of the product state."""
    guessed = guessed_covariance(letters[data.strings[pairs[span]]], vectors)
    if group not in moments:
        return guessed
    first, sums = moments[group]
    places = np.append(pairs[span] - first, -1)
    own = sums[:, places[:, None], places]
    rest = own.sum(axis=0) - own[fold]
    count = max(rest[-1, -1], 1)
    trust = (_TRUST + len(guessed)) * np.linalg.inv(guessed).diagonal().mean()
    spread = rest[:-1, :-1] - np.outer(rest[-1, :-1], rest[-1, :-1]) / count
    covariance: Array = (spread + trust * guessed) / (count - 1 + trust)
    return covariance
