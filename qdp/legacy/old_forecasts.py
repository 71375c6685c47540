"""What to say of reads from earlier releases' emulators, which stored no forecast to trust."""

from typing import Any

# What those emulators were off by, for records that hold no figure of their own.
EARLIER_FACTOR = 3.0
FIRST_RELEASE = (
    "These reads are from the first release's emulator, whose mean energies were off by a factor "
    "of 2.7 on Advantage_system6 and about 10 on Advantage2. Run them again."
)
SECOND_RELEASE = (
    "These reads are from the second release's emulator, which was off by a factor of about 3 "
    "with long chains and with long anneals. Run them again."
)


def with_old_forecast(header: dict[str, Any], version: int) -> dict[str, Any]:
    """Return a saved submission's header, with a warning if an earlier emulator gave its reads.

    `version` is the format of the file. Formats 1 and 2 are those of the first two releases.
    """
    if version >= 3 or header["source"] != "modelled":
        return header
    return header | {"forecast": FIRST_RELEASE if version == 1 else SECOND_RELEASE}
