"""Read and validate values from a request's query or JSON body."""

import json
from collections.abc import Mapping
from typing import Any, TypeVar

from flask import abort, request
from werkzeug.datastructures import MultiDict

Default = TypeVar("Default")
REQUIRED: Any = object()
MAX_TEXT = 1000  # names and ids are a few dozen characters


class Fields:
    """The fields of a request.

    Each getter returns `default` if its field is absent or null, and aborts with 400 if it is invalid.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = values

    def __contains__(self, name: str) -> bool:
        return self.values.get(name) is not None

    def text(self, name: str, default: Default = REQUIRED) -> str | Default:
        if name not in self:
            return _default(name, default)
        value = self.values[name]
        text = str(value) if type(value) is int else value
        if not isinstance(text, str) or len(text) > MAX_TEXT or "\0" in text:
            abort(400, f"{name} must be a short text")
        return text

    def number(self, name: str, low: float, high: float, default: Default = REQUIRED) -> float | Default:
        if name not in self:
            return _default(name, default)
        try:
            value = self.values[name]
            if not isinstance(value, bool) and low <= float(value) <= high:
                return float(value)
        except (TypeError, ValueError, OverflowError):
            pass
        abort(400, f"{name} must be a number from {low:g} to {high:g}")

    def flag(self, name: str, default: Default = REQUIRED) -> bool | Default:
        if name not in self:
            return _default(name, default)
        value = self.values[name]
        if not isinstance(value, bool) and value not in ("true", "false"):
            abort(400, f"{name} must be true or false")
        return value in (True, "true")

    def items(self, name: str) -> list[Any]:
        """Return a list, or one value as a list. In a query, a list is written as JSON or by repeating the name."""
        values = self.values.getlist(name) if isinstance(self.values, MultiDict) else [self.values.get(name)]
        if len(values) == 1 and isinstance(values[0], str) and values[0].startswith("["):
            values = [_parsed(values[0], name)]
        return (
            values[0] if len(values) == 1 and isinstance(values[0], list) else [each for each in values if each != ""]
        )

    def fields(self, name: str) -> "Fields":
        """Return the fields of a nested object. In a query, the object is written as JSON."""
        value = self.values.get(name)
        return _object(_parsed(value, name) if isinstance(value, str) else value, name)


def query() -> Fields:
    return Fields(request.args)


def body() -> Fields:
    return _object(_parsed(request.get_data() or b"{}", "the body"), "the body")


def _parsed(text: str | bytes, name: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        abort(400, f"{name} is not JSON")


def _object(value: Any, name: str) -> Fields:
    if not isinstance(value, dict):
        abort(400, f"{name} must be a JSON object")
    return Fields(value)


def _default(name: str, default: Default) -> Default:
    if default is REQUIRED:
        abort(400, f"{name} is missing")
    return default
