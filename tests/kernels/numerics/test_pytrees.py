from itertools import combinations

import jax

from kernels.linkage.mechanism import KINDS


def test_jit_can_tell_every_kind_from_every_other():
    """It finds a compiled program by the arguments' structure, and two kinds have ten dimensions each."""
    structures = [jax.tree.structure(kind(**dict.fromkeys(kind.units(), 1.0))) for kind in KINDS.values()]
    assert not any(first == second for first, second in combinations(structures, 2))
