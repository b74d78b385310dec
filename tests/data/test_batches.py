"""The one function that groups small things into batches."""

import numpy as np
import pytest

from pwv.data.batches import in_batches


@pytest.mark.parametrize("seed", range(20))
def test_batches_keep_the_order_and_are_as_full_as_allowed(seed):
    random = np.random.default_rng(seed)
    items = list(zip(random.integers(0, 14, 60), random.random(60) < 0.1, strict=True))
    batches = list(in_batches(items, lambda item: item[0], 10, lambda item: item[1]))
    assert [item for batch in batches for item in batch] == items
    for batch, following in zip(batches, [*batches[1:], None], strict=True):
        total = sum(size for size, _ in batch)
        assert len({kind for _, kind in batch}) == 1
        assert total <= 10 or len(batch) == 1
        if following and following[0][1] == batch[0][1]:
            assert total == 10 or total + following[0][0] > 10


def test_a_full_batch_does_not_wait_for_the_next_item():
    items = iter([4, 6, 1])
    assert next(in_batches(items, int, 10)) == [4, 6]
    assert list(items) == [1]
