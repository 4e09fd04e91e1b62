"""Which records a mixture drew its shots from. It lies in the metadata, and so survives saving."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from shadowlab.base.digest import digest_of
from shadowlab.base.errors import InputError

if TYPE_CHECKING:
    from shadowlab.data.record import Record

_KEY = "shadowlab.mixture"
_TELLING_CHANGES = 20  # with fewer, the outcomes of two honest runs can agree


def _listed(record: Record) -> set[str]:
    entry = record.metadata.get(_KEY)
    return set(map(str, entry)) if isinstance(entry, list) else set()


def _sources(record: Record) -> set[str]:
    tally = record._shots.tallied()
    is_telling = (tally.words[1:] != tally.words[:-1]).any(axis=1).sum() >= _TELLING_CHANGES
    return _listed(record) | ({digest_of(*tally).hex()[:32]} if is_telling else set())


def entry(records: Sequence[Record], *, is_mixture: bool) -> dict[str, Any]:
    """For the metadata of these records together."""
    names = set[str]().union(*map(_sources if is_mixture else _listed, records))
    return {_KEY: sorted(names)} if names else {}


def refuse_shared_shots(records: Sequence[Record], purpose: str) -> None:
    """A shot that is in two of them would be paired with itself, which inflates purities."""
    if not any(map(_listed, records)):
        return
    for (i, a), (j, b) in itertools.combinations(enumerate(map(_sources, records)), 2):
        if a & b:
            raise InputError(
                f"Records {i} and {j} share shots, through a mixture, and {purpose} would count "
                "those twice. Give all components to one call of Record.mix."
            )
