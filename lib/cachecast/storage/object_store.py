"""Read a URI with no JVM: files through Arrow, and Delta's log through `deltalake`.

Both take credentials from the environment. What `spark-defaults.conf` says of S3 comes first, as it does
for a run.
"""

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from typing import BinaryIO
from urllib.parse import quote

from pyarrow import ArrowException, fs

from cachecast.errors import InputError
from cachecast.storage.file_system import Directory, File
from cachecast.storage.launch import users_properties
from cachecast.storage.settings import Spark

_S3 = ("s3", "s3a", "s3n")
_OPTIONS = {
    "AWS_ENDPOINT_URL": "endpoint",
    "AWS_REGION": "endpoint.region",
    "AWS_ACCESS_KEY_ID": "access.key",
    "AWS_SECRET_ACCESS_KEY": "secret.key",
    "AWS_SESSION_TOKEN": "session.token",
}
FIX = "Check the URI, and give the store's credentials as docs/operation.md shows."


def delta_address(uri: str) -> tuple[str, dict[str, str]]:
    """The URL and the options that `deltalake` takes."""
    scheme, host, path = _parts(uri)
    if scheme not in _S3:
        return f"{scheme}://{host}{quote(path)}", {}
    options = _s3_options(host)
    is_http = options.get("AWS_ENDPOINT_URL", "").startswith("http:")
    return f"s3://{host}{quote(path)}", options | ({"AWS_ALLOW_HTTP": "true"} if is_http else {})


@dataclass(frozen=True)
class ObjectStore:
    system: fs.FileSystem
    base: str
    """What comes before a URI's own path in Arrow: the bucket, if any."""

    @classmethod
    def of(cls, uri: str) -> "ObjectStore":
        scheme, host, _ = _parts(uri)
        with _reaching(uri):
            if scheme in _S3:
                return cls(_s3(*map(_s3_options(host).get, _OPTIONS)), host)
            system, base = fs.FileSystem.from_uri(f"{scheme}://{host}/")
        return cls(system, base.rstrip("/"))

    def path_of(self, uri: str) -> str:
        return self.base + _parts(uri)[2].rstrip("/")

    def status(self, location: str) -> File | None:
        with _reaching(location):
            found = self.system.get_file_info(self.path_of(location))
        return None if found.type == fs.FileType.NotFound else _described(location, found)

    def children(self, folder: str) -> list[File]:
        with _reaching(folder):
            found = self.system.get_file_info(fs.FileSelector(self.path_of(folder), allow_not_found=True))
        return [_described(f"{folder}/{each.base_name}", each) for each in found]

    def glob(self, pattern: str) -> list[str]:
        path = _parts(pattern)[2]
        fixed = re.split(r"/(?=[^/]*[*?\[])", path, maxsplit=1)[0]
        found: list[File] = [Directory(pattern.removesuffix(path) + fixed, 0, 0)] if fixed != path else []
        for step in filter(None, path.removeprefix(fixed).split("/")):
            inside = (
                child for each in found if isinstance(each, Directory) for child in self.children(each.path)
            )
            found = [child for child in inside if fnmatchcase(child.name, step)]
        return [each.path for each in found]

    def open(self, location: str) -> BinaryIO:
        with _reaching(location):
            return io.BufferedReader(self.system.open_input_file(self.path_of(location)), 1 << 20)


def _parts(uri: str) -> tuple[str, str, str]:
    """As in Hadoop, nothing in a path is escaped."""
    found = re.fullmatch(r"([^:]+):(?://([^/]*))?(.*)", uri, re.DOTALL)
    assert found is not None
    return found[1], found[2] or "", found[3]


def _s3_options(bucket: str) -> dict[str, str]:
    properties, options = users_properties(Spark()), {}
    for name, key in _OPTIONS.items():
        own = (properties.get(f"spark.hadoop.fs.s3a.{each}") for each in (f"bucket.{bucket}.{key}", key))
        if value := next(filter(None, own), None) or os.environ.get(name):
            options[name] = value
    if "://" not in (endpoint := options.get("AWS_ENDPOINT_URL", "://")):
        is_secure = properties.get("spark.hadoop.fs.s3a.connection.ssl.enabled") != "false"
        options["AWS_ENDPOINT_URL"] = f"http{'s' * is_secure}://{endpoint}"
    return options


@cache
def _s3(
    endpoint: str | None, region: str | None, key: str | None, secret: str | None, token: str | None
) -> fs.FileSystem:
    return fs.S3FileSystem(
        endpoint_override=endpoint, region=region, access_key=key, secret_key=secret, session_token=token
    )


@contextmanager
def _reaching(uri: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, ArrowException) as error:
        raise InputError(f"Cannot reach {uri}: {str(error).splitlines()[0].rstrip('.')}. {FIX}") from None


def _described(location: str, found: fs.FileInfo) -> File:
    return (
        File(location, found.size, found.mtime_ns // 1_000_000)
        if found.is_file
        else Directory(location, 0, 0)
    )
