"""The scanner's short way for aligned lines must give what Python gives for each word."""

import re

import numpy as np
import pytest

from pwv.io.parsing._scan import scan_words

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d\d?)?"
LINE = re.compile(rf"(?:[ \t\r]*{NUMBER}(?::|(?=[- \t\r]|$)))*[ \t\r]*")


def aligned_lines(random, label):
    widths = random.integers(3, 13, random.integers(1, 9))
    layout = [(w, random.integers(0, w - 1), random.choice([" ", " ", ":"])) for w in widths]
    end = random.choice(["", "  ", "\r"])
    for row in range(200):
        line = f" ST{row // 50}X" * label
        for k, (width, decimals, gap) in enumerate(layout):
            value = random.normal() * 10.0 ** random.integers(-2, width - decimals - 1)
            line += f"{gap if k else ' '}{value:{width}.{decimals}f}"
        if random.random() < 0.3:
            at = random.integers(6 * label + 1, len(line))
            line = line[:at] + random.choice(list(" -+.:e0x*\t")) + line[at + 1 :]
        yield line + end


@pytest.mark.parametrize("label", [0, 1])
@pytest.mark.parametrize("seed", range(40))
def test_aligned_lines_with_damage(seed, label):
    lines = [line for line in aligned_lines(np.random.default_rng(seed), label) if line.strip()]
    values, info = scan_words("\n".join(lines).encode(), 10, -label, b"*", True)
    assert info[0].tolist() == list(range(1, len(lines) + 1))
    for row, line in enumerate(lines):
        assert info[4, row] == (row == 0 or (label and line[:5] != lines[row - 1][:5]))
        if not LINE.fullmatch(fields := line[5 * label :]):
            assert info[1, row] == -1, line
            continue
        words = re.findall(NUMBER, fields)
        assert info[1, row] == len(words), line
        for found, word in zip(values[:, row], words, strict=False):
            assert found == pytest.approx(float(word), rel=1e-15 * ("e" in word), abs=0), line
            assert np.signbit(found) == word.startswith("-")
        assert np.isnan(values[len(words) :, row]).all()
