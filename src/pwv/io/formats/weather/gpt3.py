"""Reader for the grid file of TU Wien's GPT3 climatology, at 5° or 1°."""

import re

import numpy as np

from pwv.io.limits import Unreadable
from pwv.io.parsing.document import Batch, Batches, Document, OtherKind
from pwv.io.parsing.number_lines import read_words

is_grid = re.compile(rb"\s*% +lat +lon +p:a0").match

VALUES = 44  # at each node of the grid, which has twice as many columns as rows


def read(document: Document) -> Batches:
    """Yield an array [row from the north, column from 0° E, value], in the order of the file."""
    if not document.named:
        raise OtherKind(
            "the file holds a climatology, which is used only if you name the file itself"
        )
    if b"Tm:a0" not in document.head[:2000]:
        raise Unreadable(
            "the file is a GPT2 grid, which has no weighted mean temperature (Tm): use a GPT3 grid",
            1,
        )
    parts = [
        read_words(document, chunk, (VALUES, 64), comments=b"%") for chunk in document.chunks()
    ]
    values = np.concatenate([rows.values[:VALUES].T for rows in parts])
    rows = round(np.sqrt(len(values) / 2))
    step = 180 / max(rows, 1)
    latitudes = np.repeat(90 - step * (np.arange(rows) + 0.5), 2 * rows)
    if rows < 2 or len(values) != len(latitudes) or not np.allclose(values[:, 0], latitudes):
        raise Unreadable(f"the grid is incomplete: its {len(values)} rows do not cover the globe")
    yield Batch("climatology", values.reshape(rows, 2 * rows, VALUES))
