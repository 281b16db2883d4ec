"""The TensorBoard log of a run.

TensorBoard's own writer works in a thread, where a full disk prints a traceback or hangs.
"""

import io
import numbers
import os
import time
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import KVWriter
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.summary.writer.record_writer import RecordWriter


class EventLog(KVWriter):
    """Keeps the logged numbers in memory until `save` appends them to an event file."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / f"events.out.tfevents.{time.time_ns()}.{os.getpid()}"
        self._events = [Event(wall_time=time.time(), file_version="brain.Event:2")]

    def write(
        self, key_values: dict[str, Any], key_excluded: dict[str, tuple[str, ...]], step: int = 0
    ) -> None:
        event = Event(wall_time=time.time(), step=step)
        for key, value in key_values.items():
            if isinstance(value, numbers.Real) and "tensorboard" not in key_excluded[key]:
                event.summary.value.add(tag=key, simple_value=float(value))
        self._events.append(event)

    def save(self) -> None:
        content = io.BytesIO()
        for event in self._events:
            RecordWriter(content).write(event.SerializeToString())
        self._path.parent.mkdir(exist_ok=True)
        with self._path.open("ab") as file:
            file.write(content.getvalue())
        self._events.clear()

    def close(self) -> None:
        self._events.clear()
