"""A small single-precision matrix product for Numba kernels, written in LLVM's portable vector types.

BLAS spends longer packing and dispatching a 10×64×64 product than multiplying it, and cannot fuse the bias and the
ReLU. Here a tile of the result stays in registers from its bias to its activation. Matrices are passed as addresses
and strides (in floats), so a transposed operand or a block of rows costs nothing. Callers own the bounds.
The twin is `torch.baddbmm` in `networks.stacked.AutogradMlp`.
"""

import os
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from dsac_cli.kernels.jit import kernel

FLOAT_BYTES = 4
IDENTITY, RELU, GATE = 0, 1, 2

_FEATURES = os.environ.get("NUMBA_CPU_FEATURES", binding.get_host_cpu_features().flatten())
# Six rows of four vectors fill AVX-512's 32 registers; six rows of two fill AVX2's 16.
LANES, VECTORS = (16, 4) if "+avx512f" in _FEATURES else (8, 2)
PANEL, SLIM = LANES * VECTORS, 8

_INDEX = ir.IntType(64)
_FLOAT = ir.FloatType()


class _Vectors:
    """Emits vector loads, stores and arithmetic; with a width, only that many lanes touch memory."""

    def __init__(self, builder: ir.IRBuilder, lanes: int, width: ir.Value | None) -> None:
        self.builder, self.lanes, self.type = builder, lanes, ir.VectorType(_FLOAT, lanes)
        self.zero = ir.Constant(self.type, [0.0] * lanes)
        self.mask = None
        if width is not None:
            indices = ir.Constant(ir.VectorType(_INDEX, lanes), list(range(lanes)))
            self.mask = builder.icmp_signed("<", indices, self.splat(width))

    def call(self, name: str, result: ir.Type, *args: ir.Value) -> ir.Value:
        signature = ir.FunctionType(result, [arg.type for arg in args])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, name), args)

    def splat(self, scalar: ir.Value) -> ir.Value:
        empty = ir.Constant(ir.VectorType(scalar.type, self.lanes), ir.Undefined)
        first = self.builder.insert_element(empty, scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), self.lanes), None))

    def at(self, address: ir.Value, row: ir.Value, stride: ir.Value, column: ir.Value) -> ir.Value:
        offset = self.builder.add(self.builder.mul(row, stride), column)
        return self.builder.gep(self.builder.inttoptr(address, _FLOAT.as_pointer()), [offset])

    def load(self, pointer: ir.Value) -> ir.Value:
        pointer = self.builder.bitcast(pointer, self.type.as_pointer())
        if self.mask is None:
            return self.builder.load(pointer, align=FLOAT_BYTES)
        align = ir.IntType(32)(FLOAT_BYTES)
        return self.call(f"llvm.masked.load.v{self.lanes}f32.p0", self.type, pointer, align, self.mask, self.zero)

    def store(self, value: ir.Value, pointer: ir.Value) -> None:
        pointer = self.builder.bitcast(pointer, self.type.as_pointer())
        if self.mask is None:
            self.builder.store(value, pointer, align=FLOAT_BYTES)
        else:
            align = ir.IntType(32)(FLOAT_BYTES)
            self.call(f"llvm.masked.store.v{self.lanes}f32.p0", ir.VoidType(), value, pointer, align, self.mask)


def _tile(rows: int, vectors: int, lanes: int = LANES, partial: bool = False) -> Any:
    """An intrinsic that computes `rows` × `vectors`·`lanes` entries of `matmul`. A `partial` one has fewer columns."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: list[ir.Value]) -> Any:
        width, depth, a, a_row, a_column, b, c, stride, start, start_row, finish, gate = args
        ops = _Vectors(builder, lanes, width if partial else None)
        cells = [(_INDEX(r), _INDEX(v * lanes)) for r in range(rows) for v in range(vectors)]
        sums = [cgutils.alloca_once_value(builder, ops.zero) for _ in cells]
        with builder.if_then(builder.icmp_signed(">=", start_row, _INDEX(0))):
            for total, (row, column) in zip(sums, cells, strict=True):
                builder.store(ops.load(ops.at(start, row, start_row, column)), total)

        def accumulate(reader: _Vectors, first: ir.Value, last: ir.Value) -> None:
            with cgutils.for_range(builder, last, start=first) as loop:
                right = [reader.load(ops.at(b, loop.index, stride, _INDEX(v * lanes))) for v in range(vectors)]
                for r in range(rows):
                    left = ops.splat(builder.load(ops.at(a, _INDEX(r), a_row, builder.mul(loop.index, a_column))))
                    for vector, total in zip(right, sums[r * vectors :], strict=False):
                        fused = ops.call(f"llvm.fmuladd.v{lanes}f32", ops.type, left, vector, builder.load(total))
                        builder.store(fused, total)

        if partial:
            # A masked load is slow. Lanes past the width may read on into B's next rows, until those run out.
            spare = builder.sub(depth, _INDEX(lanes))
            unmasked = builder.select(builder.icmp_signed(">", spare, _INDEX(0)), spare, _INDEX(0))
            accumulate(_Vectors(builder, lanes, None), _INDEX(0), unmasked)
        accumulate(ops, unmasked if partial else _INDEX(0), depth)
        for mode in (IDENTITY, RELU, GATE):
            with builder.if_then(builder.icmp_signed("==", finish, _INDEX(mode))):
                for total, (row, column) in zip(sums, cells, strict=True):
                    value = builder.load(total)
                    if mode != IDENTITY:
                        test = value if mode == RELU else ops.load(ops.at(gate, row, stride, column))
                        value = builder.select(builder.fcmp_ordered("<=", test, ops.zero), ops.zero, value)
                    ops.store(value, ops.at(c, row, stride, column))
        return context.get_dummy_value()

    def typed(  # type: ignore[no-untyped-def]
        context, width, depth, a, a_row, a_column, b, c, stride, start, start_row, finish, gate
    ):
        return types.void(*[types.int64] * 12), generate

    return intrinsic(typed)


_wide6, _wide4, _wide1 = (_tile(rows, VECTORS) for rows in (6, 4, 1))
_half10, _half6, _half4, _half1 = (_tile(rows, VECTORS // 2) for rows in (10, 6, 4, 1))
_narrow10, _narrow6, _narrow4, _narrow1 = (_tile(rows, 1, partial=True) for rows in (10, 6, 4, 1))
# For a layer of a few outputs. Some processors take twice as long over a 16-lane vector, however few lanes are used.
_slim10 = _tile(10, 1, SLIM, partial=True)
# For a single row, such as a bias's gradient: with fewer sums at a time, each would wait for its own last addition.
_line64, _line32 = _tile(1, 64 // LANES), _tile(1, 32 // LANES)


@kernel("void(" + ", ".join(["int64"] * 12) + ")")
def matmul(
    rows: int,
    columns: int,
    depth: int,
    a: int,
    a_row: int,
    a_column: int,
    b: int,
    c: int,
    start: int,
    start_row: int,
    finish: int,
    gate: int,
) -> None:
    """C = finish(start + A·B), for A (rows, depth) with any strides and contiguous B (depth, columns) and C.

    `start_row` is the row stride of `start`: 0 repeats a bias, `columns` accumulates, and -1 starts from zero.
    `finish` is IDENTITY, RELU, or GATE, which zeroes C where the matrix at `gate` is not positive.
    """
    column = 0
    while rows == 1 and columns - column >= 32:
        width, offset = 64 if columns - column >= 64 else 32, FLOAT_BYTES * column
        right, at, first, test = b + offset, c + offset, start + offset, gate + offset
        args = (width, depth, a, a_row, a_column, right, at, columns, first, start_row, finish, test)
        _line64(*args) if width == 64 else _line32(*args)
        column += width
    while column < columns:
        wide, half = columns - column >= PANEL, PANEL > columns - column >= PANEL // 2
        width = PANEL if wide else PANEL // 2 if half else min(LANES, columns - column)
        row = 0
        while row < rows:
            offset = FLOAT_BYTES * (row * columns + column)
            left, right = a + FLOAT_BYTES * row * a_row, b + FLOAT_BYTES * column
            first, at, test = start + FLOAT_BYTES * (row * start_row + column), c + offset, gate + offset
            args = (width, depth, left, a_row, a_column, right, at, columns, first, start_row, finish, test)
            remaining = rows - row
            if remaining >= 10 and not wide:
                _half10(*args) if half else _narrow10(*args) if width > SLIM else _slim10(*args)
                row += 10
            elif remaining >= 6 and remaining != 8:
                _wide6(*args) if wide else _half6(*args) if half else _narrow6(*args)
                row += 6
            elif remaining >= 4:
                _wide4(*args) if wide else _half4(*args) if half else _narrow4(*args)
                row += 4
            else:
                _wide1(*args) if wide else _half1(*args) if half else _narrow1(*args)
                row += 1
        column += width
