"""A storage location in an S3 bucket, under a prefix.

S3 cannot rename. A draft is therefore written under its final keys, and counts only once its closing files, the
inventories, are there. Credentials come from where boto3 looks for them, and never from the address.
"""

import io
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any, BinaryIO
from urllib.parse import parse_qsl, urlsplit

from events.errors import EnvironmentFault, WrongUsage
from services.storage.digests import CHUNK
from services.storage.location import Draft

OPTIONS = ("endpoint", "region", "profile", "storage_class", "attempts")
DEFAULT_ATTEMPTS = 3
CONNECT_SECONDS = 10
READ_SECONDS = 120
PREFIX_LIMIT = 200
PAGE_SIZE = 1000
PART_SIZE = 16 << 20
# An upload has at most 10,000 parts, and a stream does not tell its length, so the parts grow.
PARTS_PER_DOUBLING = 1000
_NOT_FOUND = {"NoSuchKey", "404"}


class S3Location:
    """An OCFL storage root at s3://bucket/prefix?endpoint=URL."""

    medium = "s3"
    parallel = 8

    def __init__(self, name: str, address: str) -> None:
        self.name, self._given = name, address
        self.bucket, self.prefix, self._options = _parse(name, address)
        endpoint = self._options.get("endpoint")
        self.address = f"s3://{self.bucket}/{self.prefix}".rstrip("/") + (f"?endpoint={endpoint}" if endpoint else "")
        self.attempts = int(self._options.get("attempts", DEFAULT_ATTEMPTS))
        self._storing = {"StorageClass": kind} if (kind := self._options.get("storage_class")) else {}
        self._client: Any = None
        self._connecting = threading.Lock()

    def __reduce__(self) -> tuple[object, ...]:
        """A worker process makes its own connection."""
        return S3Location, (self.name, self._given)

    def _connect(self) -> Any:
        import boto3
        from botocore.config import Config

        with self._connecting:
            if self._client is None:
                # Kroniek compares SHA-512 itself, and several S3 servers refuse the checksums that boto3 adds.
                config = Config(
                    retries={"mode": "standard", "total_max_attempts": self.attempts},
                    connect_timeout=CONNECT_SECONDS,
                    read_timeout=READ_SECONDS,
                    max_pool_connections=4 * self.parallel,
                    request_checksum_calculation="when_required",
                    response_checksum_validation="when_required",
                )
                options = self._options
                session = boto3.Session(profile_name=options.get("profile"), region_name=options.get("region"))
                self._client = session.client("s3", endpoint_url=options.get("endpoint"), config=config)
        return self._client

    @contextmanager
    def talking(self, key: str = "") -> Iterator[Any]:
        """The client, with its errors sorted into "not there" and "try again"."""
        from botocore.exceptions import BotoCoreError, ClientError
        from urllib3.exceptions import HTTPError

        try:
            yield self._connect()
        except (ClientError, BotoCoreError, HTTPError) as error:
            if _code(error) in _NOT_FOUND:
                raise FileNotFoundError(f"{key} is not on location {self.name}") from None
            raise EnvironmentFault(
                f"Location {self.name} ({self.address}) failed: {str(error).rstrip('.')}. "
                "Check the server, the bucket and the credentials."
            ) from error

    def at(self, key: str) -> dict[str, str]:
        return {"Bucket": self.bucket, "Key": self.prefix + key}

    def open(self, key: str) -> BinaryIO:
        return io.BufferedReader(_Download(self, key))

    def exists(self, key: str) -> bool:
        with suppress(FileNotFoundError), self.talking(key) as client:
            client.head_object(**self.at(key))
            return True
        return False

    def write(self, key: str, content: BinaryIO) -> None:
        with self.talking(key) as client:
            with _part(content, PART_SIZE) as (first, size):
                if size < PART_SIZE:
                    client.put_object(**self.at(key), Body=first.read(), **self._storing)
                    return
                upload = self.at(key)
                upload["UploadId"] = client.create_multipart_upload(**upload, **self._storing)["UploadId"]
                with self._aborting(upload):
                    tags = [client.upload_part(**upload, PartNumber=1, Body=first)["ETag"]]
            with self._aborting(upload):
                while size:
                    with _part(content, PART_SIZE << len(tags) // PARTS_PER_DOUBLING) as (part, size):
                        if size:
                            tags.append(client.upload_part(**upload, PartNumber=len(tags) + 1, Body=part)["ETag"])
                parts = [{"PartNumber": number, "ETag": tag} for number, tag in enumerate(tags, 1)]
                client.complete_multipart_upload(**upload, MultipartUpload={"Parts": parts})

    @contextmanager
    def _aborting(self, upload: dict[str, str]) -> Iterator[None]:
        try:
            yield
        except BaseException:
            # With the server away this fails too; the next draft of the folder then clears up.
            with suppress(EnvironmentFault), self.talking() as client:
                client.abort_multipart_upload(**upload)
            raise

    def _pages(self, operation: str, folder: str, **more: str) -> Iterator[dict[str, Any]]:
        prefix = self.prefix + (f"{folder}/" if folder else "")
        with self.talking(folder) as client:
            yield from client.get_paginator(operation).paginate(
                Bucket=self.bucket, Prefix=prefix, PaginationConfig={"PageSize": PAGE_SIZE}, **more
            )

    def files(self, folder: str) -> Iterator[tuple[str, int]]:
        for page in self._pages("list_objects_v2", folder):
            for item in page.get("Contents", ()):
                if not item["Key"].endswith("/"):  # Consoles make such keys to show a folder.
                    yield item["Key"].removeprefix(self.prefix), item["Size"]

    def children(self, folder: str) -> Iterator[str]:
        start = len(self.prefix) + (len(folder) + 1 if folder else 0)
        for page in self._pages("list_objects_v2", folder, Delimiter="/"):
            yield from (item["Prefix"][start:] for item in page.get("CommonPrefixes", ()))
            yield from (item["Key"][start:] for item in page.get("Contents", ()) if item["Key"][start:])

    def copy(self, key: str, target: str) -> None:
        with self.talking(key) as client:
            client.copy(self.at(key), **self.at(target))

    def delete(self, key: str) -> None:
        with self.talking(key) as client:
            client.delete_object(**self.at(key))

    def delete_folder(self, folder: str) -> None:
        self._abort_uploads(folder)
        # A bucket with versioning would keep the bytes behind a delete marker.
        try:
            doomed = [
                {"Key": item["Key"], "VersionId": item["VersionId"]}
                for page in self._pages("list_object_versions", folder)
                for item in (*page.get("Versions", ()), *page.get("DeleteMarkers", ()))
            ]
        except EnvironmentFault as fault:
            if _code(fault.__cause__) != "NotImplemented":
                raise
            doomed = [{"Key": self.prefix + key} for key, _ in self.files(folder)]
        for start in range(0, len(doomed), PAGE_SIZE):
            with self.talking(folder) as client:
                answer = client.delete_objects(Bucket=self.bucket, Delete={"Objects": doomed[start:][:PAGE_SIZE]})
            if errors := answer.get("Errors"):
                raise EnvironmentFault(
                    f"Location {self.name} did not delete {errors[0]['Key']}: {errors[0].get('Message')}. "
                    "Check the bucket's policy and object lock."
                )

    def _abort_uploads(self, folder: str) -> None:
        for page in self._pages("list_multipart_uploads", folder):
            for upload in page.get("Uploads", ()):
                with self.talking(folder) as client:
                    client.abort_multipart_upload(Bucket=self.bucket, Key=upload["Key"], UploadId=upload["UploadId"])

    def lock(self, folder: str) -> AbstractContextManager[None]:
        # A bucket only ever gets copies of versions that the ledger has fixed, so two writers write the same bytes.
        return nullcontext()

    @contextmanager
    def draft(self, folder: str) -> Iterator[Draft]:
        # Parts of a broken upload are billed but do no harm, and not every account may list them.
        with suppress(EnvironmentFault):
            self._abort_uploads(folder)
        yield _S3Draft(self, folder)


class _S3Draft:
    def __init__(self, location: S3Location, folder: str) -> None:
        self._location = location
        self._folder = folder

    def add(self, key: str, content: BinaryIO) -> None:
        self._location.write(f"{self._folder}/{key}", content)

    def settle(self) -> None:
        """S3 answers a write only when it is durable."""

    def open(self, key: str) -> BinaryIO:
        return self._location.open(f"{self._folder}/{key}")

    def publish(self, closing: Mapping[str, bytes]) -> None:
        for key, content in closing.items():
            self.add(key, io.BytesIO(content))


class _Download(io.RawIOBase):
    """An object's bytes. A broken connection is taken up where it broke: boto3 retries only the request."""

    _body: Any = None

    def __init__(self, location: S3Location, key: str) -> None:
        self._location = location
        self._key = key
        self._position = 0
        with location.talking(key) as client:
            answer = client.get_object(**location.at(key))
        self._body, self._tag, self._size = answer["Body"], answer["ETag"], answer["ContentLength"]

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        failures = 0
        while self._position < self._size:
            try:
                with self._location.talking(self._key) as client:
                    if failures:
                        rest = {"Range": f"bytes={self._position}-", "IfMatch": self._tag}
                        self._body = client.get_object(**self._location.at(self._key), **rest)["Body"]
                    chunk = self._body.read(len(buffer))
            except EnvironmentFault:
                failures += 1
                if failures >= self._location.attempts:
                    raise
                continue
            buffer[: len(chunk)] = chunk
            self._position += len(chunk)
            return len(chunk)
        return 0

    def close(self) -> None:
        if self._body:
            self._body.close()
        super().close()


@contextmanager
def _part(content: BinaryIO, limit: int) -> Iterator[tuple[IO[bytes], int]]:
    """The next bytes of a stream and their number, in a file that a retry can read again."""
    with SpooledTemporaryFile(PART_SIZE) as part:
        while chunk := content.read(min(CHUNK, limit - part.tell())):
            part.write(chunk)
            if part.tell() == limit:
                break
        size = part.tell()
        part.seek(0)
        yield part, size


def _code(error: BaseException | None) -> str:
    return str((getattr(error, "response", None) or {}).get("Error", {}).get("Code"))


def _parse(name: str, address: str) -> tuple[str, str, dict[str, str]]:
    """The bucket, the prefix with its closing slash, and the options. No complaint repeats the address."""
    try:
        url = urlsplit(address)
        options = dict(parse_qsl(url.query, keep_blank_values=True))
        endpoint = urlsplit(options.get("endpoint", "https://default"))
        _ = endpoint.port
    except ValueError:
        raise WrongUsage(f"The address of location {name} is not a URL. Write s3://bucket/prefix.") from None
    prefix = url.path.strip("/")
    attempts = options.get("attempts", "1")
    complaints = {
        "holds credentials. Put them in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or name a profile": (
            "@" in url.netloc or "@" in endpoint.netloc
        ),
        "names no bucket. Write s3://bucket/prefix": not url.netloc,
        f"has an option that Kroniek does not know. Use only {', '.join(OPTIONS)}": not set(options) <= set(OPTIONS),
        "has an endpoint that is not a URL. Write endpoint=https://host": (
            endpoint.scheme not in ("http", "https") or not endpoint.hostname or bool(endpoint.query)
        ),
        "has a wrong number of attempts. Give 1 or more": not attempts.isdecimal() or int(attempts) < 1,
        f"has too long a prefix. Use at most {PREFIX_LIMIT} bytes": len(prefix.encode()) > PREFIX_LIMIT,
    }
    for complaint, applies in complaints.items():
        if applies:
            raise WrongUsage(f"The address of location {name} {complaint}.")
    return url.netloc, f"{prefix}/" if prefix else "", options
