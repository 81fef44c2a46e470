"""Installs Respira beside this file, the first time, and runs it.

python start.py simulate    any `respira` command
python start.py test        the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    """Again only when the dependencies, or this folder's place, have changed."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    receipt = ENVIRONMENT / f"installed{extras}.txt"
    if PYTHON.exists() and receipt.exists() and receipt.read_text() == wanted:
        return
    print("Installing Respira. This takes a minute or two, once.", file=sys.stderr)
    pip = [str(PYTHON), "-m", "pip", "--disable-pip-version-check"]
    if not PYTHON.exists() or subprocess.run([*pip, "-V"], capture_output=True).returncode:
        try:
            venv.create(ENVIRONMENT, with_pip=True)
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Cannot create {ENVIRONMENT}: {error}. On Debian, install python3-venv.")
    command = [*pip, "install", "--quiet", "--editable", f".{extras}"]
    if subprocess.run(command, cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit("The installation failed. Check the internet connection, and try again.")
    receipt.write_text(wanted)


def main(arguments: list) -> int:  # type: ignore[type-arg]  # an old Python must get this far
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Respira needs Python 3.11 or later, from https://www.python.org/downloads/")
    testing = arguments[:1] == ["test"]
    install("[test]" if testing else "")
    if testing:
        os.chdir(ROOT)
        one_board = any(argument.startswith("--port") for argument in arguments)
        arguments = ["pytest", *([] if one_board else ["-n", "auto"]), *arguments[1:]]
    else:
        arguments = ["respira", *arguments]
    command = [str(PYTHON), "-m", *arguments]
    if os.name != "nt":
        os.execv(PYTHON, command)
    with subprocess.Popen(command) as child:
        while True:
            try:
                return child.wait()
            except KeyboardInterrupt:  # the child has it too, and is closing its log
                pass


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
