"""Products with a matrix that never changes, within a kernel.

BLAS would rearrange the matrix for each product, which for a small image takes longer
than the arithmetic. Here it is arranged once, and the sums stay in vector registers.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import alloca_once_value, for_range
from numba.extending import intrinsic

from ..._arrays import Singles
from ..._jit.kernels import kernel

# Sums are kept for so many rows and columns at once.
_ROWS, PANEL, _LANES = 6, 16, 8


def in_panels(matrices: Singles) -> Singles:
    """From (n, in, out) to (n, panel, in, ``PANEL``), padded with zeros."""
    count, depth, channels = matrices.shape
    padded = np.pad(matrices, [(0, 0), (0, 0), (0, -channels % PANEL)])
    panels = padded.reshape(count, depth, -1, PANEL).swapaxes(1, 2)
    return np.ascontiguousarray(panels, np.float32)


@kernel
def multiply(
    values: Singles,
    count: int,
    step: int,
    runs: int,
    gap: int,
    panels: Singles,
    out: Singles,
) -> None:
    """So many rows begin a ``step`` apart, and each is ``runs``, a ``gap`` apart."""
    width, run = len(panels) * PANEL, panels.shape[1] // runs
    for first in range(0, count, _ROWS):
        rows, last = values[first * step :], count - 1 - first
        for k in range(len(panels)):
            sums = out[first * width + k * PANEL :]
            _block(rows, panels[k], sums, last, step, runs, gap, run, width)


def _typed_block(
    _: Any,
    rows: Any,
    panel: Any,
    sums: Any,
    last: Any,
    step: Any,
    runs: Any,
    gap: Any,
    run: Any,
    width: Any,
) -> Any:
    """One panel times ``_ROWS`` rows, or those up to the last."""
    return types.void(rows, panel, sums, *[types.intp] * 6), _write_block


def _write_block(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    """In LLVM's vectors, which it fits to whatever the processor has."""
    rows, panel, out = (
        context.make_array(kind)(context, builder, array).data
        for kind, array in zip(signature.args[:3], arguments, strict=False)
    )
    last, step, runs, gap, run, width = arguments[3:]
    vector, number = ir.VectorType(ir.FloatType(), _LANES), last.type
    zeros, first_lane = vector(None), ir.VectorType(ir.IntType(32), _LANES)(None)
    add, times, fused = builder.add, builder.mul, ["contract"]

    def vectors(array: Any, at: Any) -> list[Any]:
        start = builder.bitcast(builder.gep(array, [at]), vector.as_pointer())
        return [builder.gep(start, [number(k)]) for k in range(PANEL // _LANES)]

    # A row beyond the last is the last over again.
    own = [
        builder.select(builder.icmp_signed("<", last, k), last, k)
        for k in map(number, range(_ROWS))
    ]
    starts = [builder.gep(rows, [times(row, step)]) for row in own]
    places = [vectors(out, times(row, width)) for row in own]
    sums = [[alloca_once_value(builder, zeros) for _ in row] for row in places]
    with for_range(builder, runs) as i, for_range(builder, run) as j:
        at = times(add(times(i.index, run), j.index), number(PANEL))
        weights = [builder.load(each, align=4) for each in vectors(panel, at)]
        at = add(times(i.index, gap), j.index)
        for start, totals in zip(starts, sums, strict=True):
            value = builder.load(builder.gep(start, [at]))
            value = builder.insert_element(zeros, value, number(0))
            value = builder.shuffle_vector(value, zeros, first_lane)
            for weight, total in zip(weights, totals, strict=True):
                term = builder.fmul(value, weight, flags=fused)
                builder.store(
                    builder.fadd(builder.load(total), term, flags=fused), total
                )
    for totals, row in zip(sums, places, strict=True):
        for total, place in zip(totals, row, strict=True):
            builder.store(builder.load(total), place, align=4)


_block: Any = intrinsic(_typed_block)
