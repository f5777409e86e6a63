"""A MkDocs hook that adds the lessons, executed, and the handouts, and typesets their mathematics.

The mathematics becomes SVG as the site is built, so a page needs no script and no network.
"""

import base64
import html
import re
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import ziamath
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient

from grise.course import notebooks
from grise.course.assignment import read_assignment
from grise.course.assignments import ORDER

STYLE = """
div.arithmatex { margin: 1em 0; text-align: center; }
.md-grid { max-width: 76rem; } /* room for 100 columns of code */
.md-typeset pre.output code {
  background: none; border-left: 3px solid #ccc; white-space: pre-wrap;
}
"""


def on_config(config: Any) -> None:
    course = next(entry["The course"] for entry in config.nav if "The course" in entry)
    course += [f"lessons/{lesson.name}" for lesson in notebooks.LESSONS]
    course += [{"Handouts": [f"handouts/{name}.md" for name in ORDER]}]
    config.extra_css += ["course.css"]


def on_files(files: Files, config: Any) -> None:
    pages: dict[str, str | bytes] = {"course.css": STYLE}
    for lesson in notebooks.LESSONS:
        pages |= _executed(lesson.stem, lesson.read_text("utf-8"))
    for name in ORDER:
        given = read_assignment(name).handed_out(0)
        starter = f"\n## The starter\n\n```python\n{given[f'{name}.py']}```\n"
        pages[f"handouts/{name}.md"] = given[f"{name}.md"] + starter
    for place, content in pages.items():
        files.append(File.generated(config, place, content=content))


@cache
def _executed(name: str, text: str) -> dict[str, str | bytes]:
    """A lesson's page and its pictures, from its notebook as Jupyter runs it."""
    notebook = notebooks.notebook(text)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "garden.py").write_bytes((notebooks.FOLDER / "garden.py").read_bytes())
        flags = ["--InlineBackend.figure_formats=retina", "--IPKernelApp.log_level=ERROR"]
        NotebookClient(notebook, coalesce_streams=True, extra_arguments=flags).execute(cwd=folder)
    pictures: dict[str, str | bytes] = {}

    def blocks() -> Iterator[str]:
        for cell in notebook.cells:
            yield cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```"
            for output in cell.get("outputs", ()):
                if output.get("name") == "stderr":
                    raise PluginError(f"lesson {name} warns: {output.text}")
                if picture := output.get("data", {}).get("image/png"):
                    file = f"{name}_{len(pictures) + 1}.png"
                    pictures[f"lessons/{file}"] = base64.b64decode(picture)
                    width = output.metadata["image/png"]["width"]
                    yield f'![The picture that this code draws]({file}){{ width="{width}" }}'
                else:
                    said = html.escape(output.get("text") or output.data["text/plain"])
                    yield f'<pre class="output"><code>{said.rstrip()}</code></pre>'

    return {f"lessons/{name}.md": "\n\n".join(blocks()), **pictures}


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A link to a lesson's source, which works in the repository, leads to its page on the site."""
    return markdown.replace("](../src/grise/course/lessons/", "](lessons/")


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def typeset(found: re.Match[str]) -> str:
        latex = html.unescape(found[3]).strip()
        formula = ziamath.Latex(latex, size=18, inline=found[2] == "(")
        if "\\" in formula.mathmlstr():  # a command that it does not know
            raise PluginError(f"{page.file.src_uri}: cannot typeset {latex}")
        marks = (
            f'aria-label="{html.escape(latex)}" style="vertical-align: {formula.getyofst():.1f}px"'
        )
        return found[1] + formula.svg().replace("<svg ", f'<svg role="img" {marks} ', 1)

    return re.sub(r'(?s)(class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', typeset, content)
