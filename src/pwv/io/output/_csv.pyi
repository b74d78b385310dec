from collections.abc import Sequence

from pwv.data.table import Array

def csv_lines(columns: Sequence[tuple[Array, int | list[bytes] | None]], rows: int) -> bytes: ...
