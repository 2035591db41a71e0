"""The table [gnss.ntrip], and the password that is kept out of it.

Messages here never quote a value: a password may have been pasted into it.
"""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from drivers.errors import InputError
from drivers.formats.text import open_text
from navcore.settings import Section

MAX_PASSWORD_CHARACTERS = 1024

_NAME = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", re.ASCII)
_IPV6 = re.compile(r"([0-9a-fA-F]{0,4}:){2,7}[0-9a-fA-F.]{0,15}")
_MOUNT = re.compile(r"/?[!-.0-~][!-~]*")
_VARIABLE = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_LOGIN = re.compile(r":.*@")
_ADVICE = "The password belongs in the variable that password_env names, or in password_file"


class NtripSettings(Section, frozen=True, kw_only=True):
    host: Annotated[str, Meta(max_length=253)]
    port: Annotated[int, Meta(ge=1, le=65535)] = 2101
    mount: Annotated[str, Meta(max_length=200)]
    user: Annotated[str, Meta(max_length=200)] = ""  # empty for a caster with no login
    version: Literal[1, 2] = 2
    tls: bool = False
    ca_file: str | None = None  # trusted instead of the system's authorities
    password_env: str = "NAVCORE_NTRIP_PASSWORD"
    password_file: str | None = None
    gga_every_s: Annotated[float, Meta(ge=0.0, le=600.0)] = 10.0  # 0 keeps the position private
    silence_s: Annotated[float, Meta(ge=0.1, le=600.0)] = 10.0

    def __post_init__(self) -> None:
        if not (_NAME.fullmatch(self.host) or _IPV6.fullmatch(self.host)):
            raise ValueError(
                f"host must be a bare name or address, with no scheme, login or port. {_ADVICE}"
            )
        if ":" in self.user or not self.user.isprintable():
            raise ValueError(f"user cannot hold a colon or a control character. {_ADVICE}")
        if not _MOUNT.fullmatch(self.mount) or _LOGIN.search(self.mount):
            raise ValueError("mount must be the stream's name alone, in ASCII with no spaces")
        if not _VARIABLE.fullmatch(self.password_env):
            raise ValueError("password_env must be the name of an environment variable")
        for key, name in (("ca_file", self.ca_file), ("password_file", self.password_file)):
            if name is not None and not (name and name.isprintable()):
                raise ValueError(f"{key} must be a file's name, with / between folders")
        if self.ca_file and not self.tls:
            raise ValueError("ca_file needs tls = true, or the password would travel in the clear")


def read_password(settings: NtripSettings) -> str:
    """From the file if one is named, or else the environment. Empty when there is no user."""
    if not settings.user:
        return ""
    if settings.password_file:
        return _first_line(Path(settings.password_file))
    if password := os.environ.get(settings.password_env):
        return password
    raise InputError(
        f"gnss.ntrip.user is set, but the environment variable {settings.password_env} is not. "
        "Put the password in it, or name a gnss.ntrip.password_file."
    )


def _first_line(path: Path) -> str:
    try:
        with open_text(path) as text:
            line = text.readline(MAX_PASSWORD_CHARACTERS + 1).removesuffix("\n")
    except InputError as error:
        raise InputError(f"gnss.ntrip.password_file: {error}") from None
    if not 0 < len(line) <= MAX_PASSWORD_CHARACTERS:
        raise InputError(
            f"gnss.ntrip.password_file: {path}: holds no password. "
            "Put the password alone on its first line."
        )
    return line
