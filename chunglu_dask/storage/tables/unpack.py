"""Taking Thrift's compact protocol apart, one level at a time, into values that stay encoded."""

from chunglu_dask.storage.parquet.thrift import (
    BINARY,
    BYTE,
    DOUBLE,
    FALSE,
    LIST,
    STRUCT,
    TRUE,
    Value,
)

_FIXED_SIZES = {TRUE: 0, FALSE: 0, BYTE: 1, DOUBLE: 8}


def fields_of(struct: Value) -> dict[int, Value]:
    """Return a struct's fields by their ids."""
    return _fields(struct.data, 0)[0]


def items_of(listed: Value) -> list[Value]:
    """Return the items of a list that is not of booleans."""
    return _items(listed.data, 0)[0]


def as_number(value: Value) -> int:
    """Return a count or an offset, which is never negative."""
    return _read_varint(value.data, 0)[0] // 2


def _fields(data: bytes, at: int) -> tuple[dict[int, Value], int]:
    fields, number = {}, 0
    while head := data[at]:
        number, at = number + (head >> 4), at + 1
        if not head >> 4:  # the id is written out
            doubled, at = _read_varint(data, at)
            number = doubled // 2
        start, at = at, _end(head & 15, data, at)
        fields[number] = Value(head & 15, data[start:at])
    return fields, at + 1


def _items(data: bytes, at: int) -> tuple[list[Value], int]:
    count, kind, at = data[at] >> 4, data[at] & 15, at + 1
    if count == 15:
        count, at = _read_varint(data, at)
    items = []
    for _ in range(count):
        start, at = at, _end(kind, data, at)
        items.append(Value(kind, data[start:at]))
    return items, at


def _end(kind: int, data: bytes, at: int) -> int:
    if kind in _FIXED_SIZES:
        return at + _FIXED_SIZES[kind]
    if kind in (STRUCT, LIST):
        return (_fields if kind == STRUCT else _items)(data, at)[1]
    number, at = _read_varint(data, at)
    return at + number if kind == BINARY else at


def _read_varint(data: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while data[at] > 0x7F:
        number, shift, at = number | (data[at] & 0x7F) << shift, shift + 7, at + 1
    return number | data[at] << shift, at + 1
