"""Which machine a run uses. It is chosen once, and its properties are kept in devices/."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from qdp.backends import archive
from qdp.devices import device
from qdp.devices.device import Device
from qdp.legacy.unpinned_runs import machine_in_saved_reads


@dataclass(frozen=True)
class Pin:
    """The note that ties a run to one machine.

    `samples` is a case's folder of reads, RUN/samples/CASE. Cases with the same `asked_for`, the
    words that chose the machine, share a pin.
    """

    samples: Path
    asked_for: str

    @property
    def _folder(self) -> Path:
        return self.samples.parents[1] / "devices"

    def _every(self) -> dict[str, dict[str, str]]:
        path = self._folder / ".pins"
        return dict(json.loads(path.read_bytes())) if path.exists() else {}

    def name(self) -> str | None:
        """Return the name of the run's machine, or None if it has not chosen one yet."""
        if pinned := self._every().get(self.asked_for):
            return pinned["name"]
        return machine_in_saved_reads(self.samples)

    def last_seen(self) -> Device | None:
        """Return the machine as it was when the run last used it, or None."""
        pinned = self._every().get(self.asked_for)
        return device.from_file(self._folder / pinned["file"]) if pinned else None

    def keep(self, machine: Device) -> None:
        """Note that the run uses this machine, and save its properties."""
        file = re.sub(r"[^\w.-]", "_", f"{machine.name}-{machine.graph_id}.json")
        pins = self._every() | {self.asked_for: {"name": machine.name, "file": file}}
        if not (self._folder / file).exists():
            archive.write(self._folder / file, device.to_json(machine))
        if pins != self._every():
            archive.write(self._folder / ".pins", json.dumps(pins).encode())
