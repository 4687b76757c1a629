"""Say how to add an optional package to this installation."""

import sys
from pathlib import Path


def install_command(package: str, *options: str) -> str:
    """Return the command to type. uv and pipx keep a tool in an environment that the user's `pip` does not reach."""
    environment = Path(sys.prefix)
    if (environment / "uv-receipt.toml").exists():
        return " ".join(["uv pip install", *options, f'--python "{environment}"', package])
    if (environment / "pipx_metadata.json").exists():
        return " ".join(["pipx runpip", environment.name, "install", *options, package])
    return " ".join(["pip install", *options, package])
