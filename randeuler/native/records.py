"""Dataclasses that kernels can read: one 64-bit word per field, behind one pointer.

Passing a single pointer, and no reference-counted arrays, makes a call between kernels cost
nanoseconds. It also gives every kernel the same C signature, so that any can call any other.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields
from functools import cache, cached_property
from typing import Any, Generic, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from numba import types
from numba.extending import lower_getattr_generic, register_model

from randeuler.native.lanes import PlainModel, PointerType
from randeuler.native.numba_internals import AttributeTemplate, infer_getattr

_NUMBERS = {int: types.int64, bool: types.int64, float: types.float64}
_ITEMS = {"int32": np.dtype(np.int32), "int64": np.dtype(np.int64)}


class _RecordType(types.Type):
    llvm = PointerType.llvm

    def __init__(self, name: str, members: dict[str, types.Type]) -> None:
        self.members = members
        super().__init__(name)


register_model(_RecordType)(PlainModel)


@infer_getattr
class _Members(AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record: _RecordType, name: str) -> Any:
        return record.members.get(name)


@lower_getattr_generic(_RecordType)
def _load_member(context: Any, builder: Any, record: _RecordType, value: Any, name: str) -> Any:
    words = builder.bitcast(value, context.get_value_type(record.members[name]).as_pointer())
    position = context.get_constant(types.int64, list(record.members).index(name))
    return builder.load(builder.gep(words, [position], inbounds=True))


@cache
def numba_type(annotation: Any) -> Any:
    """The type that kernels see for a field: a number, a pointer, a record, or some records."""
    if annotation in _NUMBERS:
        return _NUMBERS[annotation]
    if get_origin(annotation) in (Sequence, Cell):
        return PointerType(numba_type(get_args(annotation)[0]))
    if get_origin(annotation):
        return get_args(annotation)[1]
    hints = get_type_hints(annotation, include_extras=True)
    members = {field.name: numba_type(hints[field.name]) for field in fields(annotation)}
    return _RecordType(f"{annotation.__module__}.{annotation.__name__}", members)


@dataclass(frozen=True, eq=False)
class Record:
    """Subclasses declare the fields. A record keeps alive all that it points to."""

    @cached_property
    def address(self) -> int:
        return int(self._memory[0].ctypes.data)

    @cached_property
    def _memory(self) -> list[np.ndarray]:
        members = numba_type(cast(Hashable, type(self))).members
        memory = [words := np.zeros(len(members), dtype=np.int64)]
        for position, (name, kind) in enumerate(members.items()):
            value = getattr(self, name)
            if isinstance(kind, types.Number):
                words.view(kind.name)[position] = value
            elif isinstance(value, Record | Cell):
                words[position] = value.address
            elif isinstance(value, np.ndarray):
                item = _ITEMS.get(kind.item.name, np.dtype(float))
                if value.dtype != item or not value.flags.c_contiguous:
                    raise TypeError(f"{name} must be a contiguous array of {item}")
                words[position] = value.ctypes.data
            else:
                memory.append(np.array([record.address for record in value], dtype=np.int64))
                words[position] = memory[-1].ctypes.data
        return memory


AnyRecord = TypeVar("AnyRecord", bound=Record)


class Cell(Generic[AnyRecord]):
    """A field for one record that Python may exchange. Kernels read it as `cell[0]`.

    A callback may exchange it too, unless the kernel that it interrupts still uses the old one.
    """

    def __init__(self) -> None:
        self._word = np.zeros(1, np.int64)
        self.address = int(self._word.ctypes.data)

    def __getitem__(self, index: int) -> AnyRecord:
        return self._record

    def put(self, record: AnyRecord) -> None:
        self._word[0], self._record = record.address, record
