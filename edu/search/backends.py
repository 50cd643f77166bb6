"""Which library computes a method's proposals. Nothing here imports PyTorch."""

import re
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from types import ModuleType
from typing import Any

from edu.errors import UserError, suggestion

BACKENDS = ("numpy", "botorch")
BOTORCH_METHODS = ("edu", "ei", "logei")
ModelBuilder = Callable[..., Any]  # from tensors of points and z-scores to a BoTorch model
_NAME = re.compile(r".+:\w+")


def backend_for(
    method: str, backend: str | None, model: ModelBuilder | str | None, trades_off: bool = False
) -> str:
    """A method that BoTorch does not run stays with NumPy, so that methods are easy to swap."""
    if trades_off and model is not None:
        raise UserError("A model of your own has one output, so it cannot serve pareto. Remove it.")
    if trades_off and backend == "botorch" and method != "random":
        return backend
    if trades_off and method not in ("basket", "random"):
        raise UserError(
            f"The method '{method}' has one objective, so it cannot serve pareto. Choose the "
            "method 'basket', or the backend 'botorch'."
        )
    has_model = model is not None
    is_function = callable(model) and (isinstance(model, type) or not hasattr(model, "posterior"))
    if has_model and not (is_function or (isinstance(model, str) and _NAME.fullmatch(model))):
        raise UserError(
            "The model must be a function that makes a BoTorch model from (x, y), since it is "
            "made anew for each batch. Name one as 'my_model.py:build' or 'package.module:build'."
        )
    if backend not in (None, *BACKENDS):
        raise UserError(f"Unknown backend {backend!r}. {suggestion(str(backend), BACKENDS)}")
    if has_model and backend == "numpy":
        raise UserError("A model of your own needs the backend 'botorch'. Set that, or no model.")
    if has_model and method not in BOTORCH_METHODS:
        raise UserError(
            f"The method '{method}' has its own surrogate. Remove the model, "
            f"or choose one of {', '.join(BOTORCH_METHODS)}."
        )
    wanted = has_model or backend == "botorch"
    return "botorch" if wanted and method in BOTORCH_METHODS else "numpy"


def load(name: str) -> ModelBuilder:
    """The function that `file.py:function` or `package.module:function` names."""
    home, _, function = name.rpartition(":")
    try:
        found = getattr(_module(home), function)
    except (Exception, SystemExit) as error:  # loading runs the user's code
        raise UserError(
            f"The model '{name}' cannot be loaded ({type(error).__name__}: {error}). "
            "Name a file from the working directory, or an installed module, and a function in it."
        ) from error
    if not callable(found):
        raise UserError(f"The model '{name}' is not a function. Name one that takes (x, y).")
    return found


def _module(home: str) -> ModuleType:
    spec = spec_from_file_location("edu_user_model", home) if home.endswith(".py") else None
    if spec is None or spec.loader is None:
        return import_module(home)
    sys.modules[spec.name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
