"""Outcomes that no measurement gives, and that come from a fault between a device and its file.

Each test wrongly accuses honest data about once in a million records, or less.
"""

import math
from collections import Counter

import numpy as np

from shadowlab.base.errors import warn
from shadowlab.base.spacing import evenly_spaced
from shadowlab.base.types import Array
from shadowlab.data.ensemble import Offers, offers
from shadowlab.data.record import Record
from shadowlab.data.shots import ONCE_EACH, take_settings
from shadowlab.kernels.bits import column_sums, unpack

_LOG_FALSE_ALARM = math.log(1e-8)
_SAMPLED_SETTINGS, _SAMPLED_SHOTS, _SAMPLED_QUBITS = 128, 256, 6
_FEWEST_SHOTS, _MOST_COMPARED_SHOTS = 8, 2**14
_SIGNIFICANT = 7  # standard deviations
_STRONG = 0.1  # a correlation; a device's own drift from shot to shot is far weaker
_FEWEST_TWINS = 10
_ALWAYS_TURNED = Offers.RANDOM_AXES | Offers.EVERY_BASIS | Offers.BELL_PAIRS


def with_warnings_of_impossible_data(record: Record) -> Record:
    """Warn, and keep each warning in the record's notes."""
    found = _impossible(record)
    if record.calibration is not None and record.calibration.record is not None:
        found += [f"In the calibration: {text}" for text in _impossible(record.calibration.record)]
    for text in found:
        warn(text)
    notes = record.metadata.get("notes", []) if found else None
    return record.with_metadata({"notes": [*notes, *found]}) if isinstance(notes, list) else record


def _impossible(record: Record) -> list[str]:
    found = []
    if stuck := _constant_qubits(record):
        which = "Every qubit gives" if len(stuck) == record.n_qubits else f"Qubits {stuck} give"
        found.append(
            f"{which} one constant outcome in all settings, which no state does. The bits were "
            "lost or misread on the way; sl.hardware.check tests a device."
        )
    if _share_shots(record) or _share_counts(record):
        found.append(
            "The settings share their random numbers, as when a simulator starts each circuit from "
            "one seed. Their noise does not average out, so values and error bars are wrong. Give "
            "each circuit a seed of its own, or none."
        )
    return found


def _constant_qubits(record: Record) -> list[int]:
    """A qubit can be certain along one of three axes, or likely by 79% along all of them."""
    entangled = offers(record, Offers.PAIRS) and not offers(record, Offers.ONE_QUBIT)
    random_process = offers(record, Offers.PROCESS) and not offers(record, Offers.FIXED_BASES)
    if not (entangled or random_process or offers(record, _ALWAYS_TURNED)):
        return []
    shots = record.shots[: 8 * _SAMPLED_SETTINGS]
    log_chance = np.log(np.maximum((1 + 2 * 0.5**shots) / 3, 0.79**shots)).sum()
    if offers(record, Offers.EVERY_BASIS):  # which measures all three
        log_chance = record.total_shots * math.log(0.79)
    if log_chance + math.log(record.n_qubits) > _LOG_FALSE_ALARM:
        return []
    words = record._shots.words
    ones = column_sums(words, np.array([0, len(words)]), ONCE_EACH, record.n_qubits)[0]
    return np.flatnonzero((ones == 0) | (ones == len(words))).tolist()


def _sampled(record: Record) -> list[Array]:
    """The shots of the first settings that have some, and not so many as to be a burden."""
    rows = np.flatnonzero(record.shots[:_SAMPLED_SETTINGS] >= _FEWEST_SHOTS).tolist()
    if record._shots.is_counted and record.shots.max() > _MOST_COMPARED_SHOTS:
        return []
    return [take_settings(record._shots, slice(r, r + 1)).one_by_one().words for r in rows]


def _share_shots(record: Record) -> bool:
    """Whether shot k of one setting follows shot k of the setting some rows later."""
    listed = [words[:_SAMPLED_SHOTS] for words in _sampled(record)]
    listed = [words for words in listed if not _is_grouped(words)]  # counts have no order
    if len(listed) < 2:
        return False
    count = min(map(len, listed))
    bits = np.array([unpack(words[:count], record.n_qubits) for words in listed])
    lags = np.abs(np.subtract.outer(*[np.arange(len(bits))] * 2)).ravel()
    for qubit in evenly_spaced(record.n_qubits, _SAMPLED_QUBITS):
        noise = bits[..., qubit] - bits[..., qubit].mean(axis=1, keepdims=True)
        norms = np.linalg.norm(noise, axis=1)
        tables = noise @ noise.T, noise**2 @ noise.T**2, np.outer(norms, norms)
        total, variance, most = (np.bincount(lags, table.ravel())[1:] / 2 for table in tables)
        # Shots that were sorted in any way are alike in all settings, but also follow each other.
        serial = abs(np.sum(noise[:, 1:] * noise[:, :-1])) / max(norms @ norms, 1e-300)
        is_strong = total > (_STRONG + 2 * serial) * most
        if (is_strong & (total > _SIGNIFICANT * np.sqrt(variance))).any():
            return True
    return False


def _is_grouped(words: Array) -> bool:
    changes = np.count_nonzero((words[1:] != words[:-1]).any(axis=1))
    return bool(changes + 1 == len(np.unique(words.view(f"V{words[0].nbytes}"))))


def _share_counts(record: Record) -> bool:
    """Whether many settings have the very same counts, where chance would give hardly any."""
    if offers(record, Offers.FIXED_BASES) or record.shots.max() > _MOST_COMPARED_SHOTS:
        return False
    tables = Counter(
        tuple(array.tobytes() for array in np.unique(w.view(f"V{w[0].nbytes}"), return_counts=True))
        for w in _sampled(record)
    )
    twins = 0
    for (_, packed), times in tables.items():
        if times > 1:
            counts = np.frombuffer(packed, np.intp)
            # No distribution makes these counts likelier than their own frequencies do.
            log_chance = math.lgamma(counts.sum() + 1) + counts @ np.log(counts / counts.sum())
            log_chance -= sum(math.lgamma(count + 1) for count in counts)
            twins += (times - 1) * (log_chance + math.log(tables.total()) < math.log(0.1))
    return twins >= _FEWEST_TWINS
