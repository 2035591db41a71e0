import subprocess
import sys
import traceback

import pytest
import tomli_w
from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.toml import parse_toml
from drivers.ntrip.settings import NtripSettings, read_password

LOGIN = NtripSettings(host="127.0.0.1", mount="M", user="rover")
SECRET = "s3cret"


def parse(**keys):
    text = tomli_w.dumps({"host": "127.0.0.1", "mount": "m"} | keys)
    return parse_toml(text, NtripSettings, "live.toml")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("host", f"rover:{SECRET}@caster.example"),
        ("host", f"ntrip://rover:{SECRET}@caster.example:2101/m"),
        ("host", f"{SECRET}\r\nx: y"),
        ("host", "caster.example:2101"),
        ("host", "a..b"),
        ("host", ""),
        ("user", f"rover:{SECRET}@"),
        ("user", f"rover:{SECRET}"),
        ("user", f"{SECRET}\n"),
        ("mount", f"rover:{SECRET}@m"),
        ("mount", f"m HTTP/1.0\r\n{SECRET}"),
        ("mount", "/"),
        ("password", SECRET),
        ("password_env", f"{SECRET}!"),
        ("password_file", f"{SECRET}\0"),
        ("ca_file", "without-tls.pem"),
        ("version", 3),
    ],
)
def test_a_bad_value_is_refused_by_its_key_and_not_echoed(key, value):
    with pytest.raises(InputError, match=key) as caught:
        parse(**{key: value})
    assert SECRET not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("host", ["caster.example", "caster.example.", "::1", "2001:db8::7"])
def test_names_addresses_and_mail_addresses_are_taken(host):
    assert parse(host=host, user="rover@fleet.example", mount="/m").host == host


def test_there_is_no_default_host():
    with pytest.raises(InputError, match="host is missing"):
        parse_toml("mount = 'm'", NtripSettings, "live.toml")


def test_the_password_comes_from_the_file_or_else_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("NAVCORE_NTRIP_PASSWORD", "from the environment")
    (tmp_path / "key").write_text("from the filé \r\nnote\r\n", encoding="utf-16")
    assert read_password(LOGIN) == "from the environment"
    assert read_password(replace(LOGIN, password_file=str(tmp_path / "key"))) == "from the filé "
    assert read_password(replace(LOGIN, user="")) == ""


def test_a_missing_password_says_where_to_put_it(tmp_path, monkeypatch):
    monkeypatch.delenv("NAVCORE_NTRIP_PASSWORD", raising=False)
    with pytest.raises(InputError, match="NAVCORE_NTRIP_PASSWORD is not"):
        read_password(LOGIN)
    from_file = replace(LOGIN, password_file=str(tmp_path / "key"))
    with pytest.raises(InputError, match=r"password_file: .*no such file"):
        read_password(from_file)
    for content in ("", "\n" + SECRET, SECRET * 1000):
        (tmp_path / "key").write_text(content)
        with pytest.raises(InputError, match="holds no password") as caught:
            read_password(from_file)
        assert SECRET not in str(caught.value)


def test_tls_is_imported_only_for_a_connection_that_uses_it():
    code = "import sys, drivers.ntrip.client; sys.exit('ssl' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
