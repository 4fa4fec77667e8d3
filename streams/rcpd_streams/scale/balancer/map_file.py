"""The file from which a balancer reads its map when it starts."""

import os
import tempfile
from pathlib import Path

from rcpd_streams.common.errors import UserError

HEADING = b"# Written by `rcpd route`, which replaces it whenever the routes change.\n"


class MapFile:
    def __init__(self, path: Path, empty_map: bytes) -> None:
        """Creates it if need be, so that the balancer can start before any scaler has answered."""
        self.path = path.resolve()
        if not (text := self.read()):
            self.write(empty_map)
        elif not text.startswith(HEADING):
            raise UserError(f"{path} was not written by `rcpd route`, and would be lost: give another --map")

    def read(self) -> bytes:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return b""
        except OSError as error:
            raise UserError(f"can't read {self.path}: {error.strerror}") from None

    def write(self, text: bytes) -> None:
        """Whole or not at all, since the balancer may restart at any moment."""
        if text == self.read():
            return
        try:
            handle, draft = tempfile.mkstemp(dir=self.path.parent, prefix=f".{self.path.name}.")
            try:
                with open(handle, "wb") as file:
                    file.write(text)
                    file.flush()
                    os.fchmod(handle, self.path.stat().st_mode if self.path.exists() else 0o644)
                    os.fsync(handle)
                os.replace(draft, self.path)
            finally:
                Path(draft).unlink(missing_ok=True)
        except OSError as error:
            raise UserError(f"can't write {self.path}: {error.strerror}") from None
