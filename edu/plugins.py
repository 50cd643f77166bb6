"""Solvers, methods and schedulers by name: our own, and those that other packages register."""

from collections.abc import Iterator, Mapping, MutableMapping
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

from edu.errors import UserError


class Registry(MutableMapping[str, Any]):
    """Each entry is an object, or `module:Object` text that is imported when it is looked up.

    Other packages add entries under the entry-point `group`. They cannot replace one of ours.
    """

    def __init__(self, group: str, own: Mapping[str, Any]) -> None:
        self.group = group
        self._own = dict(own)

    def __getitem__(self, name: str) -> Any:
        return self.load(name)

    def load(self, name: str) -> Any:
        entry = self.entry(name)
        if not isinstance(entry, str):
            return entry
        if entry.startswith("edu."):
            return resolve_name(entry)
        try:
            return resolve_name(entry)
        except Exception as error:  # importing runs the other package's code
            raise UserError(
                f"'{name}' is registered in {self.group} as {entry}, which cannot be loaded "
                f"({type(error).__name__}: {error}). Install its package again."
            ) from error

    def entry(self, name: str) -> Any:
        if name in self._own:
            return self._own[name]
        first, *others = sorted(self._installed[name])
        if others:
            raise UserError(
                f"'{name}' is registered in {self.group} as both {first} and {others[0]}. "
                "Uninstall one of their packages."
            )
        return first

    @cached_property
    def _installed(self) -> dict[str, set[str]]:
        """Looked for only when needed, since it reads every installed package's metadata."""
        from importlib.metadata import entry_points

        found: dict[str, set[str]] = {}
        for point in entry_points(group=self.group):
            target = f"{point.module}:{point.attr}" if point.attr else point.module
            found.setdefault(point.name.lower(), set()).add(target)
        return found

    def __contains__(self, name: object) -> bool:
        return name in self._own or name in self._installed

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self._own, *sorted(self._installed)]))

    def __len__(self) -> int:
        return len({*self._own, *self._installed})

    def __setitem__(self, name: str, entry: Any) -> None:
        self._own[name] = entry

    def __delitem__(self, name: str) -> None:
        del self._own[name]
