"""Everything that a reader could find in a folder."""

from io import BytesIO
from zipfile import ZipFile

from tests.runs import contents


def text_under(folder):
    """By file name. A Word file is unpacked."""

    def text(name, content):
        if name.endswith(".docx"):
            with ZipFile(BytesIO(content)) as packed:
                content = b"".join(packed.read(part) for part in packed.namelist() if part.endswith(".xml"))
        return content.decode(errors="replace")

    return {name: text(name, content) for name, content in contents(folder).items()}
