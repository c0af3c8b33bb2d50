"""The Numba options, and the few machine operations that Numba does not offer."""

from collections.abc import Callable
from typing import Any

import numba
import numba.extending
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from napari_maxtree.kernels.cache import keep_on_disk

# Kernels run on our own threads, not under prange: Numba's fallback threading layer aborts the
# process when two threads enter parallel code, and napari has parallel kernels of its own.
# Without the runtime (_nrt), passing an array to a helper costs no atomic reference count.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}

# An unsigned index spares Numba's test for negative ones. Cast last: uint64 + int64 is a float.
ix: Any = np.uint64
# A variable has one type throughout a kernel, so narrow elements are widened as they are read.
i64: Any = np.int64
_intrinsic: Any = numba.extending.intrinsic
_njit: Any = numba.njit  # its stubs lack some of our options


def kernel(function: Callable[..., Any], **options: str) -> Any:
    """Compile a function that Python calls, on first use, and cache it on disk if possible."""
    compiled = _njit(no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    keep_on_disk(compiled)
    return compiled


def stage(function: Callable[..., Any]) -> Any:
    """A kernel that others may use once. Its source goes into theirs: a helper compiles twice."""
    return kernel(function, inline="always")


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, into their own code.

    Under `njit` it would be compiled again for each constant that it is called with.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.extending.register_jitable(**options, **_OPTIONS)(function)


@_intrinsic
def highest_bit(context: Any, word: Any) -> Any:
    """The position of the highest set bit of a 64-bit word that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zeros = builder.ctlz(args[0], cgutils.true_bit)
        return builder.xor(zeros, ir.Constant(zeros.type, 63))

    return numba.int64(numba.int64), emit


@_intrinsic
def select(context: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no` without a branch, for conditions that no processor predicts."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    result = context.unify_types(yes, no)
    return result(numba.boolean, result, result), emit


@_intrinsic
def positive_around(context: Any, cells: Any, cell: Any, offsets: Any) -> Any:
    """Bit k is set if `cells[cell + offsets[k]] > 0`, for contiguous int32 and a tuple.

    One vector comparison floods 26 neighbours twice as fast, but is slower for up to 8.
    """
    count, word, lane = len(offsets), ir.IntType(64), cgutils.int32_t

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        centre = builder.gep(data, [args[1]])
        steps = cgutils.unpack_tuple(builder, args[2])
        values = [builder.load(builder.gep(centre, [step])) for step in steps]
        if count > 9:
            zeros = vector = ir.VectorType(lane, 32)([0] * 32)
            for k, value in enumerate(values):
                vector = builder.insert_element(vector, value, lane(k))
            return builder.zext(
                builder.bitcast(builder.icmp_signed(">", vector, zeros), lane), word
            )
        bits = word(0)
        for k, value in enumerate(values):
            bit = builder.zext(builder.icmp_signed(">", value, lane(0)), word)
            bits = builder.or_(bits, builder.shl(bit, word(k)))
        return bits

    return numba.int64(cells, numba.int64, offsets), emit


@_intrinsic
def sets_around(context: Any, cells: Any, cell: Any, offsets: Any, root: Any) -> Any:
    """The greatest of `root[cells[cell + offsets[k]]]`, and the least that is not 0, if any.

    Unrolled and without branches, this sweeps about a third faster than a loop.
    """
    word = ir.IntType(64)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def look_up(argument: int, index: Any) -> Any:
            data = context.make_array(signature.args[argument])(context, builder, args[argument])
            return builder.zext(builder.load(builder.gep(data.data, [index])), word)

        def choose(test: str, a: Any, b: Any) -> Any:
            choice = builder.select(builder.icmp_unsigned(test, a, b), a, b)
            choice.set_metadata("unpredictable", builder.module.add_metadata([]))
            return choice

        most, least = word(0), word(-1)
        for step in cgutils.unpack_tuple(builder, args[2]):
            met = look_up(3, look_up(0, builder.add(args[1], step)))
            most, least = choose(">", most, met), choose("<", least, builder.sub(met, word(1)))
        return context.make_tuple(
            builder, signature.return_type, [most, builder.add(least, word(1))]
        )

    return numba.types.UniTuple(numba.int64, 2)(cells, numba.int64, offsets, root), emit


@_intrinsic
def prefetch(context: Any, array: Any, index: Any) -> Any:
    """Start loading an element of a contiguous array. An index out of range is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # read, keep, data
        return context.get_dummy_value()

    return numba.void(array, numba.intp), emit
