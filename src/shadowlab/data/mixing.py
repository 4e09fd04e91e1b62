"""Shots of a mixture, drawn from records of its components; see `Record.mix`."""

from __future__ import annotations

import itertools
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from shadowlab.base.checks import as_generator, as_numbers, check_shape
from shadowlab.base.digest import digest_of
from shadowlab.base.errors import InputError, warn
from shadowlab.base.types import Array, Seed
from shadowlab.data import components
from shadowlab.data.ancestry import Ancestry
from shadowlab.data.conditioning import with_notes
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.joining import joined_metadata
from shadowlab.data.settings import as_local
from shadowlab.data.shots import Shots, are_equal, counted, offsets_of

if TYPE_CHECKING:
    from shadowlab.data.record import Record

_SHORTAGE = 1e-6  # the chance, in each setting, that a component is drawn too often


def mix(records: Sequence[Record], weights: Any, seed: Seed) -> Record:
    shares, rng = _as_weights(weights, len(records)), as_generator(seed)
    aligned = [_aligned(record, records[0], place) for place, record in enumerate(records)]
    parts = {place: aligned[place] for place in np.flatnonzero(shares).tolist()}
    _check_shared_shots(parts)
    components.refuse_shared_shots(aligned, "mix")
    used, chances = list(parts.values()), shares[shares > 0]
    metadata = joined_metadata(used) | components.entry(used, is_mixture=True)
    # One seed in two mixtures would pick their components in step, and so correlate them.
    salt = b"".join(digest_of(*part._shots.tallied()) for part in used)
    rng = np.random.default_rng([rng.integers(1 << 63), *salt])
    available = np.stack([part.shots for part in used], axis=1)
    quotas = _quotas(available, chances, rng)
    drawn = [
        _subsample(part._shots.in_memory(), quota, rng)
        for part, quota in zip(used, quotas.T, strict=True)
    ]
    shots = _pooled(drawn, any(part._shots.is_counted for part in used), rng)
    note = (
        f"A mixture of {len(records)} records with the weights "
        f"{', '.join(f'{share:.6g}' for share in shares)}: {shots.total:,} of their "
        f"{available.sum():,} shots were drawn at random."
    )
    return replace(
        used[0],
        _shots=shots,
        _metadata=json.dumps(metadata | with_notes(metadata, [note])),
        _ancestry=Ancestry.joined(part._ancestry for part in used),
    )


def _as_weights(weights: Any, count: int) -> Array:
    shares = as_numbers("weights", weights, kinds="iuf").astype(float)
    check_shape("weights", shares, (count,))
    if shares.min() < 0:
        raise InputError(f"weights cannot be negative, but hold {shares.min():g}.")
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"weights must add up to 1, but add up to {shares.sum():.8g}.")
    normalized: Array = shares / shares.sum()
    return normalized


def _aligned(record: Record, first: Record, place: int) -> Record:
    """With its settings in the order of the first record's, if the two can be mixed."""
    if offers(record, Offers.ROUNDS):
        raise InputError("Few-copy tests cannot be mixed: no round may be left out.")
    if offers(record, Offers.PROJECTORS):
        raise InputError("Counts of projectors cannot be mixed: their number is itself the signal.")
    if offers(record, Offers.COPIES):
        raise InputError(
            "Records of several copies cannot be mixed: all copies of a shot come from one "
            "component, where those of a mixture would each have their own."
        )
    if record.settings != first.settings and (order := _order_like(record, first)) is not None:
        record = record.select(settings=order)
    if record.settings != first.settings:
        raise InputError(
            f"Record {place} has other settings than record 0: {record.settings} and "
            f"{first.settings}. Each setting needs shots of every component, so run the same "
            "settings on all, under one ensemble."
        )
    if record.calibration != first.calibration:
        raise InputError(
            f"Records 0 and {place} have different calibrations, but the shots of one setting are "
            "corrected alike. Remove them with with_calibration(None), mix, and attach one for all."
        )
    by_label = first.calibration is not None and len(first.calibration.iterations) > 1
    if by_label and not np.array_equal(record._iterations, first._iterations):
        raise InputError(
            f"Records 0 and {place} took the same settings in different iterations, which the "
            "calibration corrects differently. Attach one calibration without labels."
        )
    return record


def _order_like(record: Record, first: Record) -> Array | None:
    """For Pauli bases that may be listed in another order."""
    if not all(offers(r, Offers.FIXED_BASES) and r.settings.shots is None for r in (record, first)):
        return None
    if offers(record, Offers.PROCESS) or offers(first, Offers.PROCESS):
        return None
    own, wanted = (as_local(each.settings, "mix")._codes for each in (record, first))
    if own is None or wanted is None or own.shape != wanted.shape:
        return None
    order: Array = np.lexsort(own.T)[np.lexsort(wanted.T).argsort()]
    return order


def _check_shared_shots(parts: dict[int, Record]) -> None:
    """A shot that is drawn twice is paired with itself, which inflates purities."""
    for (i, a), (j, b) in itertools.combinations(parts.items(), 2):
        same, related = are_equal(a._shots, b._shots), a._ancestry.overlaps(b._ancestry)
        if same and related:
            raise InputError(
                f"Records {i} and {j} hold the very same shots. Give each record once, with the "
                "sum of its weights."
            )
        # Honest runs can agree where the outcomes are nearly certain.
        if related or (same and len(a._shots.tallied().words) >= a.n_settings + 20):
            warn(
                f"Records {i} and {j} come from the same data. If they share shots, estimates and "
                "error bars of the mixture are biased; different outcomes of an ancilla share none."
            )


def _quotas(available: Array, chances: Array, rng: np.random.Generator) -> Array:
    """(settings, components): how often each component is drawn.

    The total is fixed beforehand. Drawing until one runs out would favour the others, and quotas
    in proportion to the weights would make two shots come from one component too rarely.
    """
    distinct, kinds = np.unique(available, axis=0, return_inverse=True)
    totals = _most_shots(distinct, chances)[kinds.ravel()]
    quotas: Array = rng.multinomial(totals, chances)
    while (short := (quotas > available).any(axis=1)).any():
        quotas[short] = rng.multinomial(totals[short], chances)
    return quotas


def _most_shots(available: Array, chances: Array) -> Array:
    """(rows,): the most draws at which a shortage is still that unlikely, by bisection."""
    from scipy.special import betainc

    low: Array = available.min(axis=1)
    high = available.sum(axis=1)
    while (low < high).any():
        middle = (low + high + 1) // 2
        excess = middle[:, None] - available
        tails = betainc(available + 1.0, np.maximum(excess, 1.0), chances) * (excess > 0)
        fits = tails.sum(axis=1) <= _SHORTAGE
        low, high = np.where(fits, middle, low), np.where(fits, high, np.maximum(middle - 1, low))
    return low


def _subsample(shots: Shots, quotas: Array, rng: np.random.Generator) -> Shots:
    """So many shots of each setting, without replacement, at a cost that ignores the counts.

    Every shot in the pool is marked with one chance. If that marks too many, they are the new
    pool; if not, they are taken. All shots are treated alike, so every subset is equally likely.
    """
    owners, pool, needed = shots.owners, shots.multiplicities, quotas.copy()
    rows, taken = np.arange(len(pool)), np.zeros(len(pool), np.int64)
    while needed.any():
        active = (pool > 0) & (needed[owners] > 0)
        rows, owners, pool = rows[active], owners[active], pool[active]
        sizes = np.bincount(owners, pool, len(needed))
        marked = rng.binomial(pool, needed[owners] / sizes[owners])
        found = np.bincount(owners, marked, len(needed)).astype(np.int64)
        fits = found <= needed
        taken[rows] += marked * fits[owners]
        pool = np.where(fits[owners], pool - marked, marked)
        needed -= found * fits
    return shots._replace(counts=taken).where(taken > 0)


def _pooled(parts: Sequence[Shots], as_counts: bool, rng: np.random.Generator) -> Shots:
    """Setting by setting. Single shots are shuffled, so that their order shows no component."""
    owners = np.concatenate([part.owners for part in parts])
    order = np.lexsort((rng.random(len(owners)), owners))
    words = np.concatenate([part.words for part in parts])[order]
    shots = Shots(words, offsets_of(np.bincount(owners)))
    if not as_counts:
        return shots
    counts = np.concatenate([part.counts for part in parts])[order]
    return counted(*shots._replace(counts=counts).tallied())
