"""Write the JSON schema of a campaign file from its models: python scripts/config_schema.py"""

from pathlib import Path
from typing import Any, Literal, Union

from pydantic import Field, create_model

from edu.campaign.config import Config
from edu.files import to_json
from edu.schema import Section
from edu.solvers import SOLVERS, solver_class

FILE = Path(__file__).parents[1] / "workflow/schemas/config.schema.json"


def as_people_type(schema: Any) -> Any:
    """An editor reads `mesh: 2` as a number, where edu takes the text."""
    if isinstance(schema, list):
        return [as_people_type(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    kept = {k: as_people_type(v) for k, v in schema.items() if k != "title" or isinstance(v, dict)}
    if kept.get("type") == "string" and not kept.keys() & {"enum", "const"}:
        kept["type"] = ["string", "number", "boolean"]
    return kept


def sections(base: type[Section]) -> list[type[Section]]:
    return [base, *(each for child in base.__subclasses__() for each in sections(child))]


def may_be_bare(section: type[Section]) -> bool:
    """Whether one value can stand for the whole section, as a formula does under `derived`."""
    try:
        section.model_validate("1")
    except ValueError:
        return False
    return True


def schema() -> str:
    kinds = [
        create_model(
            f"Simulator_{kind}",
            __base__=(settings := solver_class(kind).Settings),
            kind=(Literal[kind], Field(description=settings.model_fields["kind"].description)),
        )
        for kind in SOLVERS
        if solver_class(kind).__module__.startswith("edu.")
    ]
    simulator = Field(description=Config.model_fields["simulator"].description)
    model = create_model("Campaign", __base__=Config, simulator=(Union[*kinds], simulator))
    made = as_people_type(model.model_json_schema())
    for section in sections(Section):
        if section.__name__ in made["$defs"] and may_be_bare(section):
            made["$defs"][section.__name__]["type"] = ["object", "string", "number"]
    return to_json({"$schema": "https://json-schema.org/draft/2020-12/schema", **made})


if __name__ == "__main__":
    FILE.parent.mkdir(exist_ok=True)
    FILE.write_text(schema())
