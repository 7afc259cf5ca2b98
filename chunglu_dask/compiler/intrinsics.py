"""Machine instructions that numba has no name for. Only compiled code can call these."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def address_of(context: Any, builder: Any, array: Any, args: Any, of: Any) -> Any:
    """Point to an `of` at entry `args[1]` of `args[0]`, whose numba type is `array`."""
    data = context.make_array(array)(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), of.as_pointer())


def _prefetch(context: Any, array: Any, index: Any) -> Any:
    """Tell the CPU that `array[index]` is soon needed. The index may be out of range."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, array, args, ir.IntType(8))
        word = ir.IntType(32)
        intent = word(int(array.mutable))  # to write, or only to read
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, intent, word(3), word(1)])  # data, to keep

    return types.void(array, types.int64), generate


def _load_word(context: Any, array: Any, index: Any) -> Any:
    """Read eight bytes from `array[index]` on, aligned or not."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address_of(context, builder, array, args, ir.IntType(64)), align=1)

    return types.uint64(array, types.int64), generate


def _store_word(context: Any, array: Any, index: Any, word: Any) -> Any:
    """Write eight bytes from `array[index]` on, aligned or not."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address_of(context, builder, array, args, args[2].type), align=1)

    return types.void(array, types.int64, types.uint64), generate


def _add_atomically(context: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to `array[index]`, to which other threads may be adding."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = address_of(context, builder, array, args, args[2].type)
        builder.atomic_rmw("add", address, args[2], "monotonic")

    return types.void(array, types.int64, array.dtype), generate


def _bit_length(context: Any, word: Any) -> Any:
    """Count a word's bits up to its highest 1."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0].type(64), builder.ctlz(args[0], ir.IntType(1)(0)))

    return types.int64(types.uint64), generate


def _count_ones(context: Any, word: Any) -> Any:
    """Count a word's bits that are 1."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
load_word: Callable[[Any, Any], Any] = intrinsic(_load_word)
store_word: Callable[[Any, Any, Any], None] = intrinsic(_store_word)
add_atomically: Callable[[Any, Any, Any], None] = intrinsic(_add_atomically)
bit_length: Callable[[Any], int] = intrinsic(_bit_length)
count_ones: Callable[[Any], int] = intrinsic(_count_ones)
