"""Output to a URL. It is written to a temporary folder, and uploaded once it is complete."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pwv.errors import OptionError, OutputError, PwvError, writing_to
from pwv.io.context.inputs import is_url
from pwv.io.scratch.leftovers import new_name, temporary_folder
from pwv.io.web.urls import is_on_web, without_secrets

_URL_AS_PATH = re.compile(r"[a-z][a-z0-9]+:[/\\][^/\\]")  # `Path` turns s3://bucket into s3:/bucket


def local_path(output: str | os.PathLike[str]) -> str | None:
    """The path of an output on this machine, or None if it is at a URL."""
    given = os.fspath(output)
    if _URL_AS_PATH.match(given):
        raise OptionError(f"{given} is a URL that has lost a slash: give it as text, not as a Path")
    if given.startswith("file://"):
        return str(file_system(given)[1])
    return None if is_url(given) else os.path.expanduser(given)


def only_local(output: str | os.PathLike[str], what: str) -> str:
    """The path of an output that cannot be at a URL. `what` says why."""
    path = local_path(output)
    if path is None:
        shown = without_secrets(os.fspath(output))
        raise OptionError(f"{shown} is a URL, but {what}. Give a local folder, and copy it there")
    return path


@contextmanager
def uploading_to(url: str) -> Iterator[None]:
    """Turn any error of a file system into an `OutputError`, without the URL's password."""
    from pwv.io.sources.remote import cause_of

    try:
        yield
    except PwvError:
        raise
    except Exception as error:  # each of fsspec's back ends has errors of its own
        raise OutputError(f"cannot write {without_secrets(url)}: {cause_of(error, url)}") from None


def file_system(url: str) -> tuple[Any, str]:
    """The file system that can write to a URL, and the path in it."""
    from pwv.io.sources.remote import connect

    if is_on_web(url):
        raise OutputError(f"cannot write {without_secrets(url)}: a web server takes no files")
    with uploading_to(url):
        return connect(url)


def _upload(file: Path, system: Any, target: str) -> None:
    if system.async_impl:  # An object store shows an object only once it is complete.
        system.put_file(str(file), target)
        return
    folder, _, name = target.rpartition("/")
    system.makedirs(folder, exist_ok=True)
    system.put_file(str(file), hidden := new_name(f"{folder}/.{name}.", ".partial"))
    system.mv(hidden, target)


@contextmanager
def uploaded_file(url: str) -> Iterator[str]:
    """Yield a path to write to, which is uploaded if the block raises no error."""
    system, target = file_system(url)
    with writing_to(without_secrets(url)), temporary_folder() as folder:
        yield str(file := Path(folder, "output"))
        with uploading_to(url):
            _upload(file, system, target)


@contextmanager
def output_folder(output: str | os.PathLike[str]) -> Iterator[str]:
    """Yield a folder on this machine for the files that belong into `output`."""
    if (path := local_path(output)) is not None:
        yield path
        return
    system, target = file_system(url := os.fspath(output))
    with writing_to(without_secrets(url)), temporary_folder() as folder:
        yield folder
        with uploading_to(url):
            for file in sorted(filter(Path.is_file, Path(folder).rglob("*"))):
                _upload(file, system, f"{target.rstrip('/')}/{file.relative_to(folder).as_posix()}")
