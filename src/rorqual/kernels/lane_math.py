"""exp, log, sine, powers and uniform draws on lanes, and aligned arrays for them.

numba would call the C library once for each number."""

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from rorqual.core.arrays import Floats
from rorqual.kernels.jit import inline, routine
from rorqual.kernels.lanes import DOUBLES, INTEGERS, WIDTH, Lanes, fill, fma, llvm, load, primitive, where

_LN2_HIGH = float.fromhex("0x1.62e42fp-1")  # few enough bits that a product with an exponent is exact
_LN2_LOW = float.fromhex("0x1.df473de6af279p-26")
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits


def _bits(number: float) -> int:
    return int.from_bytes(struct.pack("<d", number), "little")


def _splat(kind: Any, number: float) -> Any:
    """A constant vector in LLVM's short form. Sixteen elements written out would be much of the code to compile."""
    constant = ir.FormattedConstant(kind.element, f"splat ({kind.element(number)})")
    constant.type = kind
    return constant


def _real(number: float) -> Any:
    return _splat(DOUBLES, number)


def _integer(number: int) -> Any:
    return _splat(INTEGERS, number - 2**64 if number >= 2**63 else number)


def polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """For use within a `primitive`. Estrin's scheme has short chains of steps, which the processor can overlap."""
    terms = [_real(c) for c in coefficients]
    while len(terms) > 1:
        paired = [llvm(builder, "fmuladd", terms[i + 1], x, terms[i]) for i in range(0, len(terms) - 1, 2)]
        terms = paired + terms[2 * len(paired) :]
        x = builder.fmul(x, x)
    return terms[0]


@primitive()
def exp(builder: Any, x: Any) -> Any:
    """e^x to a few units in the last place. It is 0 below -708, and stays at e^709 above that."""
    tiny = builder.fcmp_ordered("<", x, _real(-708.0))
    x = builder.select(builder.fcmp_ordered(">", x, _real(709.0)), _real(709.0), x)
    shifted = llvm(builder, "fmuladd", x, _real(1 / math.log(2)), _real(_ROUNDER))
    twos = builder.fsub(shifted, _real(_ROUNDER))
    rest = llvm(builder, "fmuladd", twos, _real(-_LN2_LOW), llvm(builder, "fmuladd", twos, _real(-_LN2_HIGH), x))
    series = polynomial(builder, rest, [1 / math.factorial(n) for n in range(13)])
    scale = builder.shl(builder.add(builder.bitcast(shifted, INTEGERS), _integer(1023)), _integer(52))
    return builder.select(tiny, _real(0.0), builder.fmul(series, builder.bitcast(scale, DOUBLES)))


def _log(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """With x = 2^n (1 + s)/(1 − s), ln x = n ln 2 + s · p(s²). The coefficients are those of p."""
    root_half = _bits(math.sqrt(0.5))
    moved = builder.add(builder.bitcast(x, INTEGERS), _integer(_bits(1.0) - root_half))
    exponent = builder.add(builder.lshr(moved, _integer(52)), _integer(_bits(_ROUNDER)))
    twos = builder.fsub(builder.bitcast(exponent, DOUBLES), _real(_ROUNDER + 1023))
    near_one = builder.bitcast(builder.add(builder.and_(moved, _integer(2**52 - 1)), _integer(root_half)), DOUBLES)
    s = builder.fdiv(builder.fsub(near_one, _real(1.0)), builder.fadd(near_one, _real(1.0)))
    series = polynomial(builder, builder.fmul(s, s), coefficients)
    return llvm(builder, "fmuladd", s, series, builder.fmul(twos, _real(math.log(2))))


@primitive()
def log(builder: Any, x: Any) -> Any:
    """ln x for x > 0, to a few units in the last place. It is about -709 at 0."""
    return _log(builder, x, [2 / (2 * n + 1) for n in range(10)])


@primitive()
def quick_log(builder: Any, x: Any) -> Any:
    """`log` to within 1e-9, for half of the work. Its p meets the true one at four Chebyshev points."""
    squares = (1 + np.cos(np.pi * np.arange(1, 8, 2) / 8)) / 2 * (3 - 2 * math.sqrt(2)) ** 2
    true = 2 * np.arctanh(np.sqrt(squares)) / np.sqrt(squares)
    return _log(builder, x, np.linalg.solve(np.vander(squares, increasing=True), true).tolist())


@primitive()
def sine(builder: Any, x: Any) -> Any:
    """sin x for |x| <= pi/2, to a few units in the last place."""
    series = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)]
    return builder.fmul(x, polynomial(builder, builder.fmul(x, x), series))


@primitive()
def uniform(builder: Any, key: Any, counter: Any) -> Any:
    """Uniform draw number `counter` in (0, 1) from a random `key`, by the SplitMix64 mixing function.

    A kernel that needs many draws for each replicate and year gets one key from `Streams` and expands it.
    """
    step = builder.mul(builder.fptosi(counter, INTEGERS), _integer(0x9E3779B97F4A7C15))
    bits = builder.add(builder.bitcast(key, INTEGERS), step)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = builder.mul(builder.xor(bits, builder.lshr(bits, _integer(shift))), _integer(factor))
    one_to_two = builder.bitcast(builder.or_(builder.lshr(bits, _integer(12)), _integer(_bits(1.0))), DOUBLES)
    return builder.fsub(one_to_two, _real(1 - 2.0**-53))


@routine
def scratch(rows: int) -> Floats:
    """An empty array of shape (rows, WIDTH) that starts on a cache line. Off one, a kernel is up to 60% slower."""
    padded = np.empty(rows * WIDTH + 8)
    skip = np.int64(padded.ctypes.data % 64) // -8 % 8
    return padded[skip : skip + rows * WIDTH].reshape(rows, WIDTH)


def aligned_like(shape: tuple[int, ...]) -> Floats:
    """An empty array of any shape that starts on a cache line."""
    cells = math.prod(shape)
    return scratch(cells // WIDTH + 1).ravel()[:cells].reshape(shape)


@inline
def power(x: Lanes, exponent: Lanes) -> Lanes:
    """x^exponent for x >= 0 and exponent > 0. It is exactly 1 at x = 1."""
    return where(x > 0.0, exp(exponent * log(x)), 0.0)


@inline
def chebyshev(coefficients: Floats, i: int, x: Lanes) -> Lanes:
    """A Chebyshev series (term, draw) at x in [-1, 1], for the draws from `i`, by Clenshaw's recurrence."""
    last, before, twice = fill(0.0), fill(0.0), x + x
    for n in range(len(coefficients) - 1, 0, -1):
        last, before = fma(twice, last, load(coefficients, (n, i)) - before), last
    return fma(x, last, load(coefficients, (0, i)) - before)
