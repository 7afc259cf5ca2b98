"""Machine instructions that numba has no name for. Only compiled code can call these."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def address_of(context: Any, builder: Any, array: Any, args: Any, of: Any) -> Any:
    """Point to an `of` at entry `args[1]` of `args[0]`, whose numba type is `array`."""
    data = cgutils.create_struct_proxy(array)(context, builder, value=args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), of.as_pointer())


def _borrow(context: Any, value: Any) -> Any:
    """Return `value` with its arrays, those in tuples too, as views that have no owner.

    Numba counts the references to an owner with atomic instructions, at each slice and call. They
    stop loops from vectorising, and threads that share a table fight over its count. Where numba
    can see that there is no owner, it leaves them out.
    """

    def disown(context: Any, builder: Any, kind: Any, held: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            for i, member in enumerate(kind):
                view = disown(context, builder, member, builder.extract_value(held, i))
                held = builder.insert_value(held, view, i)
        elif isinstance(kind, types.Array):
            array = cgutils.create_struct_proxy(kind)(context, builder, value=held)
            array.meminfo = array.meminfo.type(None)
            held = array._getvalue()  # public, in spite of its name
        return held

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return disown(context, builder, value, args[0])

    return value(value), generate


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


def _atomic(operation: str) -> Any:
    def typed(context: Any, array: Any, index: Any, operand: Any) -> Any:
        """Change `array[index]`, which other threads may be changing."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            address = address_of(context, builder, array, args, args[2].type)
            builder.atomic_rmw(operation, address, args[2], "monotonic")

        return types.void(array, types.int64, array.dtype), generate

    return intrinsic(typed)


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


def _trailing_zeros(context: Any, word: Any) -> Any:
    """Count a word's bits below its lowest 1."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), generate


borrow: Callable[[Any], Any] = intrinsic(_borrow)
prefetch: Callable[[Any, Any], None] = intrinsic(_prefetch)
load_word: Callable[[Any, Any], Any] = intrinsic(_load_word)
store_word: Callable[[Any, Any, Any], None] = intrinsic(_store_word)
add_atomically: Callable[[Any, Any, Any], None] = _atomic("add")
or_atomically: Callable[[Any, Any, Any], None] = _atomic("or")
bit_length: Callable[[Any], int] = intrinsic(_bit_length)
count_ones: Callable[[Any], int] = intrinsic(_count_ones)
trailing_zeros: Callable[[Any], int] = intrinsic(_trailing_zeros)
