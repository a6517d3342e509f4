"""Give compiled kernels vectors: short rows of numbers on which one instruction works at once.

numba vectorises a plain loop only if it can prove that to be safe, and then uses half of the widest
registers. A loop written with these vectors needs no proof, and compiles faster. It runs on any processor:
where the registers are narrower, a vector takes several. Whole numbers give the same result on all of them.

A vector comes from `load`, and goes back by `store`. Vectors of one type combine by + − * / & | ^ << and >>,
and the right side may be a plain number. Comparing two vectors of 64 by < or == gives a word, with a bit for
each place.

Only `aligned_zeros`, `padded`, `processor_has` and `bit_function` can be called from Python. Nothing here
checks an index.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from tausweep.kernels.arrays import Array
from tausweep.kernels.jit import helper

BYTES = 64
"""The widest registers hold this many bytes, and so does a line of the cache."""
WORDS = BYTES // 8
"""They hold this many 64-bit words."""

_INT, _WORD = ir.IntType(32), ir.IntType(64)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Return zeros that begin on a line of the cache, from where vectors load twice as fast."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.zeros(size + BYTES, np.uint8)
    return room[-room.ctypes.data % BYTES :][:size].view(dtype).reshape(shape)


def padded(array: Array, multiple: int, dtype: Any) -> Array:
    """Return `array` as a contiguous one of `dtype`, with zeros that make its last axis a `multiple`.

    It is a copy only if it has to be.
    """
    *others, length = array.shape
    if not length % multiple and array.flags.writeable:
        return np.ascontiguousarray(array, dtype)
    longer = aligned_zeros((*others, length + -length % multiple), dtype)
    longer[..., :length] = array
    return longer


class Vector(types.Type):  # type: ignore[misc]
    """This is numba's type for `count` numbers of the type `element`."""

    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        self.is_float = isinstance(element, types.Float)
        super().__init__(f"Vector({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _call(builder: Any, name: str, returned: Any, *args: Any) -> Any:
    """Call one of LLVM's own functions."""
    kind = ir.FunctionType(returned, [each.type for each in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _suffix(vector: Vector) -> str:
    return f"v{vector.count}{'f' if vector.is_float else 'i'}{vector.element.bitwidth}"


def _has(target: Any, feature: str) -> bool:
    """Say whether the processor that is compiled for has a feature, such as "avx2"."""
    return f"+{feature}" in target.codegen().magic_tuple()[2].split(",")


def processor_has(feature: str) -> bool:
    """Say the same outside of a compilation, so that Python can choose between two kernels."""
    return _has(cpu_target.target_context, feature)


REGISTER_BYTES = BYTES if processor_has("avx512f") else BYTES // 2
"""A kernel that keeps many running sums sizes its vectors by this, so that the sums stay in the registers."""


def _pick(builder: Any, first: Any, second: Any, places: Any) -> Any:
    """Return these `places` of two vectors that are laid end to end."""
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, len(places)), list(places)))


def _as_vector(target: Any, builder: Any, value: Any, given: Any, vector: Vector) -> Any:
    """Return `value` if it is a vector, and otherwise a `vector` that has it in every place."""
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(target.get_value_type(vector), ir.Undefined)
    one = builder.insert_element(empty, target.cast(builder, value, given, vector.element), _INT(0))
    return _pick(builder, one, empty, [0] * vector.count)


@intrinsic
def flat(_context: Any, array: Any) -> Any:
    """Return a pointer to a contiguous array, which is indexed as if the array had one axis.

    That is quicker to compile and to run than indexing the array. The array must be an argument of the kernel
    that Python called, since numba would free one of its own while the pointer is in use.
    """
    if array.layout != "C":
        return None

    def build(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return target.make_array(array)(target, builder, args[0]).data

    return types.CPointer(array.dtype)(array), build


@intrinsic(prefer_literal=True)
def load(_context: Any, pointer: Any, start: Any, count: Any) -> Any:
    """Return the vector `pointer[start : start + count]`. `count` must be a constant."""
    vector = Vector(pointer.dtype, count.literal_value)

    def build(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        place = builder.bitcast(builder.gep(args[0], [args[1]]), target.get_value_type(vector).as_pointer())
        return builder.load(place, align=1)

    return vector(pointer, types.intp, count), build


@intrinsic
def store(_context: Any, pointer: Any, start: Any, vector: Any) -> Any:
    """Write a vector's bytes from `pointer[start]` on."""

    def build(_target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        place = builder.bitcast(builder.gep(args[0], [args[1]]), args[2].type.as_pointer())
        builder.store(args[2], place, align=1)

    return types.void(pointer, types.intp, vector), build


@intrinsic
def prefetch(_context: Any, pointer: Any, start: Any) -> Any:
    """Start to fetch the line of `pointer[start]` into the cache. It may lie outside of the array."""

    def build(_target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        place = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, _INT(0), _INT(3), _INT(1))

    return types.void(pointer, types.intp), build


@intrinsic(prefer_literal=True)
def full(_context: Any, count: Any, number: Any) -> Any:
    """Return a vector that has `number` in each of `count` places. `count` must be a constant."""
    vector = Vector(types.unliteral(number), count.literal_value)

    def build(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _as_vector(target, builder, args[1], number, vector)

    return vector(count, number), build


@intrinsic
def view(_context: Any, vector: Any, dtype: Any) -> Any:
    """Return the same bytes as a vector of another type, such as `np.uint8`."""
    viewed = Vector(dtype.dtype, vector.count * vector.element.bitwidth // dtype.dtype.bitwidth)

    def build(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], target.get_value_type(viewed))

    return viewed(vector, dtype), build


@intrinsic
def convert(_context: Any, vector: Any, dtype: Any) -> Any:
    """Turn numbers into a wider type, or floats into whole numbers of up to 32 bits, by rounding to zero."""
    converted = Vector(dtype.dtype, vector.count)

    def build(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = target.get_value_type(converted)
        if converted.is_float and vector.is_float:
            return builder.fpext(args[0], kind)
        if converted.is_float:
            return (builder.sitofp if vector.element.signed else builder.uitofp)(args[0], kind)
        if not vector.is_float:
            return (builder.sext if vector.element.signed else builder.zext)(args[0], kind)
        return builder.trunc(builder.fptosi(args[0], ir.VectorType(_INT, vector.count)), kind)

    return converted(vector, dtype), build


@intrinsic
def where(_context: Any, word: Any, chosen: Any, other: Any) -> Any:
    """Return a vector of 64 that has `chosen` where the bits of `word` are set, and `other` elsewhere."""

    def build(_target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(builder.bitcast(args[0], ir.VectorType(ir.IntType(1), 64)), args[1], args[2])

    return chosen(types.uint64, chosen, other), build


@intrinsic
def clip(_context: Any, vector: Any, low: Any, high: Any) -> Any:
    """Return a vector of floats with none below the number `low`, or above `high`."""

    def build(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        clipped = args[0]
        for inside, value, given in (">", args[1], low), ("<", args[2], high):
            limit = _as_vector(target, builder, value, given, vector)
            clipped = builder.select(builder.fcmp_ordered(inside, clipped, limit), clipped, limit)
        return clipped

    return vector(vector, low, high), build


@intrinsic
def multiply_add(_context: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a × b + c for floats, in one instruction if there is one. `b` and `c` may be plain numbers."""

    def build(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = [_as_vector(target, builder, *each, a) for each in zip(args, signature.args, strict=True)]
        return _call(builder, f"llvm.fmuladd.{_suffix(a)}", args[0].type, *terms)

    return a(a, b, c), build


@intrinsic
def total(_context: Any, vector: Any) -> Any:
    """Return the sum of a vector whose length is a power of two, by adding its halves again and again."""

    def build(_target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        (rest,), add = args, builder.fadd if vector.is_float else builder.add
        while half := rest.type.count // 2:
            rest = add(*(_pick(builder, rest, rest, range(first, first + half)) for first in (0, half)))
        return builder.extract_element(rest, _INT(0))

    return vector.element(vector), build


@intrinsic
def look_up(_context: Any, table: Any, places: Any) -> Any:
    """Return `table[place]` for 64 `places` from 0 to 15. `table` has its 16 bytes four times over."""

    def build(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = args[0].type
        if _has(target, "avx512bw"):
            return _call(builder, "llvm.x86.avx512.pshuf.b.512", kind, *args)
        if _has(target, "avx2"):
            halves = [[_pick(builder, each, each, range(at, at + 32)) for each in args] for at in (0, 32)]
            low, high = (_call(builder, "llvm.x86.avx2.pshuf.b", half[0].type, *half) for half in halves)
            return _pick(builder, low, high, range(BYTES))
        found = args[0]
        for place in range(16):
            is_here = builder.icmp_unsigned("==", args[1], ir.Constant(kind, [place] * BYTES))
            found = builder.select(is_here, _pick(builder, args[0], args[0], [place] * BYTES), found)
        return found

    return table(table, places), build


@intrinsic
def popcount(_context: Any, words: Any) -> Any:
    """Count the set bits of a word, or of each word of a vector."""
    suffix = _suffix(words) if isinstance(words, Vector) else f"i{words.bitwidth}"
    return words(words), lambda _t, builder, _s, args: _call(
        builder, f"llvm.ctpop.{suffix}", args[0].type, *args
    )


@intrinsic
def lowest_set_bit(_context: Any, _word: Any) -> Any:
    """Return the position of the lowest set bit of a word that has one."""
    return types.int64(types.uint64), lambda _t, builder, _s, args: builder.cttz(args[0], cgutils.true_bit)


@helper
def list_set_bits(bits: Any, words: int, firsts: Any, out: Any) -> int:
    """Write the numbers of the set `bits` into `out`, and return how many there are.

    This overwrites `bits` and `firsts`. Each round takes one bit from every word that has any left, which
    spares the processor a guess at each word.
    """
    left = found = 0
    for i in range(words):
        word = bits[i]
        bits[left], firsts[left] = word, 64 * i
        left += word != 0
    while left:
        words, left = left, 0
        for i in range(words):
            word, first = bits[i], firsts[i]
            out[found + i] = np.int64(first) + lowest_set_bit(word)
            word &= word - np.uint64(1)
            bits[left], firsts[left] = word, first
            left += word != 0
        found += words
    return found


def bit_function(formula: Callable[[Any, Any, Any, Any], Any]) -> Any:
    """Make a function of three vectors of `WORDS` words, which AVX-512 computes in one instruction.

    `formula(op, a, b, c)` combines them by `op.and_`, `op.or_` and `op.xor`.
    """
    truth_table = formula(operator, 0b11110000, 0b11001100, 0b10101010)

    def build(target: Any, builder: Any, _signature: Any, args: Any) -> Any:
        if _has(target, "avx512f"):
            return _call(builder, "llvm.x86.avx512.pternlog.q.512", args[0].type, *args, _INT(truth_table))
        return formula(builder, *args)

    return intrinsic(lambda _context, a, b, c: (a(a, b, c), build))


def _define(symbol: Any, whole: str, floating: str = "") -> None:
    """Define an operator by LLVM's instruction for whole numbers and for floats, or by its comparison."""
    compares = whole in ("<", "==")

    def result(left: Any, right: Any) -> Any:
        if isinstance(left, Vector) and (right == left or isinstance(right, types.Number)):
            return types.uint64 if compares else left
        return None

    def build(target: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, given = signature.args
        right = _as_vector(target, builder, args[1], given, vector)
        if compares:
            return builder.bitcast(builder.icmp_unsigned(whole, args[0], right), _WORD)
        return getattr(builder, floating if vector.is_float else whole)(args[0], right)

    type_callable(symbol)(lambda _context: result)
    for right in Vector, types.Number:
        lower_builtin(symbol, Vector, right)(build)


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, "", "fdiv")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")
_define(operator.lt, "<")
_define(operator.eq, "==")
