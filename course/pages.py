"""A MkDocs hook that adds the lessons, executed, and the handouts, and typesets their mathematics.

The mathematics becomes MathML as the site is built, so a page needs no script and no network.
"""

import base64
import html
import json
import re
import tempfile
from collections.abc import Iterator
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import nbformat
from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient

from grise.course import notebooks
from grise.course.assignment import read_assignment
from grise.course.assignments import ORDER

FONT = "STIXTwoMath-Regular.ttf"  # brackets and sums stretch only in a font made for mathematics
STYLE = f"""
@font-face {{ font-family: "STIX Two Math"; src: url({FONT}); }}
math {{ font-family: "STIX Two Math", math; font-size: 1.12em; }}
div.arithmatex {{ margin: 1em 0; overflow: auto hidden; padding: 0.3em 0; }}
.md-grid {{ max-width: 76rem; }} /* room for 100 columns of code */
.md-typeset pre.output code {{
  background: none; border-left: 3px solid #ccc; white-space: pre-wrap;
}}
"""


def on_config(config: Any) -> None:
    course = next(entry["The course"] for entry in config.nav if "The course" in entry)
    course += [f"lessons/{lesson.name}" for lesson in notebooks.LESSONS]
    course += [{"Handouts": [f"handouts/{name}.md" for name in ORDER]}]
    config.extra_css += ["course.css"]


def on_files(files: Files, config: Any) -> None:
    pages: dict[str, str | bytes] = {
        "course.css": STYLE,
        FONT: Path(str(distribution("ziamath").locate_file(f"ziamath/fonts/{FONT}"))).read_bytes(),
    }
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
    notebook = nbformat.reads(json.dumps(notebooks.notebook(text)), as_version=4)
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


def _mathml(latex: str, block: bool) -> str:
    """A formula, with TeX's spaces around operators and its limits under min and max."""
    if block:
        latex = re.sub(r"(\\min|\\max)_", r"\1\\limits_", latex)
    mathml: str = convert(latex, display="block" if block else "inline")
    thin, none = 'lspace="0.17em" rspace="0.17em"', 'lspace="0" rspace="0"'
    mathml = re.sub(r"<mi>(log|ln|exp|cosh|sinh|tanh|arg|:)</mi>", rf"<mo {thin}>\1</mo>", mathml)
    return mathml.replace("<mo>&#x0002F;", f"<mo {none}>/")


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def typeset(found: re.Match[str]) -> str:
        if "\\" in (mathml := _mathml(html.unescape(found[3]), block=found[2] == "[")):
            raise PluginError(f"{page.file.src_uri}: cannot typeset {found[3]}")
        return found[1] + mathml

    return re.sub(r'(?s)(class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', typeset, content)
