"""What the search makes of the results themselves: their scatter, and those it does not believe."""

from dataclasses import dataclass

from edu.search.state import Search

_CLEAR_ODDS = 3.0  # in log evidence
_NOTABLE = 0.1  # in epsilons


class ResultsWarning(UserWarning):
    """Something about the told results that the user should look at."""


@dataclass(frozen=True)
class Diagnosis:
    """Runs are named by their position in tell order."""

    scatter: float  # a standard deviation in the output's units; 0 for exact results
    scatter_declared: bool  # or else found from the data
    discounted: dict[int, str]  # each with the reason, a clause that starts in lower case
    outside: list[int]  # of today's ranges or linear limits


def diagnose(search: Search) -> Diagnosis:
    declared = isinstance(search.noise, float)
    found = search.surrogate.scatter if search.ok.sum() > 1 and not declared else 0.0
    return Diagnosis(
        scatter=search.noise if isinstance(search.noise, float) else found,
        scatter_declared=declared,
        discounted={row: why.reason for row, why in sorted(search.discounts.items())},
        outside=[row for row, inside in enumerate(search.inside) if not inside],
    )


def discount_message(run: str, value: float, reason: str) -> str:
    return f"The search discounts {run}, whose result is {value:.6g}: {reason}. The tables keep it."


def scatter_message(search: Search) -> str | None:
    """A warning, if the paper's surrogate took results for exact that clearly are not."""
    if search.noise is not None or not search.nugget_is_doubtful(_CLEAR_ODDS):
        return None
    found = search.surrogate
    if found.scatter < _NOTABLE * search.goal.epsilon:
        return None
    return (
        f"The results scatter by about {found.scatter:.2g}, but this method takes them as exact, "
        "as the paper does. Set noise to 'fit', or use the method 'basket'."
    )
