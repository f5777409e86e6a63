"""The validation report: one HTML file with everything in it, and the same as Markdown."""

from typing import Any

from grise.report.page import Section, page
from grise.utils.text import markdown_table
from grise.validation.harness.experiment import FAILED

Record = dict[str, Any]


def _preface(records: list[Record], wanted: int) -> str:
    run = records[0]["run"]
    done = "" if len(records) == wanted else f" Only {len(records)} of {wanted} have finished."
    minutes = sum(record["seconds"] for record in records) / 60
    return (
        f"A {'quick' if run['quick'] else 'full'} run of grise {run['version']} with seed "
        f"{run['seed']}, which took {minutes:.1f} minutes.{done} Every experiment makes checks of "
        "our own code, and has FAILED if one fails. Otherwise a proved statement holds, and an "
        "empirical claim is supported, contradicted or inconclusive; none of those can refute a "
        "theorem. Intervals are at 95%."
    )


def _overview(records: list[Record]) -> list[list[str]]:
    return [
        ["experiment", "verdict", "claim"],
        *([r["name"], r["verdict"], r["claim"]] for r in records),
    ]


def _checks(record: Record) -> list[list[str]]:
    rows = [["check", "result"]]
    for check, passed in record["checks"].items():
        rows.append([check, "passed" if passed else FAILED])
    return rows


def markdown(records: list[Record], wanted: int) -> str:
    parts = ["# Validation report", _preface(records, wanted), markdown_table(_overview(records))]
    for r in records:
        parts += [f"## {r['name']}", f"{r['claim']} **Verdict: {r['verdict']}.** {r['finding']}"]
        parts.append(markdown_table(_checks(r)))
        if r["rows"]:
            parts += [markdown_table(r["rows"]), f"![{r['name']}]({r['name']}.svg)"]
    return "\n\n".join(parts) + "\n"


def html(records: list[Record], wanted: int) -> str:
    sections = [Section("Overview", [_preface(records, wanted), _overview(records)])]
    for r in records:
        blocks = [r["claim"], r["finding"], _checks(r)]
        if r["rows"]:
            blocks.append(r["rows"])
        svg = (r["figure"] or "").encode()
        sections.append(Section(f"{r['name']}: {r['verdict']}", blocks, svg))
    return page("Validation report", sections, align="left")
