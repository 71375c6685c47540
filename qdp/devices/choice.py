"""How a user names a device: by a profile's name, or by a JSON file of a solver's properties."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from qdp.devices import device
from qdp.devices.device import Device
from qdp.devices.profiles import PROFILES, DeviceName
from qdp.support.errors import unknown
from qdp.support.settings import File, folder_of, tidy_name

DEFAULT_DEVICE: DeviceName = "Advantage_system6"


def name_or_file(given: str | Path, folder: Path) -> str:
    """Return the profile's name that the user meant, or else a File relative to `folder`."""
    for name, profile in PROFILES.items():
        if tidy_name(str(given)) in (tidy_name(name), tidy_name(profile.chip)):
            return name
        # D-Wave adds a version to a machine's name each time that it is calibrated.
        has_version = re.fullmatch(rf"{profile.chip}\.\d+", str(given), re.IGNORECASE)
        if has_version and not (folder / given).is_file():
            return name
    if not Path(given).suffix.strip(".0123456789") and not (folder / given).is_file():
        raise unknown("device", str(given), [*PROFILES, "a .json file of a solver's properties"])
    return File.at(given, folder)


def chosen(choice: str) -> Device:
    """Return the device for what `name_or_file` returned."""
    return device.from_file(choice.path) if isinstance(choice, File) else device.named(choice)


def _validated(given: Any, info: ValidationInfo) -> str:
    if not isinstance(given, str | Path):
        raise ValueError("should be a device's name, or the path of a JSON file")
    choice = name_or_file(given, folder_of(info.context))
    chosen(choice)
    return choice


DeviceChoice = Annotated[str, PlainValidator(_validated)]


def borrowed_note(machine: Device, *, emulated: bool) -> str | None:
    """Say which of a device's figures are another machine's, or return None if none are.

    Only the emulator needs a schedule and a calibration.
    """
    parts = list(machine.borrowed)
    if emulated and not machine.is_calibrated:
        parts.insert(0, "the anneal schedule, the fitted temperature and the flip rates")
    if not parts:
        return None
    note = f"{machine.name} borrows from {machine.profile.chip}: {', '.join(parts)}."
    if emulated and not machine.is_calibrated:
        note += " The emulator's error on it has not been measured."
    return note
