"""The only calls that go up the layers: to an instance's model, and to the readers of tables.

A model's object gathers parts from many layers, so it stands above those that ask it. The imports
here run at the first call, by when those layers have loaded.
"""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..models.final import Model
    from .instance import Instance


def model_of(instance: "Instance") -> "Model":
    """The object that knows what happens in this instance's trials."""
    return instance._model or built_in_model(instance.returns is not None)


@cache
def built_in_model(has_returns: bool) -> "Model":
    """The model in which units come back, or else the one in which matches are final."""
    if has_returns:
        from ..models.returning.model import ReturningUnits

        return ReturningUnits()
    from ..models.final import Model

    return Model()


def read_table(frame: Any, settings: Mapping[str, Any]) -> "Instance":
    """The instance in a data frame, as the reader plugins find it."""
    from ..inputs.frames import load_table

    return load_table(frame, settings)
