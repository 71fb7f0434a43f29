"""TensorBoard logs that cannot end a run.

TensorBoard's own writer works in a thread, which prints a traceback and dies when a write fails, and can then
leave the run waiting for it. This one writes the same records from the thread that trains.
"""

import importlib.util
import time
import uuid
import warnings
from typing import Any

from stable_baselines3.common.logger import KVWriter, Logger

from vmi_gym.support.files import PathLike, expanded


def make_logger(folder: PathLike | None) -> Logger:
    """Return a logger that writes to `folder`, if that is given and TensorBoard is installed."""
    if folder is None or importlib.util.find_spec("tensorboard") is None:
        return Logger(None, [])
    return Logger(None, [_EventFile(folder)])


class _EventFile(KVWriter):
    def __init__(self, folder: PathLike) -> None:
        self._path = expanded(folder) / f"events.out.tfevents.{time.time():.0f}.{uuid.uuid4().hex[:8]}"
        self._started = self._failed = False

    def write(self, key_values: dict[str, Any], key_excluded: dict[str, Any], step: int = 0) -> None:
        if self._failed:
            return
        shown = {key: value for key, value in key_values.items() if "tensorboard" not in key_excluded[key]}
        try:
            self._append(shown, step)
        # Besides a full disk, there are the many ways in which an installed TensorBoard fails to import.
        except Exception as error:
            self._failed, reason = True, getattr(error, "strerror", None) or error
            warnings.warn(
                f"the TensorBoard log in {self._path.parent} cannot be written ({reason}), "
                "so training goes on without it",
                stacklevel=2,
            )

    def _append(self, scalars: dict[str, Any], step: int) -> None:
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.summary.writer.record_writer import RecordWriter

        values = [{"tag": key, "simple_value": float(value)} for key, value in sorted(scalars.items())]
        events = [Event(wall_time=time.time(), step=step, summary={"value": values})]
        if not self._started:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            events.insert(0, Event(wall_time=time.time(), file_version="brain.Event:2"))
            self._started = True
        with self._path.open("ab") as file:
            for event in events:
                RecordWriter(file).write(event.SerializeToString())

    def close(self) -> None:
        """Nothing is held open between writes."""
