"""What MkDocs adds to the pages: the two references, the gallery, and files outside docs/."""

import inspect
import io
import re
import tempfile
from collections.abc import Iterator
from dataclasses import is_dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

from command_reference import command_reference
from matplotlib.figure import Figure
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import pwv

ROOT = Path(__file__).resolve().parents[1]
# The files beside docs/ that pages may link to, and their names on the site.
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "CHANGELOG.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
    "LICENSE": "LICENSE.txt",
    "CITATION.cff": "CITATION.cff",
}
NAMES = re.compile(r"<!-- names: (\w+) -->")
FIGURES = re.compile(r"<!-- figures of (\w+): ([\w ]+) -->")


def public_names(kind: str) -> Iterator[str]:
    if kind == "figures":
        yield from (f"figures.{name}" for name in pwv.figures.__all__)
    for name in pwv.__all__:
        value = getattr(pwv, name)
        if inspect.isclass(value):
            if kind == ("errors" if issubclass(value, Exception) else "classes"):
                yield name
        elif callable(value) and kind == "functions":
            yield name


def entry(name: str) -> str:
    """A record shows all its fields, also those that its name explains."""
    value = attrgetter(name)(pwv)
    is_record = is_dataclass(value) or hasattr(value, "_fields")
    return f"::: pwv.{name}\n    options: {{show_if_no_docstring: {is_record}}}"


def overview() -> str:
    """A table of the public functions, each with the first sentence of its docstring."""
    rows = ["| Function | Purpose |", "|---|---|"]
    for name in public_names("functions"):
        purpose = " ".join(inspect.getdoc(getattr(pwv, name)).split("\n\n")[0].split())
        rows.append(f"| [`{name}`][pwv.{name}] | {purpose} |")
    return "\n".join(rows)


def simulated_results(folder: Path) -> dict[str, Any]:
    wide, long = folder / "wide", folder / "long"
    pwv.simulate(wide, stations=9, interval=1800)
    pwv.simulate(long, years=10, first_year=2011, interval=3600, only="sonde")
    day = pwv.retrieve(wide / "gnss", start="2020-07-01", end="2020-07-01")
    return {
        "table": pwv.retrieve(wide / "gnss", only="S001", start="2020-07-01", end="2020-07-10"),
        "station": pwv.compare(wide / "sonde", wide / "gnss", only="S001"),
        "network": pwv.compare(wide / "sonde", wide / "gnss"),
        "record": pwv.trend(pwv.read_soundings(long / "sonde").integrate()),
        "map": pwv.map_iwv(day, time="2020-07-01T12:00", max_distance=120),
    }


def picture(name: str, result: Any) -> bytes:
    figure, buffer = Figure((5.4, 3.7), layout="constrained"), io.BytesIO()
    getattr(pwv.figures, name)(result, figure.add_subplot())
    figure.savefig(buffer, format="png", dpi=160, bbox_inches="tight")
    return buffer.getvalue()


def gallery(names: list[str]) -> str:
    cards = []
    for name in names:
        caption = getattr(pwv.figures, name).__doc__.splitlines()[0]
        cards.append(
            f"[![{name}](gallery/{name}.png)](gallery/{name}.png)\n"
            f"[`{name}`][pwv.figures.{name}] {caption}"
        )
    return "\n\n".join(['<div class="gallery" markdown>', *cards, "</div>"])


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, on_site in OUTSIDE.items():
        text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        text = text.replace("](LICENSE)", f"]({OUTSIDE['LICENSE']})")
        files.append(File.generated(config, on_site, content=text))
    with tempfile.TemporaryDirectory() as folder:
        results = simulated_results(Path(folder))
    for source, names in FIGURES.findall((ROOT / "docs/gallery.md").read_text(encoding="utf-8")):
        for name in names.split():
            content = picture(name, results[source])
            files.append(File.generated(config, f"gallery/{name}.png", content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if FIGURES.search(markdown) or page.is_homepage:
        page.meta["hide"] = ["toc"]  # the pictures and the commands need its room
    if page.file.src_uri == "messages.md":
        page.meta["search"] = {"boost": 2}  # its tables have no heading with a message's words
    up = "../" * page.file.src_uri.count("/")
    for name, on_site in OUTSIDE.items():
        markdown = markdown.replace(f"]({up}../{name}", f"]({up}{on_site}")
    for mark, text in {
        "<!-- commands -->": command_reference,
        "<!-- overview -->": overview,
    }.items():
        if mark in markdown:
            markdown = markdown.replace(mark, text())
    markdown = NAMES.sub(lambda m: "\n\n".join(map(entry, public_names(m[1]))), markdown)
    return FIGURES.sub(lambda m: gallery(m[2].split()), markdown)


def on_page_content(html: str, page: Page, files: Files, **_: Any) -> str:
    """Docstrings name a page by its path, for `help()`. On the site that becomes a link."""
    if page.file.src_uri != "reference.md":
        return html

    def link(match: re.Match[str]) -> str:
        target = files.src_uris[match[1]]
        title = target.content_string.splitlines()[0].lstrip("# ")
        return f'<a href="{target.url_relative_to(page.file)}">{title}</a>'

    return re.sub(r"\bdocs/([\w/]+\.md)", link, html)
