"""One small study, saved in every format."""

import gzip
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa

from tests.extracts.reading import (
    IDENTIFIER,
    LEVEL,
    NUMBER,
    TIME,
    VARIABLE,
)

FIXTURES = Path(__file__).parent / "fixtures"
STORED = ("xls", "ods", "dta", "sav", "sas7bdat", "xpt", "rds")
BINARY = ("xlsx", "parquet", "feather", "arrows", "zip", *STORED)
FORMATS = ("tsv", "csv.gz", *BINARY)
KINDS = {
    "set": IDENTIFIER,
    "day": TIME,
    "at_risk": NUMBER,
    "case": LEVEL,
    "smoker": VARIABLE,
    "dose": VARIABLE,
}


def study_frame():
    return pd.read_csv(FIXTURES / "sets.csv", parse_dates=["day"])


def saved_as(folder, extension):
    path = folder / f"sets.{extension}"
    match extension:
        case "tsv":
            study_frame().to_csv(path, sep="\t", index=False)
        case "csv.gz":
            path.write_bytes(gzip.compress((FIXTURES / "sets.csv").read_bytes()))
        case "xlsx":
            study_frame().to_excel(path, index=False)
        case "parquet":
            study_frame().astype({"smoker": "category", "dose": "float32"}).to_parquet(path)
        case "feather":
            study_frame().astype({"smoker": "category"}).to_feather(path, chunksize=40)
        case "arrows":
            table = pa.Table.from_pandas(study_frame())
            with pa.ipc.new_stream(path, table.schema) as writer:
                writer.write_table(table, 40)
        case "zip":
            zipped(folder, {"sets.csv": (FIXTURES / "sets.csv").read_bytes()}).rename(path)
        case _:
            shutil.copy(FIXTURES / path.name, path)
    return path


def zipped(folder, members):
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return folder / "a.zip"
