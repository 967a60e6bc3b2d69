"""A text file as blocks of numbered lines, whatever its compression, byte-order mark and line endings."""

from __future__ import annotations

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain
from typing import IO, NamedTuple, cast

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from edgetide.core.errors import EdgetideError, UsageError

BLOCK = 1 << 23
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Lines(NamedTuple):
    """Each item of `text` ends with a newline. It is large_binary, as it may not be valid UTF-8."""

    text: pa.Array
    numbers: NDArray[np.int64]

    @classmethod
    def split(cls, block: bytes, first: int) -> Lines:
        ends = np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1
        return cls.cut(pa.py_buffer(block), np.concatenate([[0], ends]), first + np.arange(len(ends)))

    @classmethod
    def cut(cls, data: pa.Buffer, offsets: NDArray[np.int64], numbers: NDArray[np.int64]) -> Lines:
        buffers = [None, pa.py_buffer(offsets), data]
        return cls(pa.Array.from_buffers(pa.large_binary(), len(numbers), buffers), numbers)

    @property
    def offsets(self) -> NDArray[np.int64]:
        return np.frombuffer(self.text.buffers()[1], np.int64, len(self.text) + 1, 8 * self.text.offset)

    @property
    def data(self) -> pa.Buffer:
        """The buffer that `offsets` index."""
        return self.text.buffers()[2]

    def where(self, keep: NDArray[np.bool_]) -> Lines:
        return self if keep.all() else Lines(self.text.filter(pa.array(keep)), self.numbers[keep])


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path.encode(errors="backslashreplace").decode()


def read_blocks(path: str, on_position: Callable[[int], object] = int) -> Iterator[bytes]:
    """Blocks of whole lines, each ended by one newline. `on_position` hears how far the file is read."""
    name = display_name(path)
    with ExitStack() as stack:
        try:
            file = cast(
                io.BufferedReader, sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
            )
        except OSError as error:
            raise UsageError(f"cannot read {name}: {error.strerror}") from None
        try:
            zipped = file.peek(2).startswith(b"\x1f\x8b")
            stream = cast(IO[bytes], stack.enter_context(gzip.open(file)) if zipped else file)
            for block in _whole_lines(_as_utf8(stream, name)):
                if file.seekable():
                    on_position(file.tell())
                yield block
        except (OSError, EOFError, zlib.error, UnicodeError) as error:
            raise EdgetideError(f"{name} is damaged or cut short: {error}") from None


def _as_utf8(stream: IO[bytes], name: str) -> Iterator[bytes]:
    head = stream.read(BLOCK)
    rest = iter(partial(stream.read, BLOCK), b"")
    encoding = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
    if encoding:
        return (text.encode() for text in codecs.iterdecode(chain([head], rest), encoding))
    if head.startswith((b"BZh9", b"\x28\xb5\x2f\xfd", b"PAR1")) or head[:1024].count(0) > 1:
        raise UsageError(f"{name} is not text; Edgetide reads delimited UTF-8 text, plain or gzip")
    return chain([head.removeprefix(codecs.BOM_UTF8)], rest)


def _whole_lines(pieces: Iterator[bytes]) -> Iterator[bytes]:
    unfinished: list[bytes] = []
    for piece in pieces:
        # A carriage return at the very end may be half of a line ending.
        cut = max(piece.rfind(b"\n"), piece.rfind(b"\r", 0, -1)) + 1
        if cut:
            yield _with_newlines(b"".join([*unfinished, piece[:cut]]))
            unfinished = []
        unfinished.append(piece[cut:])
    if last := _with_newlines(b"".join(unfinished)):
        yield last if last.endswith(b"\n") else last + b"\n"


def _with_newlines(block: bytes) -> bytes:
    return block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
