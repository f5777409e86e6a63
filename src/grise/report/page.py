"""A page of HTML with its pictures inside. It has no script, and it loads nothing."""

from base64 import b64encode
from collections.abc import Sequence
from typing import NamedTuple

from grise.utils.text import Blocks, templates

Banner = tuple[bool, str]  # whether the news is good, and its text


class Section(NamedTuple):
    """A heading, its paragraphs and tables, and a picture under them."""

    title: str
    blocks: Blocks
    svg: bytes = b""

    @property
    def picture(self) -> str:
        """The source of an image. Unlike SVG in the page itself, an image can run no script."""
        return f"data:image/svg+xml;base64,{b64encode(self.svg).decode()}"


def page(
    title: str,
    sections: Sequence[Section],
    banners: Sequence[Banner] = (),
    footer: str = "",
    align: str = "right",
) -> str:
    """A page's HTML, with all text escaped. `align` is for a table's columns after the first."""
    template = templates().get_template("page.html")
    return template.render(
        title=title, sections=sections, banners=banners, footer=footer, align=align
    )
