"""What the shell offers for an argument."""

import glob
from pathlib import Path

from xsgate.gateway.files import shipped_profiles


def profiles(incomplete: str) -> list[str]:
    """With no offer the shell completes file names, so files are added only beside a shipped name."""
    names = [name for name in shipped_profiles() if name.startswith(incomplete)]
    return [*names, *sorted(map(str, Path().glob(f"{glob.escape(incomplete)}*")))] if names else []
