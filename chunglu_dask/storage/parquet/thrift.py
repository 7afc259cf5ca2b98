"""As much of Thrift's compact protocol as it takes to write Parquet's page headers and footer."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

#: The codes of the types.
TRUE, FALSE, BYTE, I32, I64, DOUBLE, BINARY, LIST, STRUCT = 1, 2, 3, 5, 6, 7, 8, 9, 12


class Value(NamedTuple):
    """An encoded value, with the code of its type."""

    kind: int
    data: bytes


def boolean(truth: bool) -> Value:
    """As a field of a struct, where the type says it all."""
    return Value(TRUE if truth else FALSE, b"")


@functools.lru_cache(64)  # most of a page's header is the same on every page
def i32(number: int) -> Value:
    """A count, or a member of an enum."""
    return Value(I32, varint(2 * number))


def i64(number: int) -> Value:
    """A count or an offset."""
    return Value(I64, varint(2 * number))


def binary(data: bytes) -> Value:
    """Bytes, or a string in UTF-8."""
    return Value(BINARY, varint(len(data)) + data)


def structs(items: Sequence[Value]) -> Value:
    """A list of structs, which may be empty."""
    return listed(items, STRUCT)


def listed(items: Sequence[Value], kind: int | None = None) -> Value:
    """A list of values of one type."""
    head = bytes([min(len(items), 15) << 4 | (kind or items[0].kind)])
    length = varint(len(items)) if len(items) >= 15 else b""
    return Value(LIST, b"".join([head, length, *(item.data for item in items)]))


def struct(fields: Mapping[int, Value | None]) -> Value:
    """A struct or a union, by field ids that ascend in steps below 16. None is left out."""
    data, previous = bytearray(), 0
    for number, value in fields.items():
        if value is not None:
            data.append((number - previous) << 4 | value.kind)
            data += value.data
            previous = number
    return Value(STRUCT, bytes(data) + b"\0")


def read_i32(data: bytes, at: int) -> tuple[int, int]:
    """Undo `i32` for the bytes from `at` on; return the number, and where it ends."""
    number = 0
    for place, byte in enumerate(data[at : at + 5]):
        number |= (byte & 0x7F) << 7 * place
        if byte <= 0x7F:
            return number // 2, at + place + 1
    return 0, len(data)


def varint(number: int) -> bytes:
    """Seven bits a byte, the lowest first. Parquet's pages use these too."""
    data = bytearray()
    while number > 0x7F:
        data.append(number & 0x7F | 0x80)
        number >>= 7
    data.append(number)
    return bytes(data)
