"""Send a notebook's classes to a worker process, with their code."""

import io
from functools import cached_property
from typing import Any

import cloudpickle


def _cached_property(function: Any, name: str) -> Any:
    made = cached_property(function)
    made.attrname = name
    return made


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, given: Any) -> Any:
        """Rebuild a cached property: before Python 3.12 its lock cannot be pickled."""
        if type(given) is cached_property:
            return _cached_property, (given.func, given.attrname)
        return super().reducer_override(given)


def dumps(given: Any) -> bytes:
    """Pickle an object, with the code of any class that cannot be imported."""
    data = io.BytesIO()
    _Pickler(data).dump(given)
    return data.getvalue()
