"""Items as bytes, between the processes of one run."""

import io
import pickle
from typing import Any

import cloudpickle
import pyarrow as pa


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Arrow's own pickle of a slice holds all that it was cut from."""
        if not isinstance(value, pa.Table):
            return super().reducer_override(value)
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, value.schema) as writer:
            writer.write_table(value)
        return _table, (pickle.PickleBuffer(memoryview(sink.getvalue()).toreadonly()),)


def _table(content: bytes) -> pa.Table:
    return pa.ipc.open_stream(content).read_all()


def pack(item: object) -> bytes:
    stream = io.BytesIO()
    _Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(item)
    return stream.getvalue()


def unpack(content: bytes | pa.Buffer) -> Any:
    return pickle.loads(content)
