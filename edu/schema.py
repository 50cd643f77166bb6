"""The base of every section of a campaign file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Refuses unknown keys. Each field's description is its entry in the reference.

    The file's scalars arrive as the text that was typed, so that `NO` and `36:00:00` keep
    their meaning; a field's type decides what the text becomes.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        populate_by_name=True,
        coerce_numbers_to_str=True,
    )
