"""Describes a reports folder as a Workflow Run RO-Crate, from its manifest alone."""

from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from rocrate.model import ContextEntity
from rocrate.rocrate import ROCrate

from casebound.audit.reports import MANIFEST

_SNAKEFILE = "workflow/Snakefile"
_PROFILES = {
    "https://w3id.org/ro/wfrun/process/0.5": "Process Run Crate",
    "https://w3id.org/ro/wfrun/workflow/0.5": "Workflow Run Crate",
    "https://w3id.org/workflowhub/workflow-ro-crate/1.0": "Workflow RO-Crate",
}
_MEDIA_TYPES = {
    ".csv": "text/csv",
    ".docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
    ".html": "text/html",
    ".json": "application/json",
    ".md": "text/markdown",
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".svg": "image/svg+xml",
    ".tex": "application/x-tex",
}


def crate_of(manifest: dict[str, Any]) -> dict[str, Any]:
    crate, config, software = ROCrate(version="1.1"), manifest["config"], manifest["software"]
    crate.metadata.extra_contexts.append("https://w3id.org/ro/terms/workflow-run/context")

    def entity(identifier: str, kind: str, **properties: object) -> Any:
        return crate.add(ContextEntity(crate, identifier, {"@type": kind, **properties}))

    root = crate.root_dataset
    root["name"], root["datePublished"] = config["resolved"]["title"], manifest["created"]
    root["description"] = "The results of one run of casebound. Its inputs are named by hash, not included."
    root["license"] = "Not stated. Whoever deposits this folder chooses its licence."
    root["conformsTo"] = [
        entity(address, "CreativeWork", name=name, version=address.rsplit("/", 1)[1])
        for address, name in _PROFILES.items()
    ]
    workflow = crate.add_workflow(
        dest_path=_SNAKEFILE,
        main=True,
        lang="snakemake",
        lang_version=software["packages"]["snakemake"],
        properties={
            "name": "casebound",
            "version": software["casebound"],
            "description": f"Runs the casebound package with source SHA-256 {software['source_sha256']}.",
            **_file_facts(_SNAKEFILE, manifest["outputs"][_SNAKEFILE]),
        },
    )
    files = {
        name: crate.add_file(dest_path=name, properties={"name": name, **_file_facts(name, sha256)})
        for name, sha256 in {**manifest["outputs"], MANIFEST: None}.items()
        if name != _SNAKEFILE
    }
    workflow["hasPart"] = [file for name, file in files.items() if name.startswith("workflow/")]
    inputs = [
        entity(f"#input/{quote(name, safe='')}", "File", name=name, sha256=sha256)
        for name, sha256 in {config["file"]: config["sha256"], **manifest["inputs"]}.items()
        if sha256
    ]
    failed = [
        name
        for name, study in manifest["studies"].items()
        if not study["analyses"] or any(failure["cause"] != "sparse" for failure in study["failures"])
    ]
    action = crate.add_action(
        workflow,
        f"#run-{manifest['run_id']}",
        inputs,
        [file for name, file in files.items() if not name.startswith("workflow/")],
        {
            "name": "casebound run",
            "endTime": manifest["created"],
            "actionStatus": f"http://schema.org/{'Failed' if failed else 'Completed'}ActionStatus",
            **({"error": f"These studies failed: {', '.join(failed)}."} if failed else {}),
        },
    )
    root["mentions"] = [action]
    return crate.metadata.generate()


def _file_facts(name: str, sha256: str | None) -> dict[str, str]:
    media_type = _MEDIA_TYPES.get(PurePosixPath(name).suffix, "text/plain")
    return {"encodingFormat": media_type, **({"sha256": sha256} if sha256 else {})}
