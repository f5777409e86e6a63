"""The page that --report writes. It is one file, with no script, and it loads nothing."""

from __future__ import annotations

import base64
import io
import shlex
from argparse import Namespace
from html import escape
from pathlib import Path
from typing import Any

from grise import __version__
from grise.cli.findings import Findings
from grise.cli.inputs import network_style
from grise.cli.outputs import picture
from grise.comparison import GroupComparison
from grise.data.samples import MISSING, Samples
from grise.report.fit import report as fit_report
from grise.utils import disk
from grise.utils.errors import InputError, counted
from grise.utils.text import Blocks, as_html, printable, some

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 64rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; }
h2 { font-size: 1.2rem; margin-top: 2.5rem; border-bottom: 1px solid #ccc; }
nav a { margin-right: 1rem; color: #005a8e; }
img { display: block; max-width: 100%; margin: 1rem auto; }
table { display: block; overflow: auto; max-height: 36rem; width: fit-content; max-width: 100%;
  border-collapse: collapse; margin: 1rem 0; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .1rem .6rem; text-align: right; }
th:first-child, td:first-child { text-align: left; }
th { position: sticky; top: 0; background: #e6e6e6; } tr:nth-child(odd) { background: #f6f6f6; }
.good, .bad { padding: .5rem .8rem; border-left: 4px solid #009e73; background: #ebf7f3; }
.bad { border-color: #d55e00; background: #fcf0e7; } footer { margin-top: 3rem; color: #555; }
@media print { table { max-height: none; } nav { display: none; } }
"""
_FURTHER = {
    "check": "Check",
    "bootstrap": "Bootstrap",
    "variables": "Variables",
    "stability": "Stability",
}


def check_name(path: str | None) -> None:
    if path is not None and Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report's name must end in .html")


def of_findings(found: Findings, given: Samples, options: Namespace, methods: str) -> None:
    fit, texts = found.fit, found.sections()
    sections = {
        "Network": _image("The network", "network", fit, **network_style(options)),
        "Edges": as_html(fit_report(fit, options.tables)),
    }
    for name, title in _FURTHER.items():
        if name in texts:
            shown = ("centrality", fit) if name == "variables" else (name, getattr(found, name))
            sections[title] = as_html(texts[name]) + _image(title, *shown)
    size = f"{counted(len(fit._edges), 'clique')} among {counted(len(fit.variables), 'variable')}"
    verdict = "The model was not checked against the data."
    if found.check is not None:
        verdict = f"The model {'reproduces' if found.check else 'does NOT reproduce'} the data."
    _write(
        options, "The network", (bool(found.check), f"{size}. {verdict}"), sections, given, methods
    )


def of_comparison(
    result: GroupComparison, given: Samples, options: Namespace, methods: str
) -> None:
    heading, *rest = result._report()
    sections = {
        "Networks": _image("The two networks", "groups", result, **network_style(options)),
        "Differences": as_html(rest),
    }
    for name, fit in zip(result.names, result.fits, strict=True):
        sections[printable(name)] = as_html(fit_report(fit, 0))
    _write(options, "Two groups", (True, str(heading)), sections, given, methods)


def _write(
    options: Namespace,
    subject: str,
    verdict: tuple[bool, str],
    sections: dict[str, str],
    given: Samples,
    methods: str,
) -> None:
    said = options.said
    data = [*(f"{kind.capitalize()}: {text}" for kind, text in said), *_columns(given)]
    sections = sections | {"Data": as_html(data), "Methods": as_html([methods])}
    source = "standard input" if options.data == "-" else printable(Path(options.data).name)
    title, banners = escape(f"{subject} of {source}"), [verdict]
    banners += [(False, f"Warning: {text}") for kind, text in said if kind == "warning"]
    links = (f'<a href="#s{k}">{escape(name)}</a>' for k, name in enumerate(sections))
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        f"<nav>{' '.join(links)}</nav>",
        *(f'<p class="{"good" if good else "bad"}">{escape(text)}</p>' for good, text in banners),
        *(
            f'<h2 id="s{k}">{escape(name)}</h2>\n{html}'
            for k, (name, html) in enumerate(sections.items())
        ),
        f"<footer>Made by grise {__version__}, with "
        f"<code>{escape(printable(shlex.join(['grise', *options.words])))}</code></footer>",
        "</body>\n</html>\n",
    ]
    with disk.writing(options.report) as file:
        file.write("\n".join(lines))


def _columns(data: Samples) -> Blocks:
    """The variables as they were read."""
    table = [["variable", "letters", "missing cells"]]
    for (name, letters), codes in zip(data.variables.items(), data.codes.T, strict=True):
        table.append(
            [printable(name), some(list(map(str, letters)), 7), f"{(codes == MISSING).sum():,}"]
        )
    return [table]


def _image(description: str, kind: str, *arguments: Any, **options: Any) -> str:
    """A picture as an image, whose text is outlines: it needs no font, and can hold no markup."""
    from grise.plot.canvas import write

    file = io.BytesIO()
    write(picture(kind, *arguments, **options), file, "svg")
    encoded = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{encoded}">'
