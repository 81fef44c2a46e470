"""Begins the run folder of a board, or picks up one that was begun before."""

from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from respira.board.connection import Connector, Hello
from respira.board.follower import Follower, Position
from respira.board.link import Link
from respira.board.ports import Clock
from respira.conditions import explain_restart
from respira.errors import RespiraError
from respira.records import run_folder
from respira.records.rows import Event
from respira.records.run_folder import RunWriter

EventKey = tuple[float, str, str]


@dataclass(frozen=True)
class Start:
    writer: RunWriter | None
    follower: Follower
    settings: dict[str, Any]  # as the log has them
    logged_before: frozenset[EventKey] = frozenset()  # the board may send these again


@dataclass(frozen=True)
class Earlier:
    folder: Path
    board_id: str
    position: Position
    last_s: int
    last_unix_s: float
    settings: dict[str, Any]
    events: list[Event]


def key(event: Event) -> EventKey:
    return event.time_s, event.kind, " ".join(event.text.split())


def begin(folder: Path | None, connector: Connector, link: Link, hello: Hello) -> Start:
    settings = link.request("get")["settings"]
    position = Position(hello["boot"], -(hello["now"] + 1))
    follower = Follower(connector.clock, position, -1, 0.0, hello["next_event"])
    if folder is None:
        return Start(None, follower, settings)
    names = link.request("records")["names"]
    versioned = ["firmware", "protocol"] + ([] if connector.simulated else ["micropython"])
    meta = {
        "source": "simulated board" if connector.simulated else "board",
        "board": {"id": hello["id"], "name": hello["board"], "port": link.port.name},
        "position": asdict(position),
        "versions": {name: hello[name] for name in versioned},
        "settings": dict(settings),
        "calibrations": {name: link.request("record", name=name)["record"] for name in names},
    }
    text = f"Logging began. {explain_restart(hello['restart'], hello['restart_detail'])}"
    follower.add_event(0, "link", text, uptime_s=hello["now"] + 1)
    return Start(RunWriter(folder, meta), follower, settings)


def read_earlier(folder: Path) -> Earlier:
    meta = run_folder.read_meta(folder)
    if meta.get("source") != "board":
        raise RespiraError(f"{folder} is not the log of a real board, so it cannot be resumed.")
    last = run_folder.last_row(folder) or {"time_s": "-1", "clock": meta["started"]}
    events = run_folder.read_events(folder)
    settings = dict(meta["settings"])
    for event in events:
        if event.kind == "setting":
            settings.update(event.data)
    try:
        last_s, last_unix_s = (
            int(last["time_s"]),
            datetime.fromisoformat(last["clock"]).timestamp(),
        )
    except (ValueError, KeyError) as error:
        raise RespiraError(
            f"{folder / run_folder.SAMPLES} was changed by another program. Start a new run."
        ) from error
    position = Position(**meta["position"])
    return Earlier(folder, meta["board"]["id"], position, last_s, last_unix_s, settings, events)


def resume(earlier: Earlier, clock: Clock, hello: Hello) -> Start:
    if hello["boot"] == earlier.position.boot:
        present_s = hello["now"] + earlier.position.offset_s
    else:  # only the calendar knows how long it has been
        present_s = earlier.last_s + max(clock.unix_s() - earlier.last_unix_s, 1.0)
    # From event -1, the board sends all that it has, and none counts as lost.
    follower = Follower(clock, earlier.position, earlier.last_s, present_s, -1)
    follower.add_event(follower.present_s(), "link", "Logging was resumed.")
    logged = frozenset(key(event) for event in earlier.events)
    return Start(RunWriter(earlier.folder, None), follower, earlier.settings, logged)
