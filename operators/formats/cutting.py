"""Compiled code that finds two slots in each record, hashes the rest, and reads numbers.

Records lie end to end in `text`, which has eight spare bytes after them.
"""

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import compiled, inlined

NUMBER, DIGITS, DATE, BINARY = range(4)  # what a slot holds: as in JSON, a whole number, RFC 3339, or eight bytes
NOT_CUT = 0  # in place of a hash

_ZERO, _NINE, _MINUS, _PLUS, _POINT, _COLON, _SPACE, _E, _T, _Z = b"09-+.: eTZ"
_LOWER_CASE = 0x20
_MIX = np.uint64(0x9E3779B185EBCA87), np.uint64(0xC2B2AE3D27D4EB4F)  # two of xxHash's primes
_POWERS = 10.0 ** np.arange(23)  # the powers of ten that a float holds exactly
_EXACT = np.uint64(2**53)  # and the whole numbers
_MOST_DIGITS = 19  # fit in 64 bits


@compiled
def cut(
    text: NDArray, words: NDArray, ends: NDArray, first: tuple, second: tuple, spans: NDArray, hashes: NDArray
) -> None:
    """Fill in, for each record, where its slots start and end, and the hash of what is around them.

    `first` and `second` each have a slot's kind and the marker that it follows. The last such slots are taken.
    `words` has the eight bytes at each place of `text`.
    """
    start = 0
    for index in range(len(ends)):
        end = ends[index]
        hashes[index] = NOT_CUT
        c, d = _last_slot(text, start, end, second[0], second[1])
        a = b = -1
        if second[0] == BINARY:  # any bytes can look like a marker, so the two must be side by side
            while c >= 0 and not (c - 10 >= start and text[c - 10] == first[1][0]):
                c, d = _last_slot(text, start, d - 1, second[0], second[1])
            a, b = (c - 9, c - 1) if c >= 0 else (a, b)
        elif c >= 0:
            a, b = _last_slot(text, start, c - 1, first[0], first[1])
        if a >= 0:
            spans[index, 0], spans[index, 1], spans[index, 2], spans[index, 3] = a, b, c, d
            hashes[index] = max(_hash(words, d, end, _hash(words, b, c, _hash(words, start, a, _MIX[0]))), np.uint64(1))
        start = end


@compiled
def read_numbers(text: NDArray, starts: NDArray, ends: NDArray, numbers: NDArray) -> None:
    """Read slots of valid numbers, exactly as `float` does. One that is too long or too hard to round gives NaN."""
    for index in range(len(starts)):
        negative = text[starts[index]] == _MINUS
        whole, digits, decimals, plain = np.uint64(0), 0, -1, True
        for at in range(starts[index] + negative, ends[index]):
            if _is_digit(text[at]):
                whole = whole * np.uint64(10) + np.uint64(text[at] - _ZERO)
                digits, decimals = digits + 1, decimals + (decimals >= 0)
            else:
                plain &= text[at] == _POINT
                decimals = 0
        number = np.nan
        if plain and digits <= _MOST_DIGITS:
            power = _POWERS[max(decimals, 0)]
            number = np.float64(whole) / power if decimals < 0 or whole <= _EXACT else _long_quotient(whole, power)
        numbers[index] = -number if negative else number


@compiled
def hash_slots(words: NDArray, starts: NDArray, ends: NDArray, hashes: NDArray) -> None:
    for index in range(len(starts)):
        hashes[index] = _hash(words, starts[index], ends[index], _MIX[0])


@inlined
def _long_quotient(whole: np.uint64, power: float) -> float:
    """Correct a first quotient by its remainder, which Dekker's product gives exactly. NaN if it is nearly a tie."""
    low = whole & np.uint64(0x7FF)
    high = np.float64(whole - low)
    quotient = high / power
    (a, b), (c, d), product = _halves(quotient), _halves(power), quotient * power
    error = ((a * c - product) + a * d + b * c) + b * d
    correction = ((high - product) - error + np.float64(low)) / power
    doubt = quotient * 2.0**-80
    below, above = quotient + (correction - doubt), quotient + (correction + doubt)
    return below if below == above else np.nan


@inlined
def _halves(number: float) -> tuple[float, float]:
    """Two parts of 26 bits, whose products are exact."""
    spread = number * (2.0**27 + 1)
    high = spread - (spread - number)
    return high, number - high


@inlined
def _last_slot(text: NDArray, start: int, end: int, kind: int, marker: NDArray) -> tuple[int, int]:
    """One space may come between a marker and a number. Gives -1 twice if there is no such slot."""
    size, last = len(marker), marker[len(marker) - 1]
    for after in range(end - 1, start + size - 1, -1):
        if text[np.uint64(after - 1)] == last:
            matched = 1
            while matched < size and text[after - 1 - matched] == marker[size - 1 - matched]:
                matched += 1
            if matched == size:
                at = after + (kind <= DIGITS and text[after] == _SPACE)
                stop = _slot_end(text, at, end, kind)
                if stop > at:
                    return at, stop
    return -1, -1


@inlined
def _slot_end(text: NDArray, start: int, end: int, kind: int) -> int:
    """Where the slot ends, or `start` if there is none of that kind."""
    if kind == BINARY:
        return start + 8 if start + 8 <= end else start
    at = start
    if kind == DATE:
        while at < end and (_is_digit(text[at]) or text[at] in (_MINUS, _PLUS, _COLON, _POINT, _T, _Z)):
            at += 1
        return at
    digits = at + (kind == NUMBER and text[at] == _MINUS)
    at = _digits_end(text, digits, end)
    valid = at == digits + 1 or (at > digits and text[digits] != _ZERO)
    if kind == NUMBER and at < end and text[at] == _POINT:
        digits = at + 1
        at = _digits_end(text, digits, end)
        valid &= at > digits
    if kind == NUMBER and at < end and text[at] | _LOWER_CASE == _E:
        digits = at + 1 + (text[at + 1] in (_MINUS, _PLUS))
        at = _digits_end(text, digits, end)
        valid &= at > digits
    return at if valid and not (at < end and (text[at] == _POINT or text[at] | _LOWER_CASE == _E)) else start


@inlined
def _digits_end(text: NDArray, at: int, end: int) -> int:
    while at < end and _is_digit(text[at]):
        at += 1
    return at


@inlined
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _NINE


@inlined
def _hash(words: NDArray, start: int, end: int, state: np.uint64) -> np.uint64:
    whole = end - (end - start) % 8
    for at in range(start, whole, 8):
        state = _mix(state ^ words[np.uint64(at)])
    rest = words[whole] & ((np.uint64(1) << np.uint64(8 * (end - whole))) - np.uint64(1))
    return _mix(state ^ (rest << np.uint64(8)) ^ np.uint64(end - whole + 1))


@inlined
def _mix(state: np.uint64) -> np.uint64:
    state *= _MIX[0]
    state = (state ^ (state >> np.uint64(32))) * _MIX[1]
    return state ^ (state >> np.uint64(29))
