"""The `stop` section."""

from pydantic import Field

from edu.schema import Section


class Stop(Section):
    good_cells: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="End before the budget once this share of the table's reachable cells, such as "
        "0.95, is good and expected to be tolerable. It needs `objective.per`.",
    )
