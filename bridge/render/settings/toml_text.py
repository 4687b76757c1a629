"""Change single values in the text of a TOML file, and leave its comments, order and spacing as they are."""

import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

Keys = tuple[str, ...]  # the names of the tables around a value, from the outermost, and then its own


def with_value(text: str, keys: Keys, value: Any) -> str | None:
    """Return the text with this value set. Return None if that cannot be done without changing anything else."""
    wanted = tomllib.loads(text)
    _made_table(wanted, keys[:-1])[keys[-1]] = value
    for change in (_set_in_its_table, _set_under_new_heading, _set_inline):
        with suppress(TOMLKitError, ValueError):
            if (changed := change(text, keys, value)) and tomllib.loads(changed) == wanted:
                return changed
    return None


def without_value(text: str, keys: Keys) -> str | None:
    """Return the text without this value, and without its heading if nothing else stands under that.

    Return None if a comment or anything else would be lost.
    """
    wanted = tomllib.loads(text)
    if _made_table(wanted, keys[:-1]).pop(keys[-1], None) is None:
        return text
    with suppress(TOMLKitError, ValueError):
        document = _parsed(text)
        for parent, table in _tables(document, keys[:-1]):
            if keys[-1] in table:
                table.remove(keys[-1])
                if not table and "#" not in table.as_string() + table.trivia.comment:
                    parent.body[:] = [(None, tomlkit.ws("")) if each[1] is table else each for each in parent.body]
        changed = document.as_string()
        if changed.endswith("\n\n") and not text.endswith("\n\n"):  # the empty line above a heading that has gone
            changed = changed[:-1]
        if _pruned(tomllib.loads(changed)) == _pruned(wanted) and changed.count("#") == text.count("#"):
            return changed
    return None


def _set_in_its_table(text: str, keys: Keys, value: Any) -> str | None:
    document = _parsed(text)
    tables = [table for _, table in _tables(document, keys[:-1])]
    holder = next((table for table in tables if keys[-1] in table), None)
    if holder is not None:
        holder[keys[-1]] = value
        return document.as_string()
    headed = next((table for table in tables if isinstance(table, Table) and not table.is_super_table()), None)
    if headed is None:
        return None
    body, trailing = headed.value.body, []
    while body and body[-1][0] is None:  # comments after the last value usually introduce the next heading
        trailing.append(body.pop())
    headed[keys[-1]] = value
    body.extend(reversed(trailing))
    return document.as_string()


def _set_under_new_heading(text: str, keys: Keys, value: Any) -> str:
    heading = ".".join(tomlkit.key(name).as_string() for name in keys[:-1])
    gap = "" if not text else "\n" if text.endswith("\n") else "\n\n"
    return f"{text}{gap}[{heading}]\n{tomlkit.dumps({keys[-1]: value})}"


def _set_inline(text: str, keys: Keys, value: Any) -> str:
    """Set the value where the tables around it are written with braces or dotted names."""
    table: Any = (document := _parsed(text))
    for name in keys[:-1]:
        if name not in table:
            table[name] = tomlkit.inline_table()
        table = table[name]
    table[keys[-1]] = value
    return document.as_string()


def _parsed(text: str) -> tomlkit.TOMLDocument:
    document = tomlkit.parse(text)
    if document.as_string() != text:
        raise ValueError("tomlkit would rearrange this text")
    return document


def _tables(container: Container, names: Keys) -> Iterator[tuple[Container, Table | InlineTable]]:
    """Yield each piece of the named table with its parent. Headings of other tables may stand between the pieces."""
    for key, item in list(container.body):
        if key is not None and key.key == names[0] and isinstance(item, Table | InlineTable):
            yield from _tables(item.value, names[1:]) if names[1:] else [(container, item)]


def _made_table(table: dict[str, Any], names: Keys) -> dict[str, Any]:
    for name in names:
        table = table.setdefault(name, {})
    return table


def _pruned(table: dict[str, Any]) -> dict[str, Any]:
    """Return a table without the empty tables in it."""
    inner = {name: _pruned(value) if isinstance(value, dict) else value for name, value in table.items()}
    return {name: value for name, value in inner.items() if value != {}}
