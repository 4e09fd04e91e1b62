"""Known states, to simulate and to compare estimates with. Each gives its exact values."""

# `building` loads the module matrix_product, and only then binds the function of that name here.
from shadowlab.states.building import (
    depolarized,
    from_array,
    locally_depolarized,
    matrix_product,
    tensor_product,
)
from shadowlab.states.families import cluster, ghz, product, random, w, zero
from shadowlab.states.state import State

__all__ = [
    "State",
    "cluster",
    "depolarized",
    "from_array",
    "ghz",
    "locally_depolarized",
    "matrix_product",
    "product",
    "random",
    "tensor_product",
    "w",
    "zero",
]
