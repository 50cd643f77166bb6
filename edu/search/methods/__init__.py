"""The search methods. Each is a module here, loaded on first use, that has

    propose(search: Search, count: int) -> ndarray     # (count, d), in the unit cube

and, if it takes any, `OPTIONS`: each option's name and default.
"""

from collections.abc import Iterator, Mapping
from importlib import import_module
from types import ModuleType

_NAMES = (
    "edu",
    "basket",
    "ei",
    "logei",
    "contour",
    "robot",
    "random",
)


class _Methods(Mapping[str, ModuleType]):
    def __getitem__(self, name: str) -> ModuleType:
        if name not in self:
            raise KeyError(name)
        return import_module(f"{__name__}.{name}")

    def __contains__(self, name: object) -> bool:
        return name in _NAMES

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)


METHODS = _Methods()
