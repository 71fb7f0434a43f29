"""TensorBoard logs that cannot end a run.

TensorBoard's own writer works in a thread, which prints a traceback and dies when a write fails, and can then
leave the run waiting for it. This one writes the same records from the thread that trains. It needs two
modules that TensorBoard does not document, and without those TensorBoard's own writer takes over.
"""

import importlib.util
import time
import uuid
import warnings
from pathlib import Path
from typing import Any

from stable_baselines3.common.logger import KVWriter, Logger, TensorBoardOutputFormat

from vmi_gym.support.files import PathLike, expanded


def make_logger(folder: PathLike | None) -> Logger:
    """Return a logger that writes to `folder`, if that is given and TensorBoard is installed."""
    if folder is None or importlib.util.find_spec("tensorboard") is None:
        return Logger(None, [])
    return Logger(None, [_Log(expanded(folder))])


class _Log(KVWriter):
    """Opens the file at the first write, and gives up at the first failure."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._failed = folder, False
        self._file: KVWriter | None = None

    def write(self, key_values: dict[str, Any], key_excluded: dict[str, Any], step: int = 0) -> None:
        if self._failed:
            return
        try:
            self._file = self._file or self._open()
            self._file.write(key_values, key_excluded, step)
        # Besides a full disk, there are the many ways in which an installed TensorBoard fails to import.
        except Exception as error:
            self._failed, reason = True, getattr(error, "strerror", None) or error
            warnings.warn(
                f"the TensorBoard log in {self._folder} cannot be written ({reason}), "
                "so training goes on without it",
                stacklevel=2,
            )

    def _open(self) -> KVWriter:
        try:
            return _EventFile(self._folder)
        except ImportError as error:
            file = TensorBoardOutputFormat(str(self._folder))
            warnings.warn(
                f"this TensorBoard lacks a part that vmi-gym uses ({error}), so its own writer keeps the "
                "log, and a full disk may hold up the training",
                stacklevel=2,
            )
            return file

    def close(self) -> None:
        if self._file and not self._failed:
            self._file.close()


class _EventFile(KVWriter):
    def __init__(self, folder: Path) -> None:
        from tensorboard.compat.proto.event_pb2 import Event
        from tensorboard.summary.writer.record_writer import RecordWriter

        self._event, self._writer = Event, RecordWriter
        self._path = folder / f"events.out.tfevents.{time.time():.0f}.{uuid.uuid4().hex[:8]}"
        folder.mkdir(parents=True, exist_ok=True)
        self._append(file_version="brain.Event:2")

    def write(self, key_values: dict[str, Any], key_excluded: dict[str, Any], step: int = 0) -> None:
        shown = sorted(key for key in key_values if "tensorboard" not in key_excluded[key])
        values = [{"tag": key, "simple_value": float(key_values[key])} for key in shown]
        self._append(step=step, summary={"value": values})

    def _append(self, **fields: Any) -> None:
        with self._path.open("ab") as file:
            self._writer(file).write(self._event(wall_time=time.time(), **fields).SerializeToString())

    def close(self) -> None:
        """Nothing is held open between writes."""
