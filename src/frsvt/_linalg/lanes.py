"""An explicit vector type for compiled loops: one number of each of several problems.

A vector is a cache line: 16 lanes in single precision, 8 in double. LLVM splits it into the
registers that the machine has, one of AVX-512, two of AVX2 or four of NEON. Vectors take + - * /,
with each other and with real numbers. They exist only inside compiled functions, which get them by
indexing `packed` or `strided` views of arrays. Nothing checks an index.

This is built on internals of Numba. Ask `simd.has_lanes` before importing it or a kernel that does.
"""

# Numba calls an intrinsic with types, and its callers with values: no annotation fits both.
# mypy: disable-error-code="no-untyped-def"

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates

from frsvt._base.types import Array
from frsvt._linalg.jit import jit

VECTOR_BYTES = 64
_INT = ir.IntType(32)
_intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


def lane_count(dtype: Any) -> int:
    """The lanes in a vector of this type. A complex vector is two real ones."""
    return VECTOR_BYTES // np.finfo(dtype).dtype.itemsize


def empty_vectors(shape: tuple[int, ...], dtype: Any) -> Array:
    """Memory for `packed` vectors, none of which straddles two cache lines."""
    size = math.prod(shape) * lane_count(dtype) * np.dtype(dtype).itemsize
    memory = np.empty(size + VECTOR_BYTES, np.uint8)
    start = -memory.ctypes.data % VECTOR_BYTES
    return memory[start : start + size].view(dtype).reshape(*shape, lane_count(dtype))


class _Vector(types.Type):
    def __init__(self, number: Any) -> None:
        self.number, self.real = number, getattr(number, "underlying_float", number)
        self.is_complex = number != self.real
        self.scalar = ir.FloatType() if self.real.bitwidth == 32 else ir.DoubleType()
        self.count = 8 * VECTOR_BYTES // self.real.bitwidth
        self.part = ir.VectorType(self.scalar, self.count)
        self.whole = ir.ArrayType(self.part, 1 + self.is_complex)
        super().__init__(f"Vector({number})")


class _VectorView(types.Type):
    def __init__(self, array: Any, is_packed: bool) -> None:
        self.array, self.is_packed, self.vector = array, is_packed, _Vector(array.dtype)
        super().__init__(f"View({array}, {is_packed})")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, kind.whole)


@extending.register_model(_VectorView)
class _VectorViewModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: _VectorView) -> None:
        super().__init__(manager, kind, [("array", kind.array)])


def _parts(context: Any, builder: Any, value: Any, kind: Any, like: _Vector) -> list[Any]:
    """The real part and, if there is one, the imaginary. A number is put into every lane."""
    if isinstance(kind, _Vector):
        return cgutils.unpack_tuple(builder, value, 1 + kind.is_complex)
    number = context.cast(builder, value, kind, like.real)
    first = builder.insert_element(like.part(None), number, _INT(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(_INT, like.count)(None))]


def _lanewise(emit: Callable[..., Any], *kinds: Any, result: Any = None) -> Any:
    """The typing and the code of an operation. `emit` gets the parts of each operand."""
    vectors = [kind for kind in kinds if isinstance(kind, _Vector)]
    if not vectors:
        return None
    like = max(vectors, key=lambda vector: vector.is_complex)

    def generate(context, builder, signature, values):
        operands = zip(values, signature.args, strict=True)
        made = emit(builder, *(_parts(context, builder, *each, like) for each in operands))
        return cgutils.pack_array(builder, made) if isinstance(made, list) else made

    return (result or like)(*kinds), generate


def _call(builder: Any, name: str, part: Any) -> Any:
    suffix = f"v{part.type.count}{part.type.element.intrinsic_name}"
    kind = ir.FunctionType(part.type, [part.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, [part])


# A product may be fused with a sum. Nothing is reordered, whatever the function's own flags are.
_FUSE = {"flags": ["contract"]}


def _termwise(name: str) -> Callable[..., list[Any]]:
    def emit(builder, left, right):
        size, zero = max(len(left), len(right)), left[0].type(None)
        pairs = zip([*left, zero][:size], [*right, zero][:size], strict=True)
        return [getattr(builder, name)(*pair, **_FUSE) for pair in pairs]

    return emit


def _multiply(builder, left, right):
    terms = [builder.fmul(one, other, **_FUSE) for one in left for other in right]
    if len(terms) < 4:
        return terms
    return [builder.fsub(terms[0], terms[3], **_FUSE), builder.fadd(terms[1], terms[2], **_FUSE)]


def _divide(builder, left, right):
    (real_divisor,) = right
    return [builder.fdiv(part, real_divisor, **_FUSE) for part in left]


def _register(function: Any, plan: Callable[..., Any], *patterns: tuple[Any, ...]) -> None:
    """Give an operator a meaning. `overload` would compile a function for each set of types."""

    class Typing(templates.AbstractTemplate):
        def generic(self, kinds, _):
            is_ours = any(all(map(isinstance, kinds, pattern)) for pattern in patterns)
            return plan(*kinds)[0] if is_ours else None

    def lower(context, builder, signature, values):
        return plan(*signature.args)[1](context, builder, signature, values)

    templates.infer_global(function)(Typing)
    for pattern in patterns:
        extending.lower_builtin(function, *pattern)(lower)


def _define(emit: Callable[..., list[Any]], *operators: Any) -> None:
    pairs = (_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)
    for each in operators:
        _register(each, functools.partial(_lanewise, emit), *pairs)


_define(_termwise("fadd"), operator.add, operator.iadd)
_define(_termwise("fsub"), operator.sub, operator.isub)
_define(_multiply, operator.mul, operator.imul)
_define(_divide, operator.truediv)


@_intrinsic
def conj(_, x):
    """The complex conjugate."""
    return _lanewise(lambda builder, x: [x[0], *map(builder.fneg, x[1:])], x)


@_intrinsic
def real(_, x):
    """The real part."""
    return _lanewise(lambda builder, x: x[:1], x, result=_Vector(x.real))


@_intrinsic
def zero_like(_, x):
    """Zeros of the type of x."""
    return _lanewise(lambda builder, x: [part.type(None) for part in x], x)


@_intrinsic
def sqrt(_, x):
    """The square root of a real vector."""
    return _lanewise(lambda builder, x: [_call(builder, "sqrt", *x)], x)


@_intrinsic
def magnitude(_, x):
    """The absolute value of a real vector."""
    return _lanewise(lambda builder, x: [_call(builder, "fabs", *x)], x)


@_intrinsic
def if_less(_, left, right, then, otherwise):
    """`then` in the lanes where left < right, and `otherwise` in the others. All are real."""

    def emit(builder, left, right, then, otherwise):
        return [builder.select(builder.fcmp_ordered("<", *left, *right), *then, *otherwise)]

    return _lanewise(emit, left, right, then, otherwise)


@_intrinsic
def any_less(_, left, right):
    """Whether left < right in any lane."""

    def emit(builder, left, right):
        bits = ir.IntType(left[0].type.count)
        mask = builder.bitcast(builder.fcmp_ordered("<", *left, *right), bits)
        return builder.icmp_unsigned("!=", mask, bits(0))

    return _lanewise(emit, left, right, result=types.boolean)


def _view(array: Any, is_packed: bool) -> Any:
    kind = _VectorView(array, is_packed)

    def generate(context, builder, signature, values):
        context.nrt.incref(builder, array, values[0])
        return cgutils.make_anonymous_struct(builder, values)

    return kind(array), generate


@_intrinsic
def packed(_, array):
    """A C-ordered array as vectors: view[i, j] is array[i, j, :], read in one piece.

    With an index for the last axis too, the vector starts there. A complex vector is stored as its
    real parts and then its imaginary ones, so such an array means nothing to NumPy.
    """
    return _view(array, True) if array.layout == "C" else None


@_intrinsic
def strided(_, array):
    """Any array as vectors: view[i, j] is array[:lanes, i, j], read number by number."""
    return _view(array, False)


@_intrinsic
def registers(_, view, like):
    """A local row of the real vectors of `view`, with one for each item of the tuple `like`."""
    array, vector = types.Array(view.array.dtype, 2, "C"), view.vector

    def generate(context, builder, signature, values):
        memory = cgutils.alloca_once(builder, ir.ArrayType(vector.part, len(like)))
        made, size = context.make_array(array)(context, builder), VECTOR_BYTES // vector.count
        context.populate_array(
            made,
            data=builder.bitcast(memory, vector.scalar.as_pointer()),
            shape=[cgutils.intp_t(len(like)), cgutils.intp_t(vector.count)],
            strides=[cgutils.intp_t(VECTOR_BYTES), cgutils.intp_t(size)],
            itemsize=size,
            meminfo=None,
        )
        return cgutils.make_anonymous_struct(builder, [made._getvalue()])

    return _VectorView(array, True)(view, like), generate


def _addresses(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """For each part of a vector, its address if it is packed, and else those of its lanes."""
    view, vector = kinds[0], kinds[0].vector
    array = context.make_array(view.array)(context, builder, builder.extract_value(values[0], 0))
    given = [(values[1], kinds[1])]
    if isinstance(kinds[1], types.Tuple | types.UniTuple):
        given = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1].types, strict=True))
    index = [context.cast(builder, *each, types.intp) for each in given]

    def address(index, target, part):
        start = cgutils.get_item_pointer(context, builder, view.array, array, index)
        return builder.gep(builder.bitcast(start, target.as_pointer()), [_INT(part)])

    parts, lanes = range(vector.whole.count), [cgutils.intp_t(n) for n in range(vector.count)]
    if view.is_packed:
        return [address([*index, lanes[0]][: view.array.ndim], vector.part, part) for part in parts]
    return [[address([lane, *index], vector.scalar, part) for lane in lanes] for part in parts]


def _load(view, index):
    def generate(context, builder, signature, values):
        parts = []
        for location in _addresses(context, builder, signature.args, values):
            part = builder.load(location, align=4) if view.is_packed else view.vector.part(None)
            for lane, address in enumerate([] if view.is_packed else location):
                part = builder.insert_element(part, builder.load(address), _INT(lane))
            parts.append(part)
        return cgutils.pack_array(builder, parts)

    return view.vector(view, index), generate


def _store(view, index, value):
    def generate(context, builder, signature, values):
        parts = _parts(context, builder, values[2], signature.args[2], view.vector)
        locations = _addresses(context, builder, signature.args, values)
        for location, part in zip(locations, [*parts, view.vector.part(None)], strict=False):
            if view.is_packed:
                builder.store(part, location, align=4)
            for lane, address in enumerate([] if view.is_packed else location):
                builder.store(builder.extract_element(part, _INT(lane)), address)
        return context.get_dummy_value()

    return types.void(view, index, value), generate


_register(operator.getitem, _load, (_VectorView, types.Type))
_register(operator.setitem, _store, (_VectorView, types.Type, types.Type))


@jit
def _probe(values: Array, out: Array) -> bool:
    x, local = strided(values)[0], registers(packed(out), (0,))
    local[0] = if_less(x, 0, sqrt(magnitude(x)), real(conj(x) * x) / 2)
    packed(out)[0] = local[0] + 1 - zero_like(x)
    return any_less(x, 0)


def self_test() -> None:
    """Compile and run every operation once, and raise if that fails or gives a wrong result."""
    values, out = np.resize([-9.0, 4.0], (lane_count(float), 1)), empty_vectors((1,), float)
    if not _probe(values, out) or (out != np.resize([4, 9], out.shape)).any():
        raise ArithmeticError("the vector type gives wrong results")
