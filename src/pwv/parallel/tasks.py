"""Tasks that run elsewhere, but whose results and messages arrive as if they had run here."""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import Any, Protocol, TypeVar

from pwv.option_names import for_same_caller
from pwv.warning import Notice, sent_to, warn

T = TypeVar("T")
Call = Callable[[], T]
THREAD_NAME = "pwv-task"


class Starmap(Protocol):
    """`itertools.starmap`, or a function that does the same on several cores."""

    def __call__(self, function: Callable[..., T], arguments: Iterable[Any], /) -> Iterator[T]: ...


_logger = logging.getLogger("pwv")
_held_messages = ContextVar[list[tuple[int, str]] | None]("held_messages", default=None)


def _is_logged_at_once(record: logging.LogRecord) -> bool:
    if (held := _held_messages.get()) is not None:
        held.append((record.levelno, record.getMessage()))
    return held is None


_logger.addFilter(_is_logged_at_once)


def _with_messages(call: Call[T]) -> tuple[T, list[tuple[int, str]], list[Notice]]:
    messages, notices = list[tuple[int, str]](), list[Notice]()
    token = _held_messages.set(messages)
    try:
        with sent_to(notices.append):
            return call(), messages, notices
    finally:
        _held_messages.reset(token)


def _result_of(future: Any) -> Any:
    result, messages, notices = future.result()
    for level, text in messages:
        _logger.log(level, "%s", text)
    for notice in notices:
        warn(*notice)
    return result


def submit_in_order(
    submit: Callable[[Any], Any], calls: Iterable[Call[T]], ahead: int
) -> Iterator[T]:
    """Yield the results in order. At most `ahead` calls run or wait, which bounds the memory."""
    pending: deque[Any] = deque()
    try:
        for call in calls:
            pending.append(submit(for_same_caller(partial(_with_messages, call))))
            if len(pending) >= ahead:
                yield _result_of(pending.popleft())
        while pending:
            yield _result_of(pending.popleft())
    finally:
        for future in pending:
            future.cancel()
