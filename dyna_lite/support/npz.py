"""Writes an .npz archive an array at a time, so that a corpus's arrays need not fit in memory."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO, Any, BinaryIO, cast

import numpy as np
from numpy.typing import NDArray

from dyna_lite.support.files import StrPath, replacing

_WORTH_COMPRESSING = 4096  # bytes


class _Forward:
    """A stream that cannot seek, so that zipfile does not go back to each entry's header, at three system calls."""

    def __init__(self, stream: BinaryIO) -> None:
        self.write, self.flush = stream.write, stream.flush


@lru_cache(maxsize=1024)
def _header(dtype: str, shape: tuple[int, ...]) -> bytes:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": dtype, "fortran_order": False, "shape": shape})
    return header.getvalue()


@contextmanager
def npz_writer(path: StrPath) -> Iterator[Callable[[str, NDArray[Any]], None]]:
    """Gives a function that saves an array of numbers or strings under a name. The file appears once it is whole."""
    with replacing(path) as stream, zipfile.ZipFile(cast(IO[bytes], _Forward(stream)), "w") as archive:

        def save(name: str, array: NDArray[Any]) -> None:
            method = zipfile.ZIP_DEFLATED if array.nbytes > _WORTH_COMPRESSING else zipfile.ZIP_STORED
            data = _header(array.dtype.str, array.shape) + array.tobytes()
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), data, method, compresslevel=1)

        yield save
