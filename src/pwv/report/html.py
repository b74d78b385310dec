"""What all web pages share: their templates, and how they are saved."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from pwv.io.output.atomic import PathLike, atomic


def new_environment() -> Environment:
    return Environment(
        loader=PackageLoader("pwv.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def write_page(path: PathLike, text: str, durable: bool = True) -> None:
    with (
        atomic(path, durable) as partial_path,
        open(partial_path, "w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        file.write(text)
