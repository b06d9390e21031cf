"""Keeps the tangent vectors orthonormal, and sums the logarithms of their growth (Benettin and others, 1980).

Lengths are measured against each state's scale, to which a tangent component's floor is proportional.
"""

import operator
from functools import reduce

from spicegen.ode.compiled import elementary
from spicegen.ode.compiled import layout as at
from spicegen.ode.compiled.vector import Rows, Vector

_COLLAPSED = 1e-20  # Of a squared length. What a reset or a bound leaves of a direction is only rounding.


def emit_orthonormalise(work: Rows, states: int, vectors: int) -> None:
    """Emit the modified Gram–Schmidt process for all lanes. GROWTH is kept in a vector's first component."""
    if not vectors:
        return
    parts = [k * at.COMPONENT for k in range(states)]
    inverse_scales = [work[at.TANGENT_SLACK] / work[at.row(states, at.FLOOR) + part] for part in parts]
    weights = [inverse * inverse for inverse in inverse_scales]

    def product(first: Rows, second: Rows) -> Vector:
        return reduce(operator.add, (first[k] * second[k] * w for k, w in zip(parts, weights, strict=True)))

    for number in range(vectors):
        vector = work.at(at.row((1 + number) * states))
        before = product(vector, vector).at_least(1)
        if number:
            with work.each(at.row(states), states * at.COMPONENT, number) as earlier:
                overlap = product(vector, earlier)
                for part in parts:
                    vector[part] = vector[part] - overlap * earlier[part]
        square = product(vector, vector)
        left = (square > _COLLAPSED * before).choose(square, 0)
        vector[at.GROWTH] = 0.5 * elementary.log(left) + vector[at.GROWTH]
        shrink = (square > 0).choose(1 / square.intrinsic("sqrt"), 0)
        for part in parts:
            vector[part] = vector[part] * shrink
