"""The JSON Schema of the config, for editors. `make schema` writes it to workflow/schemas/."""

import json

from casebound.config.project import Project


def config_schema() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Project.model_json_schema()}
    return json.dumps(schema, indent=2, ensure_ascii=False) + "\n"


if __name__ == "__main__":
    print(config_schema(), end="")
