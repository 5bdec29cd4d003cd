"""The manual's pages, their blocks, and the tutorial's project as a reader builds it."""

import re

from markdown_it import MarkdownIt

from tests.projects import ROOT

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("[!.]*/README.md")])
TUTORIAL = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
STEPS = re.split(r"^## \d\. ", TUTORIAL, flags=re.M)[1:]


def blocks(text):
    """Each block of code with its language, which is empty if it is only indented."""
    tokens = MarkdownIt().parse(text)
    return [(token.info, token.content) for token in tokens if token.type in ("fence", "code_block")]


def blocks_in(language, text):
    return [content for own, content in blocks(text) if own == language]


def follow(step, project):
    """Puts each block where the paragraph before it says, in a project whose config starts empty."""
    config = project / "config/config.yaml"
    for paragraph, block in re.findall(r"((?:.+\n)+)\n```yaml\n((?s:.*?))```", step):
        said, text = " ".join(paragraph.replace("*", "").split()), config.read_text(encoding="utf-8")
        if named := re.search(r"(above|Replace) the line that starts with `(\w+)`", said):
            (line,) = re.findall(rf"^ *{named[2]}:.*\n", text, re.M)
            text = text.replace(line, block + line * (named[1] == "above"))
        elif "at the very top" in said:
            text = block + text
        else:
            assert "at the end" in said or not text, said
            text += block
        config.write_text(text, encoding="utf-8")
    for manuscript in blocks_in("markdown", step):
        (project / "paper.md").write_text(manuscript, encoding="utf-8")
