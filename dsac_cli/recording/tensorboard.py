"""TensorBoard events, written to a file that the run can cut back to its last checkpoint."""

import io
import time
from typing import Any, BinaryIO

from PIL.Image import Image
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import metadata, plugin_data_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from dsac_cli.config.keys import flattened

EVENTS = "events.out.tfevents.0.dsac"


class Board:
    def __init__(self, file: BinaryIO) -> None:
        self._records = RecordWriter(file)

    def _write(self, **fields: Any) -> None:
        self._records.write(Event(wall_time=time.time(), **fields).SerializeToString())

    def begin(self, config: dict[str, Any]) -> None:
        """Only this run's own settings are written: TensorBoard then builds its table from all the runs' keys."""
        self._write(file_version="brain.Event:2")
        session = plugin_data_pb2.SessionStartInfo(start_time_secs=time.time())
        for key, value in flattened(config).items():
            if type(value) in (int, float):
                session.hparams[key].number_value = value
            else:
                session.hparams[key].string_value = str(value)
        about = metadata.create_summary_metadata(plugin_data_pb2.HParamsPluginData(session_start_info=session))
        self._write(summary=Summary(value=[Summary.Value(tag=metadata.SESSION_START_INFO_TAG, metadata=about)]))

    def scalars(self, step: int, values: dict[str, float]) -> None:
        entries = [Summary.Value(tag=tag, simple_value=value) for tag, value in values.items()]
        self._write(step=step, summary=Summary(value=entries))

    def image(self, step: int, tag: str, picture: Image) -> None:
        png = io.BytesIO()
        picture.save(png, "PNG")
        image = Summary.Image(width=picture.width, height=picture.height, encoded_image_string=png.getvalue())
        self._write(step=step, summary=Summary(value=[Summary.Value(tag=tag, image=image)]))
