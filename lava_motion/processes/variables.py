"""A layer's arrays as Vars, which are read from the layer only when something asks."""

from typing import Any

import numpy as np

from lava.magma.core.model.py.model import AbstractPyProcessModel
from lava.magma.core.model.py.type import LavaPyType
from lava.magma.core.process.variable import Var


class LayerVar(Var):
    """`get` and `set` move the whole array at once, and work before a run and after `stop()`."""

    _process: Any = None

    def __init__(self, variable: str, values: np.ndarray, learned: bool) -> None:
        self._variable, self._learned, self._dtype = variable, learned, values.dtype
        self._layer_shape = values.shape
        super().__init__(shape=values.shape or (1,))

    @property
    def init(self) -> Any:
        """The value before a run, at which neurons are at rest."""
        return self.get() if self._learned else 0

    @init.setter
    def init(self, value: Any) -> None:
        if self.process is not None:
            self.set(value)

    def get(self, idx: Any = None) -> np.ndarray:
        """The present value, or its entries at `idx`."""
        values = self.process._ask("get", self._variable).reshape(self.shape)
        return values if idx is None else values[idx]

    def set(self, value: Any, idx: Any = None) -> None:
        """Change the value, or its entries at `idx`, between runs."""
        if idx is not None:
            values = self.get().astype(np.result_type(self._dtype, np.asarray(value)))
            values[idx], value = value, values
        self.process._ask("set", self._variable, self._for_layer(value))

    def _for_layer(self, value: Any) -> Any:
        return np.reshape(value, self._layer_shape) if np.shape(value) == self.shape else value


class _FromLayer:
    """A model's attribute for a LayerVar: its type on the class, and its value on a model."""

    def __init__(self, var: LayerVar) -> None:
        self._var = var

    def __get__(self, model: Any, _kind: type) -> Any:
        if model is None:
            return LavaPyType(np.ndarray, self._var._dtype.type)
        with model.lock:
            return model.node.get(self._var._variable).reshape(self._var.shape)


def with_layer_vars(model: Any, process: Any) -> Any:
    """A subclass of `model` that declares the process's LayerVars, for Monitor and RefPorts."""
    own = {
        var.name: var
        for var in process.vars
        if isinstance(var, LayerVar) and not hasattr(model, var.name)
    }
    if not own or not issubclass(model, AbstractPyProcessModel):
        return model
    attributes = {name: _FromLayer(var) for name, var in own.items()}
    return type(model.__name__, (model,), {**attributes, "_layer_vars": own})
