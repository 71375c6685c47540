"""Which machine a run uses. It is chosen once, and its properties are kept in the run folder's devices/."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from qdp.backends import archive
from qdp.backends.cloud import receipts
from qdp.devices import device
from qdp.devices.device import Device


@dataclass(frozen=True)
class Pin:
    """`samples` is a case's folder of reads, RUN/samples/CASE. Cases that ask in the same words share a pin."""

    samples: Path
    asked_for: str

    @property
    def _folder(self) -> Path:
        return self.samples.parents[1] / "devices"

    def _every(self) -> dict[str, dict[str, str]]:
        path = self._folder / ".pins"
        return dict(json.loads(path.read_bytes())) if path.exists() else {}

    def name(self) -> str | None:
        if pinned := self._every().get(self.asked_for):
            return pinned["name"]
        # Format 1 pinned nothing, but its reads and receipts name their machine.
        for repeat in sorted(self.samples.glob("*/")):
            first = archive.path_of(repeat, 0)
            if saved := archive.load(first) if first.exists() else receipts.load(first):
                return saved.header.device
        return None

    def last_seen(self) -> Device | None:
        pinned = self._every().get(self.asked_for)
        return device.from_file(self._folder / pinned["file"]) if pinned else None

    def keep(self, machine: Device) -> None:
        file = re.sub(r"[^\w.-]", "_", f"{machine.name}-{machine.graph_id}.json")
        pins = self._every() | {self.asked_for: {"name": machine.name, "file": file}}
        if not (self._folder / file).exists():
            archive.write(self._folder / file, device.to_json(machine))
        if pins != self._every():
            archive.write(self._folder / ".pins", json.dumps(pins).encode())
