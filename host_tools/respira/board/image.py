"""The firmware as it goes onto a board: compiled, since a chip has no RAM to compile it in."""

import subprocess
from pathlib import Path

import mpy_cross

from respira.errors import RespiraError
from respira.resources import FIRMWARE_MAIN, FIRMWARE_PACKAGE


def build_image(folder: Path) -> list[Path]:
    """Fill `folder` with the board's files, and return their paths within it."""
    (folder / "main.py").write_bytes(FIRMWARE_MAIN.read_bytes())
    files = [Path("main.py")]
    for source in sorted(FIRMWARE_PACKAGE.rglob("*")):
        if source.suffix not in (".py", ".txt"):
            continue
        path = source.relative_to(FIRMWARE_PACKAGE.parent)
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        if source.suffix == ".txt":
            (folder / path).write_bytes(source.read_bytes())
            files.append(path)
        else:
            files.append(path.with_suffix(".mpy"))
            _compile(source, folder / files[-1], path.as_posix())
    return files


def _compile(source: Path, output: Path, name_in_tracebacks: str) -> None:
    process = mpy_cross.run(
        *("-o", str(output), "-s", name_in_tracebacks, str(source)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    said = process.communicate()[0].decode(errors="replace")
    if process.returncode:
        raise RespiraError(f"mpy-cross cannot compile {source}: {' '.join(said.split())}")
