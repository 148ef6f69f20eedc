"""Writes an HTML page from one of the Jinja templates in this folder."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from venuecheck.fix.message import printable


def write_page(path: Path, template: str, **values: object) -> None:
    pages = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        # Escaping leaves control characters in, such as those that reverse the direction of text.
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    path.write_text(pages.get_template(template).render(values), encoding="utf-8")
