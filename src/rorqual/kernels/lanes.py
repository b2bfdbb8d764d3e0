"""A numba type that holds 16 numbers and computes on them with vector instructions.

Kernels put one replicate in each lane and are otherwise written as scalar code. Left to itself the
compiler vectorises only an innermost loop, which would force every running sum over ages through memory.
LLVM splits the 16 lanes to fit whatever vector registers the processor has. A lane's result never depends
on the other lanes.

`+ - * /` and comparisons work between lanes and numbers; comparisons give masks, which take `& | ~`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


class _MaskType(types.Type):  # type: ignore[misc]
    pass


LANES, MASK = _LanesType("lanes"), _MaskType("mask")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, DOUBLES))
register_model(_MaskType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), WIDTH))
)


def _in_every_lane(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(DOUBLES, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind in (LANES, MASK):
        return value
    if kind == types.Optional(LANES):
        return context.cast(builder, value, kind, LANES)
    return _in_every_lane(builder, context.cast(builder, value, kind, types.float64))


def _lowering(build: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *(_widen(context, builder, *pair) for pair in zip(values, signature.args, strict=True)))

    return lower


def _typer(result: Any, count: int, accepts: Callable[..., bool]) -> Callable[..., Any]:
    def decide(*kinds: Any) -> Any:
        return result if accepts(*kinds) else None

    # numba reads the number of arguments from the signature
    forms = (lambda a: decide(a), lambda a, b: decide(a, b), lambda a, b, c: decide(a, b, c))
    return lambda context: forms[count - 1]


def primitive(result: Any = LANES) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a kernel function from one that takes an IR builder and vectors. Numbers fill every lane."""

    def define(build: Callable[..., Any]) -> Callable[..., Any]:
        def function(*values: Any) -> Any:
            raise TypeError(f"{build.__name__} exists only inside kernels")

        count = build.__code__.co_argcount - 1
        type_callable(function)(_typer(result, count, lambda *kinds: True))
        lower_builtin(function, *[types.Any] * count)(_lowering(build))
        return function

    return define


def _binary(symbols: tuple[Any, ...], result: Any, build: Callable[..., Any]) -> None:
    for symbol in symbols:
        type_callable(symbol)(_typer(result, 2, lambda *kinds: LANES in kinds))
        for pair in ((LANES, LANES), (LANES, types.Number), (types.Number, LANES)):
            lower_builtin(symbol, *pair)(_lowering(build))


def _within(kind: Any, symbol: Any, count: int, build: Callable[..., Any]) -> None:
    type_callable(symbol)(_typer(kind, count, lambda *kinds: set(kinds) == {kind}))
    lower_builtin(symbol, *[kind] * count)(_lowering(build))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


_binary((operator.add, operator.iadd), LANES, ir.IRBuilder.fadd)
_binary((operator.sub, operator.isub), LANES, ir.IRBuilder.fsub)
_binary((operator.mul, operator.imul), LANES, ir.IRBuilder.fmul)
_binary((operator.truediv, operator.itruediv), LANES, ir.IRBuilder.fdiv)
for _symbol, _sign in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _binary((_symbol,), MASK, _comparison(_sign))
_within(LANES, operator.neg, 1, ir.IRBuilder.fneg)
_within(MASK, operator.and_, 2, ir.IRBuilder.and_)
_within(MASK, operator.or_, 2, ir.IRBuilder.or_)
_within(MASK, operator.invert, 1, ir.IRBuilder.not_)


def llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Call one of LLVM's own vector functions."""
    signature = ir.FunctionType(DOUBLES, [DOUBLES] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


@primitive()
def fill(builder: Any, value: Any) -> Any:
    """One number in every lane."""
    return value


@primitive()
def fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has it."""
    return llvm(builder, "fmuladd", a, b, c)


@primitive()
def where(builder: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of the mask, and `no` in the others."""
    return builder.select(mask, yes, no)


@primitive()
def smaller(builder: Any, a: Any, b: Any) -> Any:
    """The lesser of two values; `b` if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@primitive()
def larger(builder: Any, a: Any, b: Any) -> Any:
    """The greater of two values; `b` if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@primitive()
def floor(builder: Any, value: Any) -> Any:
    """The whole number at or below a value."""
    return llvm(builder, "floor", value)


@primitive()
def magnitude(builder: Any, value: Any) -> Any:
    """The absolute value."""
    return llvm(builder, "fabs", value)


@primitive()
def sqrt(builder: Any, value: Any) -> Any:
    """The square root."""
    return llvm(builder, "sqrt", value)


@primitive(types.boolean)
def any_of(builder: Any, mask: Any) -> Any:
    """Whether the mask holds in any lane."""
    bits = ir.IntType(WIDTH)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


@primitive(types.float64)
def sum_of(builder: Any, value: Any) -> Any:
    """The sum over the lanes, by halves."""
    while (count := value.type.count // 2) > 0:
        places = ir.VectorType(ir.IntType(32), count)
        low, high = (
            builder.shuffle_vector(value, value, places(list(range(first, first + count)))) for first in (0, count)
        )
        value = builder.fadd(low, high)
    return builder.extract_element(value, ir.IntType(32)(0))


def _field(context: Any, builder: Any, kind: Any, array: Any, name: str) -> Any:
    """A part of an array's record."""
    return getattr(cgutils.create_struct_proxy(kind)(context, builder, value=array), name)


def _place(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
    """The address of array[index], and how many numbers lie from there to the end of the last axis."""
    (kind, index_kind, *_), (array, index, *_) = kinds, values
    record = cgutils.create_struct_proxy(kind)(context, builder, value=array)
    shape, offset = record.shape, None
    for axis, part in enumerate(index_kind):
        size = builder.extract_value(shape, axis)
        place = context.cast(builder, builder.extract_value(index, axis), part, types.intp)
        offset = place if offset is None else builder.add(builder.mul(offset, size), place)
    return builder.gep(record.data, [offset]), builder.sub(size, place)


def _addressable(array: Any, index: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64 and len(index) == array.ndim)


def _moving(module: Any, name: str, form: Any, whole: Callable[..., Any], part: Callable[..., Any]) -> Any:
    """A function of an address and the numbers left there, defined once in each module. Both ways must return."""
    if name not in module.globals:
        function = ir.Function(module, form, name)
        function.linkage = "linkonce_odr"
        function.attributes.add("alwaysinline")
        builder, (_, left, *_) = ir.IRBuilder(function.append_basic_block()), function.args
        spare = builder.alloca(DOUBLES)
        with builder.if_then(builder.icmp_signed("<", left, left.type(WIDTH)), likely=False):
            part(builder, spare, *function.args)
        whole(builder, *function.args)
    return module.globals[name]


def _load(typing: Any, array: Any, index: Any) -> Any:
    def whole(builder: Any, pointer: Any, left: Any) -> None:
        builder.ret(builder.load(builder.bitcast(pointer, DOUBLES.as_pointer()), align=8))

    def part(builder: Any, spare: Any, pointer: Any, left: Any) -> None:
        last = _in_every_lane(builder, builder.load(builder.gep(pointer, [builder.sub(left, left.type(1))])))
        with builder.if_then(builder.icmp_signed("<=", left, left.type(1))):
            builder.ret(last)
        builder.store(last, spare)
        cgutils.raw_memcpy(builder, spare, pointer, left, 8)
        builder.ret(builder.load(spare))

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = _place(context, builder, signature.args, values)
        form = ir.FunctionType(DOUBLES, [each.type for each in arguments])
        return builder.call(_moving(builder.module, "load_lanes", form, whole, part), arguments)

    if array == types.none:
        return types.none(array, index), lambda context, *_: context.get_dummy_value()
    return (LANES(array, index), build) if _addressable(array, index) else None


def _store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def whole(builder: Any, pointer: Any, left: Any, lanes: Any) -> None:
        builder.store(lanes, builder.bitcast(pointer, DOUBLES.as_pointer()), align=8)
        builder.ret_void()

    def part(builder: Any, spare: Any, pointer: Any, left: Any, lanes: Any) -> None:
        builder.store(lanes, spare)
        cgutils.raw_memcpy(builder, pointer, spare, left, 8)
        builder.ret_void()

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arguments = [*_place(context, builder, signature.args, values), values[2]]
        form = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(_moving(builder.module, "store_lanes", form, whole, part), arguments)

    return (types.void(array, index, LANES), build) if _addressable(array, index) else None


def _prefetch(typing: Any, arrays: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        whole = ir.IntType(32)
        for place, kind in enumerate(arrays):
            pointer, _ = _place(context, builder, (kind, index), (builder.extract_value(values[0], place), values[1]))
            form = ir.FunctionType(ir.VoidType(), [pointer.type, whole, whole, whole])
            function = cgutils.get_or_insert_function(builder.module, form, "llvm.prefetch.p0")
            for line in range(0, WIDTH, 8):  # the constants mean: to read, into the nearest cache, data
                builder.call(function, [builder.gep(pointer, [whole(line)]), whole(0), whole(3), whole(1)])

    return (types.void(arrays, index), build) if all(_addressable(each, index) for each in arrays) else None


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = _field(context, builder, signature.args[0], values[0], "data")
    return builder.gep(builder.bitcast(data, DOUBLES.as_pointer()), [values[1]])


def _get(typing: Any, scratch: Any, row: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=8)

    return LANES(scratch, types.intp), build


def _put(typing: Any, scratch: Any, row: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, signature, values), align=8)

    return types.void(scratch, types.intp, LANES), build


def _interpolate(typing: Any, table: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair, whole = ir.VectorType(ir.DoubleType(), 2), ir.IntType(32)
        rows = builder.bitcast(_field(context, builder, table, values[0], "data"), pair.as_pointer())
        index = builder.fptosi(values[1], ir.VectorType(whole, WIDTH))

        def pick(a: Any, b: Any, places: range) -> Any:
            return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(whole, len(places)), list(places)))

        # Loads of pairs, joined and then parted: on many processors that is faster than a gather instruction.
        places = (builder.zext(builder.extract_element(index, whole(i)), ir.IntType(64)) for i in range(WIDTH))
        parts = [builder.load(builder.gep(rows, [row]), align=8) for row in places]
        while len(parts) > 2:
            parts = [pick(a, b, range(2 * a.type.count)) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        start, slope = (pick(parts[0], parts[1], range(first, 2 * WIDTH, 2)) for first in (0, 1))
        return llvm(builder, "fmuladd", slope, values[1], start)

    return LANES(table, LANES), build


def _pick(typing: Any, scratch: Any, rows: Any, further: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, wide = ir.IntType(32), ir.IntType(64)
        first = builder.gep(_field(context, builder, scratch, values[0], "data"), [builder.mul(values[2], wide(WIDTH))])
        starts = builder.fmul(values[1], _in_every_lane(builder, ir.DoubleType()(WIDTH)))
        starts, picked = builder.fptosi(starts, ir.VectorType(whole, WIDTH)), ir.Constant(DOUBLES, None)
        for i in range(WIDTH):
            place = builder.add(builder.zext(builder.extract_element(starts, whole(i)), wide), wide(i))
            picked = builder.insert_element(picked, builder.load(builder.gep(first, [place])), whole(i))
        return picked

    return LANES(scratch, LANES, types.intp), build


def _lane(typing: Any, value: Any, place: Any) -> Any:
    return types.float64(LANES, types.intp), lambda context, builder, _, values: builder.extract_element(*values)


def _with_lane(typing: Any, value: Any, place: Any, number: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.insert_element(values[0], values[2], values[1])

    return LANES(LANES, types.intp, types.float64), build


load: Callable[[Any, tuple[int, ...]], Lanes] = intrinsic(_load)
"""The numbers from array[index] on, along the last axis of a C array. Past its end the last one repeats.

So a parameter that has a single draw fills every lane, whichever replicate is asked for.
Where the array is None, so is the result.
"""
store: Callable[[Any, tuple[int, ...], Lanes], None] = intrinsic(_store)
"""The reverse of `load`. Lanes past the end of the last axis are dropped."""
prefetch: Callable[[tuple[Any, ...], tuple[int, ...]], None] = intrinsic(_prefetch)
"""Tell the processor that each of some arrays will soon be used at an index. One past their end does no harm."""
get: Callable[[Any, int], Lanes] = intrinsic(_get)
"""One row of a scratch array: a C array of shape (rows, WIDTH)."""
put: Callable[[Any, int, Lanes], None] = intrinsic(_put)
"""Write one row of a scratch array."""
interpolate: Callable[[Any, Lanes], Lanes] = intrinsic(_interpolate)
"""a + b·x, where (a, b) is row floor(x) of a C array of shape (rows, 2). x must lie within the table."""
pick: Callable[[Any, Lanes, int], Lanes] = intrinsic(_pick)
"""For each lane, its number in a row of a scratch array: the row in that lane of `rows`, plus a common number."""
lane: Callable[[Lanes, int], float] = intrinsic(_lane)
"""The number in one lane."""
with_lane: Callable[[Lanes, int, float], Lanes] = intrinsic(_with_lane)
"""A copy with one lane replaced."""
