"""Sending an object to each worker process once, however many tasks then use it."""

from __future__ import annotations

import io
import pickle
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import cloudpickle
from joblib.parallel import LokyBackend, MultiprocessingBackend, ParallelBackendBase

if TYPE_CHECKING:
    from distributed import Client

# On a worker: the parcels that Dask has brought, by their keys.
_delivered: dict[str, bytes] = {}
_opening = threading.Lock()


class Parcel(NamedTuple):
    """What a task carries in place of the object: a key, a file, or else the bytes."""

    key: str
    source: Path | bytes | None

    def open(self) -> object:
        """Return the object. A worker unpickles it once, and so keeps its tables."""
        with _opening:
            return _unpacked(self)


@lru_cache(maxsize=2)
def _unpacked(parcel: Parcel) -> object:
    source = parcel.source or _delivered[parcel.key]
    return pickle.loads(source.read_bytes() if isinstance(source, Path) else source)


class _WithTables(cloudpickle.Pickler):  # type: ignore[misc]
    """Also pickles the tables that a class lists, which saved objects leave out."""

    def reducer_override(self, value: object) -> object:
        if not (names := getattr(type(value), "_tables_for_workers", ())):
            return super().reducer_override(value)
        made = {name: table for name, table in vars(value).items() if name in names}
        return object.__new__, (type(value),), value.__getstate__() | made  # type: ignore[operator]


def packed(value: object) -> bytes:
    """Return the bytes that a worker is sent. Local functions can be among them."""
    buffer = io.BytesIO()
    try:
        _WithTables(buffer).dump(value)
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(
            "The summary, the model or a covariate holds something that cannot be sent "
            f"to other processes: {error}. Make that object inside the function that "
            "uses it, or leave out joblib's backend, so that the work runs on threads."
        ) from error
    return buffer.getvalue()


@contextmanager
def posted(value: object, backend: ParallelBackendBase) -> Iterator[Parcel]:
    """Make an object available to a backend's workers, also to those that join later.

    Of a backend that is neither local nor Dask nothing is known, so each task carries
    the bytes.
    """
    key, contents = f"pointstat-{uuid.uuid4().hex}", packed(value)
    if isinstance(backend, LokyBackend | MultiprocessingBackend):
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, key)).write_bytes(contents)
            yield Parcel(key, path)
    elif type(backend).__name__ == "DaskDistributedBackend":
        withdraw = _broadcast(backend.client, key, contents)
        try:
            yield Parcel(key, None)
        finally:
            withdraw()
    else:
        yield Parcel(key, contents)


def _broadcast(client: Client, key: str, contents: bytes) -> Callable[[], object]:
    """Use a plugin: unlike scattered data, it outlives any worker that is lost."""
    from distributed import WorkerPlugin

    class Delivery(WorkerPlugin):
        def setup(self, worker: object) -> None:
            _keep(key, contents)

        def teardown(self, worker: object) -> None:
            _keep(key, None)

    client.register_plugin(Delivery(), name=key)
    return lambda: client.unregister_worker_plugin(key)


def _keep(key: str, contents: bytes | None) -> None:
    if contents is None:
        _delivered.pop(key, None)
        _unpacked.cache_clear()
    else:
        _delivered[key] = contents
