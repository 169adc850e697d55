"""Passing a kernel's many arrays to its helpers as one pointer.

numba passes a named tuple by value, at seven words for each array in it. With dozens of arrays and
dozens of helpers, compiling takes a minute. A reference has the same fields, read only as they are
used. Its arrays also skip numba's test for a negative index, so they must never be given one.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
)


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(name=f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target

    def field_type(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        if isinstance(kind, types.BaseNamedTuple):
            return _Reference(kind)
        if isinstance(kind, types.Array) and kind.ndim == 1:
            return _ForwardArray(
                kind.dtype, 1, kind.layout, name=f"Forward({kind})", aligned=kind.aligned
            )
        return kind


class _ForwardArray(types.Array):  # type: ignore[misc]
    """An array that is indexed only from its start."""


def _pointer_model(manager: Any, reference: Any) -> Any:
    pointer = manager.lookup(reference.target).get_value_type().as_pointer()
    return models.PrimitiveModel(manager, reference, pointer)


class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, name: str) -> Any:
        return reference.field_type(name) if name in reference.target.fields else None


def _read_field(context: Any, builder: Any, reference: _Reference, value: Any, name: str) -> Any:
    address = cgutils.gep_inbounds(builder, value, 0, reference.target.fields.index(name))
    if isinstance(reference.field_type(name), _Reference):
        return address
    return builder.load(address)


def _unsigned_index(operation: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index, *rest = signature.args
        plain = types.Array(array.dtype, 1, array.layout, aligned=array.aligned)
        inner = context.get_function(operation, signature.return_type(plain, types.uintp, *rest))
        position = context.cast(builder, arguments[1], index, types.intp)
        return inner(builder, (arguments[0], position, *arguments[2:]))

    return lower


def _refer_to(_: Any, fields: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Reference(fields)(fields), emit


register_model(_Reference)(_pointer_model)
register_model(_ForwardArray)(models.ArrayModel)
infer_getattr(_FieldTypes)
lower_getattr_generic(_Reference)(_read_field)
lower_builtin(operator.getitem, _ForwardArray, types.Integer)(_unsigned_index(operator.getitem))
lower_builtin(operator.setitem, _ForwardArray, types.Integer, types.Any)(
    _unsigned_index(operator.setitem)
)

# In a kernel, refer_to(fields) is a reference to a named tuple, good until that kernel returns.
refer_to = intrinsic(_refer_to)
