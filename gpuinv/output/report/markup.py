"""The pieces of HTML that the page is made of. Whatever they are given stays text."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from typing import Any

from gpuinv.common.trees import plain
from gpuinv.output.report.style import Plot
from gpuinv.output.summary import Table
from gpuinv.version import __version__

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
# Words that every report ends with.
SIGNATURE = "Page made by gpuinv"
# Sharp on a screen, and small enough for a page with dozens of figures.
SCREEN_DPI = 130
# More would push the main picture off the screen.
WARNINGS_SHOWN = 6


@dataclass(frozen=True)
class Explorer:
    """An interactive view in the report. Its script finds `data` in the element of id "data"."""

    html: str
    script: str
    data: dict[str, Any]


def asset(name: str) -> str:
    return files("gpuinv.output.report").joinpath(name).read_text("utf-8")


def opening(name: str, title: str, subtitle: str, style: str = "") -> str:
    """A page's start, up to its subtitle. `style` is the program's own CSS."""
    name, title = escape(name), escape(title)
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">'
        '<link rel="icon" href="data:,">'
        f"<title>{name}: {title}</title><style>{asset('page.css')}{style}</style></head>"
        f'<body><main><h1>{name}</h1><p class="subtitle">{title}: {escape(subtitle)}</p>'
    )


def closing() -> str:
    return f"<p>{SIGNATURE} {__version__}.</p></main></body></html>\n"


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def elements(tag: str, texts: Iterable[str]) -> str:
    return "".join(element(tag, text) for text in texts)


def table(cells: Table) -> str:
    header, *rows = cells
    head = f"<thead><tr>{elements('th', header)}</tr></thead>"
    body = "".join(f"<tr>{elements('td', row)}</tr>" for row in rows)
    return f'<div class="scroll"><table>{head}<tbody>{body}</tbody></table></div>'


def facts(lines: dict[str, str]) -> str:
    items = "".join(element("dt", label) + element("dd", text) for label, text in lines.items())
    return f"<dl>{items}</dl>"


def answer(sentence: str) -> str:
    return f'<p class="lead">{escape(sentence)}</p>'


def warnings(sentences: list[str]) -> str:
    if not sentences:
        return ""
    texts = [escape(sentence[:1].upper() + sentence[1:]) for sentence in sentences]
    # As code, an option is not broken at its hyphens.
    items = [
        "<li>" + re.sub(r"--[a-z][a-z-]*", r"<code>\g<0></code>", text) + "</li>" for text in texts
    ]
    shown, folded = items[:WARNINGS_SHOWN], items[WARNINGS_SHOWN:]
    if folded:
        more = f"<summary>{len(folded):,} more</summary><ul>{''.join(folded)}</ul>"
        shown.append(f"<li><details>{more}</details></li>")
    return f'<ul class="warnings" aria-label="Warnings">{"".join(shown)}</ul>'


def sections(html_by_title: dict[str, str]) -> Iterator[str]:
    """Under a list of their contents. The titles are the program's own words."""
    links = "".join(f'<a href="#to-{title.lower()}">{title}</a>' for title in html_by_title)
    yield f'<nav aria-label="Contents">{links}</nav>'
    for title, html in html_by_title.items():
        yield f'<h2 id="to-{title.lower()}">{title}</h2>{html}'


def gallery(figures: list[Plot], role: str = "") -> Iterator[str]:
    yield f'<div class="figures {role}">'
    for figure in figures:
        image = base64.b64encode(figure.saved("png", SCREEN_DPI)).decode()
        yield (
            f'<figure><img alt="{escape(figure.caption)}" src="data:image/png;base64,{image}">'
            f"{element('figcaption', figure.caption)}</figure>"
        )
    yield "</div>"


def interactive(explorer: Explorer) -> Iterator[str]:
    """Its own HTML and script are the program's, and are not escaped."""
    yield explorer.html
    # With no "<" left in the data, no name can end the script.
    data = json.dumps(plain(explorer.data), separators=(",", ":")).replace("<", "\\u003c")
    yield f'<script type="application/json" id="data">{data}</script>'
    yield f"<script>{asset('plot.js')}{explorer.script}</script>"
