"""A vector of 16 floats that lives in registers, for the loops that set the package's speed.

numba vectorises a plain loop through memory, which takes the nearest-center search several times
as long. LLVM maps these vectors onto whatever the processor has. Each lane does ordinary IEEE
arithmetic, so results equal those of scalar code. The functions work only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes = Any  # exists only in compiled code, where numba checks the types


class _Lanes(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(name=f"Lanes({element})")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, WIDTH))


def _lanewise(function: Callable[..., Any], instruction: str) -> None:
    type_callable(function)(lambda _: lambda a, b: a if isinstance(a, _Lanes) and a == b else None)
    lower_builtin(function, _Lanes, _Lanes)(
        lambda context, builder, signature, values: getattr(builder, instruction)(*values)
    )


register_model(_Lanes)(_LanesModel)
_lanewise(operator.add, "fadd")
_lanewise(operator.sub, "fsub")
_lanewise(operator.mul, "fmul")


def _call(builder: Any, name: str, values: list[Any]) -> Any:
    vector = values[0].type
    bits = 64 if isinstance(vector.element, ir.DoubleType) else 32
    shape = ir.FunctionType(vector, [vector] * len(values))
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f{bits}")
    return builder.call(function, values)


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    start = builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
    return builder.bitcast(start, context.get_value_type(_Lanes(kind.dtype)).as_pointer())


def _spread(typing: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        blank = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(blank, values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _Lanes(value)(value), emit


def _load(typing: Any, array: Any, offset: Any) -> Any:
    """The 16 values of a C-ordered array that start at a flat `offset`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _Lanes(array.dtype)(array, types.intp), emit


def _store(typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, _Lanes(array.dtype)), emit


def _if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if a < b else otherwise`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values[:2]), *values[2:])

    return a(a, a, a, a), emit


def _magnitude(typing: Any, a: Any) -> Any:
    """Lane by lane, `abs(a)`."""
    return a(a), lambda context, builder, signature, values: _call(builder, "fabs", values)


def _root(typing: Any, a: Any) -> Any:
    """Lane by lane, the square root of `a`."""
    return a(a), lambda context, builder, signature, values: _call(builder, "sqrt", values)


def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """`a * b + c`, rounded once or twice as the processor likes: for estimates only."""
    return a(a, a, a), lambda context, builder, signature, values: _call(builder, "fmuladd", values)


spread, load, store, if_less = map(intrinsic, (_spread, _load, _store, _if_less))
magnitude, root, multiply_add = map(intrinsic, (_magnitude, _root, _multiply_add))
