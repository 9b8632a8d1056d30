"""The primitives on the CPU: a numba type that holds a block of float32 cells in vectors.

Spelling the vectors out means that no kernel depends on a compiler's mood for its speed. LLVM
maps a block to one AVX-512 register, two of AVX2 or four of NEON.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from simulator.kernels import primitives
from simulator.kernels.layout import BLOCK

intrinsic: Any = extending.intrinsic  # its type hints keep the typing context as an argument

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(_FLOAT, BLOCK), ir.VectorType(_INT, BLOCK)
# Fused multiply-add only. Reordering sums would undo the compensated addition of water.
_FLAGS = ("contract",)


class Lanes(types.Type):
    """A block of numbers."""


class LaneMask(types.Type):
    """A block of truth values."""


_LANES, _MASK = Lanes("Lanes"), LaneMask("LaneMask")
register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(LaneMask)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), BLOCK))
)


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, BLOCK), ir.Undefined)
    first = builder.insert_element(empty, value, _INT(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INTS, None))


def _floats(context: Any, builder: Any, value: Any, kind: Any, wide: bool) -> Any:
    if kind in (_LANES, _MASK) or kind == types.boolean:
        return value
    value = context.cast(builder, value, kind, types.float32)
    return _spread(builder, value) if wide else value


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Call an LLVM intrinsic whose name ends in the type of its first argument."""
    kind = values[0].type
    suffix = {_FLOAT: "f32", _FLOATS: f"v{BLOCK}f32", _INTS: f"v{BLOCK}i32"}[kind]
    signature = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = any(kind in (_LANES, _MASK) for kind in signature.args)
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_floats(context, builder, v, kind, wide) for v, kind in pairs))

    return lower


def _define_binary(function: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: result if operand in (a, b) else None)
    kind = type(operand)
    for pair in ((kind, kind), (kind, types.Number), (types.Number, kind)):
        lower_builtin(function, *pair)(_lowering(emit))


def _define_unary(function: Any, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a: _LANES if a == _LANES else None)
    lower_builtin(function, Lanes)(_lowering(emit))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=_FLAGS)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_binary(getattr(operator, _name), _LANES, _LANES, _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define_binary(getattr(operator, _name), _LANES, _MASK, _comparison(_symbol))
_define_binary(operator.and_, _MASK, _MASK, lambda builder, a, b: builder.and_(a, b))
_define_binary(operator.or_, _MASK, _MASK, lambda builder, a, b: builder.or_(a, b))
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: _call(builder, "fabs", a.type, a))


def _elementwise(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Any]:
    """Signature and code of a function that takes blocks or single numbers."""
    result = _LANES if _LANES in kinds or _MASK in kinds else types.float32
    return result(*kinds), _lowering(emit)


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    return _elementwise(lambda builder, *values: builder.select(*values), condition, yes, no)


def _opaque(builder: Any, value: Any) -> Any:
    """The value, with its origin hidden from LLVM's search for patterns."""
    return _call(builder, "arithmetic.fence", value.type, value)


def _extreme(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any, y: Any) -> Any:
        y = _opaque(builder, y)  # against a plain zero, it would take two instructions
        return builder.select(builder.fcmp_ordered(symbol, x, y), x, y)

    return emit


@intrinsic
def maximum(_: Any, first: Any, second: Any) -> Any:
    return _elementwise(_extreme(">"), first, second)


@intrinsic
def minimum(_: Any, first: Any, second: Any) -> Any:
    return _elementwise(_extreme("<"), first, second)


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _elementwise(lambda builder, x: _call(builder, "sqrt", x.type, x), value)


@intrinsic
def floor(_: Any, value: Any) -> Any:
    return _elementwise(lambda builder, x: _call(builder, "floor", x.type, x), value)


@intrinsic
def rough_inverse_cube_root(_: Any, value: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        whole = _INTS if x.type == _FLOATS else _INT
        logarithm = builder.sitofp(builder.bitcast(x, whole), x.type)
        third = builder.fmul(logarithm, ir.Constant(x.type, 1 / 3), flags=_FLAGS)
        guess = builder.fsub(ir.Constant(x.type, primitives.CUBE_ROOT_MAGIC), third, flags=_FLAGS)
        return builder.bitcast(builder.fptosi(guess, whole), x.type)

    return _elementwise(emit, value)


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(BLOCK))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), lower


@intrinsic
def largest(_: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = _call(builder, "vector.reduce.umax", _INT, builder.bitcast(values[0], _INTS))
        return builder.bitcast(bits, _FLOAT)

    return types.float32(value), lower


def address(context: Any, builder: Any, kinds: Any, values: Any) -> Any:
    """Pointer to an array's entry, from the array and then its indices."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    pairs = zip(values[1:], kinds[1:], strict=True)
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    return cgutils.get_item_pointer(context, builder, kinds[0], array, indices, wraparound=False)


@intrinsic
def load(_: Any, planes: Any, plane: Any, i: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, signature.args, values)
        return builder.load(builder.bitcast(pointer, _FLOATS.as_pointer()), align=4)

    return _LANES(planes, plane, i), lower


@intrinsic
def store(_: Any, planes: Any, plane: Any, i: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = address(context, builder, signature.args[:3], values[:3])
        block = _floats(context, builder, values[3], signature.args[3], wide=True)
        # Or LLVM would make `store_where` a masked store, which is slow on AMD's cores.
        block = _opaque(builder, block)
        builder.store(block, builder.bitcast(pointer, _FLOATS.as_pointer()), align=4)

    return types.void(planes, plane, i, value), lower


def _gather(context: Any, builder: Any, array: Any, kind: Any, indices: Callable[..., Any]) -> Any:
    block = ir.Constant(_FLOATS, ir.Undefined)
    for lane in range(BLOCK):
        pointer = address(context, builder, (kind, types.intp, types.intp), (array, *indices(lane)))
        block = builder.insert_element(block, builder.load(pointer), _INT(lane))
    return block


def _whole(builder: Any, block: Any, lane: int) -> Any:
    number = builder.extract_element(builder.fptosi(block, _INTS), _INT(lane))
    return builder.zext(number, cgutils.intp_t)


@intrinsic
def look_up(_: Any, planes: Any, plane: Any, i: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def indices(lane: int) -> tuple[Any, Any]:
            return _whole(builder, values[1], lane), builder.add(values[2], cgutils.intp_t(lane))

        return _gather(context, builder, values[0], planes, indices)

    return _LANES(planes, plane, types.intp), lower


@intrinsic
def pick(_: Any, table: Any, row: Any, column: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def indices(lane: int) -> tuple[Any, Any]:
            return values[1], _whole(builder, values[2], lane)

        return _gather(context, builder, values[0], table, indices)

    return _LANES(table, types.intp, column), lower


@intrinsic
def raise_to(_: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        # Floats that are not negative sort as their bits do, with NaN above them all.
        entry = address(context, builder, signature.args[:2], values[:2])
        entry = builder.bitcast(entry, _INT.as_pointer())
        number = _floats(context, builder, values[2], value, wide=False)
        number = _call(builder, "fabs", number.type, number)
        held = builder.load_atomic(entry, "monotonic", 4)
        if value == _LANES:  # only its own thread writes a block's entry
            bits = _call(builder, "vector.reduce.umax", _INT, builder.bitcast(number, _INTS))
            builder.store(builder.select(builder.icmp_unsigned(">", bits, held), bits, held), entry)
            return
        bits = builder.bitcast(number, _INT)
        with builder.if_then(builder.icmp_unsigned(">", bits, held)):
            builder.atomic_rmw("umax", entry, bits, "monotonic")

    return types.void(array, index, value), lower


ONE_CELL: dict[Any, Any] = {
    primitives.raise_to: raise_to,
    primitives.where: where,
    primitives.maximum: maximum,
    primitives.minimum: minimum,
    primitives.sqrt: sqrt,
    primitives.floor: floor,
    primitives.rough_inverse_cube_root: rough_inverse_cube_root,
}
WHOLE_BLOCK: dict[Any, Any] = ONE_CELL | {
    primitives.load: load,
    primitives.store: store,
    primitives.look_up: look_up,
    primitives.pick: pick,
    primitives.anywhere: anywhere,
    primitives.largest: largest,
}
