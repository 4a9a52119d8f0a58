"""Tables of records whose fields are shared scalars or `Lanes`, read and written as attributes."""

import typing
from functools import cache
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from surgeward.transient.kernel.lanes import Lanes, LanesType

RecordT = TypeVar("RecordT")
CACHE_LINE = 64

if TYPE_CHECKING:

    class Rows(np.ndarray[Any, Any], Generic[RecordT]):
        """A structured array of one of the record classes."""

else:
    Rows = np.ndarray[Any, np.dtype[RecordT]]


@cache
def record_dtype(record: type, width: int) -> np.dtype[np.void]:
    """The layout of an annotated class. Lanes come first, so that no vector straddles a cache line."""
    hints = typing.get_type_hints(record, include_extras=True)
    vectors: list[Any] = [(name, np.float64, (width,)) for name, hint in hints.items() if hint == Lanes]
    scalars = [
        (name, np.int64 if hint in (int, bool) else np.float64)
        for name, hint in hints.items()
        if hint != Lanes
    ]
    padding = -len(scalars) % width
    return np.dtype(
        vectors + scalars + [(f"padding_{index}", np.int64) for index in range(padding)], align=True
    )


def row(rows: Rows[RecordT], index: int) -> RecordT:
    """In compiled code, a view of one record."""
    raise TypeError("this function exists only in compiled code")


class RowType(types.Type):  # type: ignore[misc]
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Row({record})")

    def field_type(self, name: str) -> Any:
        field = self.record.typeof(name)
        return LanesType(field.shape[0]) if isinstance(field, types.NestedArray) else field


class _RowAttributes(AttributeTemplate):  # type: ignore[misc]
    key = RowType

    def generic_resolve(self, row_type: RowType, name: str) -> Any:
        return row_type.field_type(name) if name in row_type.record.fields else None


def _emit_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), context.get_value_type(signature.return_type))


def _field_address(context: Any, builder: Any, row_type: RowType, address: Any, name: str) -> Any:
    field = builder.gep(address, [context.get_constant(types.int64, row_type.record.offset(name))])
    return builder.bitcast(field, context.get_value_type(row_type.field_type(name)).as_pointer())


def _emit_get(context: Any, builder: Any, row_type: RowType, address: Any, name: str) -> Any:
    return builder.load(_field_address(context, builder, row_type, address, name), align=8)


def _emit_set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    builder.store(values[1], _field_address(context, builder, signature.args[0], values[0], name), align=8)


register_model(RowType)(models.OpaqueModel)
infer_getattr(_RowAttributes)
type_callable(row)(lambda context: lambda rows, index: RowType(rows.dtype))
lower_builtin(row, types.Array, types.Integer)(_emit_row)
lower_getattr_generic(RowType)(_emit_get)
lower_setattr_generic(RowType)(_emit_set)
