"""Eight numbers as one value in compiled code, for loops that LLVM does not vectorise well.

Operators work lane by lane, and take a plain number for either side. They mean what they mean
for the lanes' type, except that `>>` brings in zeros and comparisons take whole numbers as signed.
LLVM picks the instructions for the CPU.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from chunglu_dask.compiler.intrinsics import address_of

LANES = 8
#: The lanes of `load_wide` and `count_wide`. A CPU looks only so far ahead, so a long chain of
#: operations keeps it busy only if each is for several vectors at once.
WIDE = 32
#: What `as_byte` gives when every lane is true.
ALL_LANES = 2**LANES - 1
_INDEX = ir.IntType(32)


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")

    def of(self, dtype: Any) -> "_Lanes":
        """Return as many lanes of another type."""
        return _Lanes(dtype, self.count)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


_INTS, _FLOATS = _Lanes(types.int64), _Lanes(types.float64)


def _pick(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(lanes))(lanes))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    """Return `value`, of type `kind`, as `lanes`."""
    if kind == lanes:
        return value
    blank, number = (
        context.get_value_type(lanes)(None),
        context.cast(builder, value, kind, lanes.dtype),
    )
    return _pick(
        builder, builder.insert_element(blank, number, _INDEX(0)), blank, [0] * lanes.count
    )


def _define(function: Any, for_ints: str, for_floats: str = "") -> None:
    """Give an operator its instructions, by their names in llvmlite, or a comparison its sign."""
    compares = not for_ints.isidentifier()

    def result_type(left: Any, right: Any) -> Any:
        lanes = next((kind for kind in (left, right) if isinstance(kind, _Lanes)), None)
        return lanes and (lanes.of(types.boolean) if compares else lanes)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = next(kind for kind in signature.args if isinstance(kind, _Lanes))
        both = [
            _spread(context, builder, *a, lanes) for a in zip(args, signature.args, strict=True)
        ]
        are_floats = isinstance(lanes.dtype, types.Float)
        if compares:
            return (builder.fcmp_ordered if are_floats else builder.icmp_signed)(for_ints, *both)
        return getattr(builder, for_floats if are_floats else for_ints)(*both)

    type_callable(function)(lambda context: result_type)
    for sides in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *sides)(generate)


def _define_extreme(function: Any, sign: str) -> None:
    """Let `min` or `max` take lanes of floats, and after them lanes or a plain number."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = args[0], _spread(context, builder, args[1], *signature.args[::-1])
        return builder.select(builder.fcmp_ordered(sign, *both), *both)

    type_callable(function)(lambda _: lambda one, other: one if isinstance(one, _Lanes) else None)
    for other in (_Lanes, types.Number):
        lower_builtin(function, _Lanes, other)(generate)


_define_extreme(min, "<")
_define_extreme(max, ">")
_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "sdiv", "fdiv")
_define(operator.xor, "xor")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")
_define(operator.lt, "<")
_define(operator.ge, ">=")
_define(operator.ne, "!=")


def _loading(count: int) -> Any:
    def typed(context: Any, array: Any, index: Any) -> Any:
        """Return `array[index : index + count]`."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = context.get_value_type(signature.return_type)
            return builder.load(address_of(context, builder, array, args, vector), align=8)

        return _Lanes(array.dtype, count)(array, types.int64), generate

    return intrinsic(typed)


def _store(context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Set the entries of `array` from `index` on to `lanes`, or `LANES` of them to one number."""
    kind = _Lanes(array.dtype, lanes.count if isinstance(lanes, _Lanes) else LANES)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        value = _spread(context, builder, args[2], lanes, kind)
        builder.store(value, address_of(context, builder, array, args, value.type), align=8)

    return types.void(array, types.int64, lanes), generate


def _gather(context: Any, table: Any, indices: Any, index: Any) -> Any:
    """Return the four fields of the records `table[indices[index : index + LANES]]`."""
    fields = types.Tuple([_Lanes(table.dtype.typeof(name)) for name, _ in table.dtype.members])

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pair, number = ir.VectorType(ir.IntType(64), 2), context.get_value_type(indices.dtype)
        listed = address_of(context, builder, indices, args[1:], number)
        records = []
        for lane in range(LANES):
            at = builder.zext(builder.load(builder.gep(listed, [_INDEX(lane)])), pair.element)
            records.append(address_of(context, builder, table, (args[0], at), pair))
        columns = []
        for half in (0, 1):  # two fields at a time, which takes the fewest shuffles
            pairs = [builder.load(builder.gep(r, [_INDEX(half)]), align=8) for r in records]
            fours = [_pick(builder, pairs[i], pairs[i + 2], range(4)) for i in (0, 1, 4, 5)]
            even, odd = (_pick(builder, fours[i], fours[i + 2], range(8)) for i in (0, 1))
            for field in (0, 1):
                order = (field + lane - lane % 2 + lane % 2 * LANES for lane in range(LANES))
                columns.append(_pick(builder, even, odd, order))
        values = map(builder.bitcast, columns, map(context.get_value_type, fields))
        return context.make_tuple(builder, fields, list(values))

    return fields(table, indices, types.int64), generate


def _entries_at(context: Any, table: Any, indices: Any, index: Any, offset: Any) -> Any:
    """Return `table[indices[index : index + LANES] + offset]`, for `indices` of int64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = context.get_value_type(signature.return_type)(None)
        listed = address_of(context, builder, indices, args[1:], args[3].type)
        for lane in map(_INDEX, range(LANES)):
            at = builder.add(builder.load(builder.gep(listed, [lane])), args[3])
            entry = address_of(context, builder, table, (args[0], at), lanes.type.element)
            lanes = builder.insert_element(lanes, builder.load(entry), lane)
        return lanes

    return _Lanes(table.dtype)(table, indices, types.int64, types.int64), generate


def _unzip(context: Any, first: Any, second: Any) -> Any:
    """Return the even and the odd ones of these two's numbers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = [_pick(builder, args[0], args[1], range(odd, 2 * LANES, 2)) for odd in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(first, 2)(first, first), generate


def _rotate(context: Any, lanes: Any) -> Any:
    """Move each number to the next lane, and the last to the first."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _pick(builder, args[0], args[0], [LANES - 1, *range(LANES - 1)])

    return lanes(lanes), generate


def _union(context: Any, lanes: Any) -> Any:
    """Return the bits that any lane has."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [args[0].type])
        name = f"llvm.vector.reduce.or.v{LANES}i64"
        return builder.call(builder.module.declare_intrinsic(name, (), kind), args)

    return types.uint64(_INTS), generate


def _where(context: Any, truths: Any, lanes: Any, otherwise: Any) -> Any:
    """Like `np.where`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(*args[:2], _spread(context, builder, args[2], otherwise, lanes))

    return lanes(truths, lanes, otherwise), generate


def _floor(context: Any, lanes: Any) -> Any:
    """Like `np.floor`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type])
        return builder.call(
            builder.module.declare_intrinsic(f"llvm.floor.v{LANES}f64", (), kind), args
        )

    return _FLOATS(_FLOATS), generate


def _high_product(context: Any, lanes: Any, factor: Any) -> Any:
    """Return the upper 32 bits of each product, for lanes and a factor of uint32."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # As two lanes to a word, which is how vector units multiply 32 bits into 64.
        words = ir.VectorType(ir.IntType(64), LANES // 2)
        half, lower = words([32] * words.count), words([2**32 - 1] * words.count)
        factors = _spread(context, builder, args[1], types.uint32, lanes)
        factors = builder.and_(builder.bitcast(factors, words), lower)
        pairs = builder.bitcast(args[0], words)
        even = builder.lshr(builder.mul(builder.and_(pairs, lower), factors), half)
        odd = builder.and_(builder.mul(builder.lshr(pairs, half), factors), builder.not_(lower))
        return builder.bitcast(builder.or_(even, odd), args[0].type)

    return lanes(_Lanes(types.uint32), types.uint32), generate


def _upper_halves(context: Any, lanes: Any) -> Any:
    """Return the upper 32 bits of each lane, as int32."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        halves = builder.bitcast(args[0], ir.VectorType(_INDEX, 2 * lanes.count))
        return _pick(builder, halves, halves, range(1, 2 * lanes.count, 2))

    return lanes.of(types.int32)(lanes), generate


def _as_singles(context: Any, lanes: Any) -> Any:
    """Round to float32, of which a vector holds twice as many."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convert = builder.fptrunc if lanes.dtype == types.float64 else builder.sitofp
        return convert(args[0], context.get_value_type(signature.return_type))

    return lanes.of(types.float32)(lanes), generate


def _reinterpretation(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(signature.return_type))

    def typed(context: Any, value: Any) -> Any:
        if isinstance(value, _Lanes):
            return value.of(target)(value.of(source)), generate
        return target(source), generate

    return intrinsic(typed)


def _as_byte(context: Any, truths: Any) -> Any:
    """Return a bit for each lane, the first lowest."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(truths.count)), ir.IntType(64))

    return types.int64(truths), generate


def _counting(count: int) -> Any:
    """Return the function from `first` to `count` lanes: `first`, `first + 1` and so on."""
    lanes = _Lanes(types.int64, count)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        firsts = _spread(context, builder, args[0], types.int64, lanes)
        return builder.add(firsts, firsts.type(list(range(count))))

    return intrinsic(lambda context, first: (lanes(types.int64), generate))


load: Any = _loading(LANES)
load_wide: Any = _loading(WIDE)
store: Any = intrinsic(_store)
gather: Any = intrinsic(_gather)
entries_at: Any = intrinsic(_entries_at)
unzip: Any = intrinsic(_unzip)
rotate: Any = intrinsic(_rotate)
union: Any = intrinsic(_union)
where: Any = intrinsic(_where)
floor: Any = intrinsic(_floor)
high_product: Any = intrinsic(_high_product)
upper_halves: Any = intrinsic(_upper_halves)
as_singles: Any = intrinsic(_as_singles)
as_byte: Any = intrinsic(_as_byte)
count_from: Any = _counting(LANES)
count_wide: Any = _counting(WIDE)
#: Between a float and its bits. These two take plain numbers as well.
bits_of: Any = _reinterpretation(types.float64, types.int64)
from_bits: Any = _reinterpretation(types.int64, types.float64)
