"""A study's results as they come: one line of JSON for each task, after a line that says which study it is."""

import json
import os
import zlib
from pathlib import Path
from typing import Any

from stackchain.errors import StackchainError
from stackchain.files import write_files

FORMAT = 1
NAME = "progress.jsonl"


class ProgressFile:
    """`done` holds what an earlier run of the same study finished, by the number of the task."""

    def __init__(self, folder: str | os.PathLike[str], identity: Any, resume: bool, overwrite: bool) -> None:
        self.path, self.done = Path(folder, NAME), dict[int, Any]()
        self._heading = {"format": FORMAT, "study": zlib.crc32(json.dumps(identity, default=str).encode())}
        if resume and self.path.is_file():
            self._read()
        elif self.path.is_file() and not overwrite:
            cure = "Go on with --resume, or start again with --force (resume=True or overwrite=True in Python)."
            raise StackchainError(f"{folder} holds the progress of a study. {cure}")
        lines = [self._heading, *([number, result] for number, result in self.done.items())]
        write_files({self.path: "".join(json.dumps(line) + "\n" for line in lines).encode()}, overwrite=True)

    def add(self, number: int, result: Any) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(json.dumps([number, result]) + "\n")
        except OSError as error:
            raise StackchainError(
                f"{self.path} cannot be written ({error.strerror}). Make room, then resume."
            ) from None

    def _read(self) -> None:
        try:
            # What follows the last line end was cut short by a kill, and is done again.
            heading, *lines = map(json.loads, self.path.read_bytes().split(b"\n")[:-1])
            if heading["format"] != FORMAT:
                raise StackchainError(f"{self.path} is in format {heading['format']}. Upgrade stackchain.")
            if heading != self._heading:
                raise StackchainError(
                    f"{self.path} is of another study. Resume it as it was started, or choose another folder."
                )
            self.done = dict(lines)
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            raise StackchainError(
                f"{self.path} cannot be read. Restore it, or start again in another folder."
            ) from None
