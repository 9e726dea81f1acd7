"""Starting, awaiting and ending the processes that a test owns."""
import os
import shutil
import subprocess
import time
from pathlib import Path
from typing import Callable, Mapping, Optional, Sequence, TypeVar

T = TypeVar("T")


def wait_for(condition: Callable[[], Optional[T]], what: str, timeout: float = 60) -> T:
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.05)
    return value


def tool(name: str) -> str:
    """Daemons live in sbin, which an ordinary user's PATH lacks."""
    found = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin:/sbin")
    if not found:
        raise FileNotFoundError(f"{name} is not installed; deploy/bootstrap.sh installs it")
    return found


class Process:
    """A child whose output goes to a file. It has a session, and so a CPU share, of its own."""

    def __init__(self, command: Sequence[object], log: Path,
                 env: Optional[Mapping[str, str]] = None) -> None:
        self.log_file = log
        with log.open("w") as output:
            self.child = subprocess.Popen(
                [str(word) for word in command], stdin=subprocess.DEVNULL, stdout=output,
                stderr=output, env={**os.environ, **(env or {})}, start_new_session=True)

    def log(self) -> str:
        return self.log_file.read_text(errors="replace")

    def wait_for(self, condition: Callable[[], Optional[T]], what: str, timeout: float = 60) -> T:
        """Fails at once, with the log, if the process ends first."""
        def checked() -> Optional[T]:
            if self.child.poll() is not None:
                raise RuntimeError(f"exit {self.child.returncode} before {what}:\n{self.log()}")
            return condition()
        return wait_for(checked, what, timeout)

    def stop(self) -> int:
        self.child.terminate()
        try:
            return self.child.wait(20)
        except subprocess.TimeoutExpired:
            return self.kill()

    def kill(self) -> int:
        self.child.kill()
        return self.child.wait()
