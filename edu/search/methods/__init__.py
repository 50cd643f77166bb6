"""The search methods. Each is a module here, loaded on first use, that has

    propose(search: Search, count: int) -> ndarray     # (count, d), in the unit cube

and, if it takes any, `OPTIONS`: each option's name and default. Another package registers a
module, or any object that has these, under the entry-point group `edu.methods`.
"""

from edu.plugins import Registry

_NAMES = ("edu", "basket", "ei", "logei", "contour", "robot", "random")

METHODS = Registry("edu.methods", {name: f"{__name__}.{name}" for name in _NAMES})
