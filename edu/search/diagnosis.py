"""What the search makes of the results themselves: their scatter, and those it does not believe."""

from dataclasses import dataclass


class ResultsWarning(UserWarning):
    """Something about the told results that the user should look at."""


@dataclass(frozen=True)
class Diagnosis:
    """Runs are named by their position in tell order."""

    scatter: float  # a standard deviation in the output's units; 0 for exact results
    scatter_declared: bool  # or else found from the data
    discounted: dict[int, str]  # each with the reason, a clause that starts in lower case
    outside: list[int]  # of today's ranges or linear limits


def discount_message(run: str, value: float, reason: str) -> str:
    return f"The search discounts {run}, whose result is {value:.6g}: {reason}. The tables keep it."
