"""Child processes that log to a file and end with their parent."""

import shutil
import subprocess
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path


def spawn(command: Sequence[str], log: Path, environment: Mapping[str, str] | None = None) -> subprocess.Popen[bytes]:
    # Linux can kill the child even when the parent gets no chance to. It watches the starting thread, not the process.
    if threading.current_thread() is threading.main_thread() and (setpriv := shutil.which("setpriv")):
        tie = [setpriv, "--pdeathsig", "KILL"]
        if subprocess.run([*tie, "true"], capture_output=True).returncode == 0:  # older versions lack the option
            command = [*tie, *command]
    with log.open("ab") as output:
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, env=environment)
