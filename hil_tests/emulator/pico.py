"""An emulated Raspberry Pi Pico running a stock MicroPython image, in its own time."""

import dataclasses
import os
import select
import socket
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from littlefs import LittleFS, UserContext
from rp2040py.boards import BOARDS, resolve_layout
from rp2040py.device.base_device import BaseDevice, ResetCause
from rp2040py.execute_batch import execute_batch
from rp2040py.memory_map import FLASH_START_ADDRESS

from respira.board.connection import Connector
from respira.board.ports import Clock

_LAYOUT = resolve_layout(BOARDS["pico"], "micropython")
_FILESYSTEM = slice(
    _LAYOUT.fs_start, _LAYOUT.fs_start + _LAYOUT.fs_blocksize * _LAYOUT.fs_blockcount
)
_GEOMETRY = {"block_size": _LAYOUT.fs_blocksize, "block_count": _LAYOUT.fs_blockcount}
_FIRST_ADC_PIN = 26
_FRAME_S = 0.001  # of USB


class EmulatedPico(Clock):
    """It is its own serial port and, for a laptop that waits in emulated time, its own clock."""

    name = "emulated"

    def __init__(self, files=None):
        # With a local image, the emulator downloads nothing.
        image = Path(os.environ["RESPIRA_UF2"]).resolve(strict=True)
        self._device = device = BaseDevice(board=dataclasses.replace(BOARDS["pico"], image=image))
        self.mcu = device.mcu
        self.boots = 0
        self._to_board = bytearray()
        self._from_board = bytearray()
        self._wanted = None  # (endpoint, size) of the read that the chip has posted
        self._alarm = self.mcu.clock.create_alarm(device.simulator.stop)
        self._connect_usb()
        if files:
            self._format(files)
        self.mcu.core.pc = FLASH_START_ADDRESS

    @property
    def now_s(self):
        return self.mcu.clock.nanos / 1e9

    def run(self, seconds, until=None):
        """Whether `until` came true in that time."""
        simulator = self._device.simulator
        simulator.stopped = False
        self._alarm.schedule(seconds * 1e9)
        while not (until and until()):
            if simulator.stopped:
                return False
            self._deliver()
            execute_batch(simulator, 1)
        return True

    def power_cycle(self):
        self._device.hard_reset(cause=ResetCause.POWER_ON)

    def set_voltage(self, pin, millivolts):
        self.mcu.adc.channel_values[pin - _FIRST_ADC_PIN] = round(millivolts / 3300 * 4095)

    def level(self, pin):
        """None while the pin is not driven."""
        pad = self.mcu.gpio[pin]
        return int(pad.output_value) if pad.output_enable else None

    def watch(self, pin):
        """A list that grows by (seconds, level) at each change of the pin."""
        changes = []
        self.mcu.gpio[pin].add_listener(lambda *_: changes.append((self.now_s, self.level(pin))))
        return changes

    def files(self):
        context = UserContext(buffer=bytearray(self.mcu.flash[_FILESYSTEM]))
        flash = LittleFS(context=context, prog_size=256, **_GEOMETRY)
        found = {}
        for folder, _, names in flash.walk("/"):
            for name in names:
                with flash.open(f"{folder}/{name}", "rb") as file:
                    found[f"{folder}/{name}".lstrip("/")] = file.read()
        return found

    def connector(self):
        return Connector(self.name, self, lambda name: self, list)

    def steady_s(self):
        return self.now_s

    def sleep(self, seconds):
        self.run(seconds)

    def write(self, data):
        self._to_board += data

    def read(self):
        for _ in range(50):
            if self._from_board:
                break
            self.run(_FRAME_S)
        return self._take()

    def close(self):
        pass

    @contextmanager
    def served(self):
        """Run in the background, no faster than a chip, and give a port that pyserial opens."""
        with socket.create_server(("127.0.0.1", 0)) as server:
            stop = threading.Event()
            thread = threading.Thread(target=self._serve, args=(server, stop), daemon=True)
            thread.start()
            try:
                yield f"socket://127.0.0.1:{server.getsockname()[1]}"
            finally:
                stop.set()
                thread.join()

    def _serve(self, server, stop):
        """Like a USB port, the connection breaks at a reset."""
        client, boots, wait_s = None, self.boots, 0.0
        while not stop.is_set():
            if select.select([client or server], [], [], wait_s)[0]:
                if client is None:
                    client = server.accept()[0]
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    boots = self.boots
                elif data := _receive(client):
                    self.write(data)
                else:
                    client = client.close()
            began_s = time.monotonic()
            self.run(2 * _FRAME_S)
            wait_s = max(began_s + 2 * _FRAME_S - time.monotonic(), 0.0)
            data = self._take()
            if client and data:
                with suppress(OSError):
                    client.sendall(data)
            if client and self.boots != boots:
                client = client.close()
        if client:
            client.close()

    def _take(self):
        data = bytes(self._from_board)
        self._from_board.clear()
        return data

    def _connect_usb(self):
        """Send the chip only packets that hold something, as a laptop does.

        Left alone, the emulator sends an empty one every 10 microseconds. Serving those takes
        most of the chip's cycles, and would wake it from every wait.
        """
        usb, cdc = self.mcu.usb_ctrl, self._device.cdc
        read_control, forget_connection = usb.on_endpoint_read, usb.on_reset

        def on_read(endpoint, size):
            if endpoint == 0:
                read_control(endpoint, size)
            else:
                self._wanted = endpoint, size
                self._deliver()

        def on_reset():
            self._wanted = None
            self._to_board.clear()
            self.boots += 1
            forget_connection()

        usb.on_endpoint_read, usb.on_reset = on_read, on_reset
        cdc.on_serial_data = self._from_board.extend

    def _deliver(self):
        if self._wanted and self._to_board:
            (endpoint, size), self._wanted = self._wanted, None
            self.mcu.usb_ctrl.endpoint_read_done(endpoint, self._to_board[:size])
            del self._to_board[:size]

    def _format(self, files):
        context = UserContext(buffsize=_FILESYSTEM.stop - _FILESYSTEM.start)
        flash = LittleFS(context=context, prog_size=256, disk_version=0x20000, **_GEOMETRY)
        for path, contents in files.items():
            if "/" in path:
                flash.makedirs(path.rpartition("/")[0], exist_ok=True)
            with flash.open(path, "wb") as file:
                file.write(contents)
        flash.unmount()
        self.mcu.flash[_FILESYSTEM] = bytes(context.buffer)


def _receive(client):
    try:
        return client.recv(4096)
    except OSError:
        return b""
