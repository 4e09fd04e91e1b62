"""Tests in which one large copy gives many trials (Morris et al. 2022, 2.2.1 and 2.2.2).

A site is two qubits with three stabilizers, such as XZ, ZX and YY. A product state passes a random
one with probability 2/3 at most. Any other qubits in them are always measured along Z, so that,
given those outcomes, the sites of a product state are independent.
"""

from collections.abc import Callable, Iterable

from shadowlab.base.checks import as_count, as_flag
from shadowlab.base.errors import InputError
from shadowlab.base.memory import require_memory
from shadowlab.fewcopy.checks import Check, all_of
from shadowlab.fewcopy.protocol import Test
from shadowlab.fewcopy.rules import Sites
from shadowlab.fewcopy.stabilizers import TRUSTED, entanglement_claim


def singlet_test(n_pairs: int, *, whole_copy: bool = False) -> Test:
    """A test for singlets (|01⟩ − |10⟩)/√2 on the qubits (0, 1), (2, 3), ….

    Args:
        n_pairs: The number of singlets. Each is one trial.
        whole_copy: Count a copy as one trial, which succeeds if all its pairs pass. That is better
            where some copies are perfect and the others are noise.

    Example:
        >>> test = sl.fewcopy.singlet_test(8)
        >>> round(sl.fewcopy.confidence(8, test.trials, test.separable_bound), 3)
        0.961
    """
    n = _as_size(2 * (n_pairs := as_count("n_pairs", n_pairs)))
    checks = [all_of([(((q, b), (q + 1, b)), -1)]) for q in range(0, n, 2) for b in range(3)]
    return _test(n, checks, [list(range(n_pairs))], n_pairs, False, whole_copy)


def cluster_test(
    n_qubits: int, *, ring: bool = False, clusters: int | None = None, whole_copy: bool = False
) -> Test:
    """A test for `states.cluster(n_qubits, ring=ring)`, on a uniformly random regular partition.

    Args:
        n_qubits: 4 or more.
        ring: Whether the last qubit is joined to the first.
        clusters: The clusters of four qubits in each round; by default as many as fit.
        whole_copy: As in `singlet_test`.

    Example:
        >>> sl.fewcopy.cluster_test(24, ring=True)
        Test(24 qubits, 8 trials a copy, separable bound 0.6667, target rate 1)
    """
    n, ring = _as_size(as_count("n_qubits", n_qubits, minimum=4)), as_flag("ring", ring)
    edges = [((t + 1) % n, (t + 2) % n) for t in range(n if ring else n - 3)]
    checks = _edge_checks(edges, lambda q: [(q - 1) % n, (q + 1) % n])
    return _test(n, checks, [], _as_clusters(clusters, (n - (not ring)) // 3), ring, whole_copy)


def lattice_test(
    rows: int, columns: int, *, clusters: int | None = None, whole_copy: bool = False
) -> Test:
    """A test for the 2D cluster state with open edges, whose qubit (r, c) is r · columns + c.

    Each round takes bonds from one of eight staggered patterns, about one for each four qubits.
    `clusters` is their number, and otherwise this is like `cluster_test`.

    Example:
        >>> sl.fewcopy.lattice_test(6, 6).trials
        9
    """
    rows, columns = as_count("rows", rows, minimum=2), as_count("columns", columns, minimum=2)
    n = _as_size(rows * columns)

    def neighbours(qubit: int) -> list[int]:
        r, c = divmod(qubit, columns)
        near = ((r - 1, c), (r + 1, c), (r, c - 1), (r, c + 1))
        return [i * columns + j for i, j in near if 0 <= i < rows and 0 <= j < columns]

    edges = [(a, b) for a in range(n) for b in neighbours(a) if a < b]
    patterns: dict[tuple[bool, int], list[int]] = {}
    for site, (a, b) in enumerate(edges):
        along, across = divmod(a, columns)[:: -1 if b == a + 1 else 1]
        patterns.setdefault((b == a + 1, (along + 2 * across) % 4), []).append(site)
    count = _as_clusters(clusters, max(map(len, patterns.values())))
    usable = [sites for sites in patterns.values() if len(sites) >= count]
    return _test(n, _edge_checks(edges, neighbours), usable, count, False, whole_copy)


def _as_size(n: int) -> int:
    require_memory(20_000 * n, f"A test on {n:,} qubits")
    return n


def _as_clusters(clusters: int | None, most: int) -> int:
    if clusters is not None and as_count("clusters", clusters) > most:
        raise InputError(f"At most {most} clusters fit, but clusters is {clusters}.")
    return most if clusters is None else int(clusters)


def _edge_checks(
    edges: Iterable[tuple[int, int]], neighbours: Callable[[int], list[int]]
) -> list[Check]:
    """G_a, G_b and their product, for each edge of a graph without triangles."""
    checks = []
    for a, b in edges:
        first, second = (dict.fromkeys(neighbours(q), 2) | {q: 0} for q in (a, b))
        for string in (first, second, first | second | {a: 1, b: 1}):
            checks.append(all_of([(tuple(sorted(string.items())), 1)]))
    return checks


def _test(
    n: int, checks: list[Check], patterns: list[list[int]], count: int, ring: bool, whole_copy: bool
) -> Test:
    power = count if as_flag("whole_copy", whole_copy) else 1
    return Test(
        n_qubits=n,
        claim=entanglement_claim(n, False),
        separable_bound=max((2 / 3) ** power, 1e-300),
        trials=count // power,
        assumptions=(TRUSTED,),
        _mixed_rate=0.5**power,
        _rule=Sites(checks, [], patterns, int(count), ring, bool(whole_copy)),
    )
