"""Check a bundle with nothing of Kroniek: python verify_bundle.py BUNDLE.zip KEY [KEPT_CHECKPOINT]"""

import io
import json
import sys
import zipfile
from base64 import b64decode
from collections import defaultdict
from hashlib import sha256
from pathlib import Path

import fastavro
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey


def require(condition: object, what: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {what}")


def signed_lines(note: bytes, key: str) -> list[str]:
    name, key_id, public = key.strip().split("+", 2)
    text, _, block = note.decode().rpartition("\n\n")
    signatures = [b64decode(line.split(" ")[2]) for line in block.splitlines() if line.startswith(f"— {name} ")]
    own = [signature[4:] for signature in signatures if signature[:4].hex() == key_id]
    require(own, "not signed by this key")
    Ed25519PublicKey.from_public_bytes(b64decode(public)[1:]).verify(own[0], text.encode() + b"\n")
    return text.split("\n")


def climb(node: int, last: int, start: bytes, proof: list[bytes]) -> tuple[bytes, bytes]:
    """RFC 9162 §2.1.3.2 and §2.1.4.2: the root of the tree that ends with `start`, and that of the whole."""
    old = new = start
    for sibling in proof:
        require(last, "a proof is too long")
        if node & 1 or node == last:
            old, new = sha256(b"\1" + sibling + old).digest(), sha256(b"\1" + sibling + new).digest()
            while node and not node & 1:
                node, last = node >> 1, last >> 1
        else:
            new = sha256(b"\1" + new + sibling).digest()
        node, last = node >> 1, last >> 1
    require(not last, "a proof is too short")
    return old, new


def verify(path: str, key: str, kept: str = "") -> None:
    bundle = zipfile.ZipFile(path)
    expected = ["kroniek-bundle/1", "sha256 " + sha256(bundle.read("manifest.json")).hexdigest()]
    require(signed_lines(bundle.read("manifest.note"), key) == expected, "the manifest was changed")
    manifest = json.loads(bundle.read("manifest.json"))
    require(sorted(bundle.namelist()) == sorted([*manifest["members"], "manifest.json", "manifest.note"]), "members")
    for name, member in manifest["members"].items():
        require(sha256(bundle.read(name)).hexdigest() == member["sha256"], f"{name} was changed")
    origin, size, root = checkpoint = signed_lines(bundle.read("checkpoint.note"), key)
    last, root, numbers = int(size) - 1, b64decode(root), defaultdict(list)
    events = [json.loads(line) for line in bundle.open("events.jsonl")]
    for line in [*events, *map(json.loads, bundle.open("terms.jsonl"))]:
        digest, number, ordinals, id = line["leaf"].split(" ", 3)
        leaf, message = sha256(b"\0" + line["leaf"].encode()).digest(), b64decode(line["message"])
        top = climb(line["index"], last, leaf, [*map(b64decode, line["proof"])])[1]
        require(0 <= line["index"] <= last and top == root, f"{id} is not in the tree")
        require(sha256(message).digest() == b64decode(digest), f"{id} was changed")
        schema = json.loads(bundle.read(f"schema-{int.from_bytes(message[1:5])}.avsc"))
        event = fastavro.schemaless_reader(io.BytesIO(message[5:]), schema)
        numbers["streams", event["stream"]].append(int(number))
        for place, object in enumerate(dict.fromkeys(link["id"] for link in event["objects"])):
            numbers["objects", object].append(int(ordinals.split(",")[place]))
    require(len(events) == len({line["index"] for line in events}) == manifest["events"], "an event is left out")
    require(manifest["objects"].get(manifest["subject"]["id"]), "the subject's events are not counted")
    for kind in ("objects", "streams"):
        for id, count in manifest[kind].items():
            require(sorted(numbers[kind, id]) == list(range(1, count + 1)), f"an event of {id} is left out")
    if kept and (old := Path(kept).read_text("utf-8").split("\n")[:3]) != checkpoint:
        earlier = map(json.loads, bundle.open("earlier.jsonl"))
        proof = [b64decode(h) for line in earlier if line["checkpoint"].split("\n")[:3] == old for h in line["proof"]]
        shift = (int(old[1]) & -int(old[1])).bit_length() - 1
        proof = [b64decode(old[2]), *proof] if int(old[1]) == 1 << shift else proof or [b""]
        roots = climb(int(old[1]) - 1 >> shift, last >> shift, proof[0], proof[1:])
        require(old[0] == origin and roots == (b64decode(old[2]), root), "the kept checkpoint is not extended")
    print(f"OK: the {len(events)} events of {manifest['subject']['id']} are among the {size} of {origin}")


if __name__ == "__main__":
    verify(*sys.argv[1:])
