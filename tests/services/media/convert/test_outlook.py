import base64
import struct

from lxml import etree

from services.media.convert.migrate import migrate

END, FREE = 0xFFFFFFFE, 0xFFFFFFFF


def compound_file(root):
    """A small compound file from nested dictionaries, with every stream in the mini stream."""
    entries, mini, mini_table = [], bytearray(), []

    def add(name, content):
        entry = {"name": name, "kind": 2, "right": FREE, "child": FREE, "start": END, "size": 0}
        entries.append(entry)
        number = len(entries) - 1
        if isinstance(content, dict):
            entry["kind"] = 1
            for child in content:
                index = add(child, content[child])
                entries[index]["right"], entry["child"] = entry["child"], index
        else:
            blocks = -(-len(content) // 64)
            entry.update(start=len(mini_table), size=len(content))
            mini_table.extend([*range(len(mini_table) + 1, len(mini_table) + blocks), END])
            mini.extend(content.ljust(blocks * 64, b"\0"))
        return number

    add("Root Entry", root)
    table, sectors = [0xFFFFFFFD], bytearray()

    def store(data):
        start, count = len(table), -(-len(data) // 512)
        table.extend([*range(start + 1, start + count), END])
        sectors.extend(data.ljust(count * 512, b"\0"))
        return start

    entries[0].update(kind=5, start=store(mini), size=len(mini))
    mini_at = store(struct.pack(f"<{len(mini_table)}I", *mini_table).ljust(512, b"\xff"))
    directory = b""
    for name, kind, right, child, start, size in (entry.values() for entry in entries):
        title = f"{name}\0".encode("utf-16-le")
        directory += struct.pack("<64sHBBIII36xIQ", title, len(title), kind, 1, FREE, right, child, start, size)
    fields = struct.pack("<16x5H6x10I", 62, 3, 0xFFFE, 9, 6, 0, 1, store(directory), 0, 4096, mini_at, 1, END, 0, 0)
    header = (bytes.fromhex("d0cf11e0a1b11ae1") + fields).ljust(512, b"\xff")
    return header + struct.pack(f"<{len(table)}I", *table).ljust(512, b"\xff") + sectors


def properties(header, numbers, **streams):
    fixed = b"".join(struct.pack("<HH4xQ", 3, id, value) for id, value in numbers.items())
    return {"__properties_version1.0": bytes(header) + fixed} | {f"__substg1.0_{k[1:]}": v for k, v in streams.items()}


def test_an_outlook_message_keeps_its_code_page_recipients_and_attached_message(tmp_path):
    inner = properties(24, {}, x0037001F="Eerder".encode("utf-16-le"))
    inner["__attach_version1.0_#00000000"] = properties(8, {}, x3707001E=b"a.pdf", x37010102=b"%PDF-")
    message = properties(32, {0x3FFD: 1251}, x0037001E="Привет".encode("cp1251"), x1000001E=b"Text")
    message["__recip_version1.0_#00000000"] = properties(8, {0x0C15: 2}, x3001001E=b"An", x39FE001E=b"an@example.org")
    message["__attach_version1.0_#00000000"] = properties(8, {}, x3701000D=inner)
    message["__attach_version1.0_#00000001"] = properties(8, {}, x3707001E=b"linked.doc")
    (tmp_path / "a.msg").write_bytes(compound_file(message))

    migration = migrate(tmp_path / "a.msg", tmp_path / "a.xml", "xml")

    assert (migration.reason, len(migration.left_out)) == ("", 1)
    assert "linked.doc" in migration.left_out[0]
    written = etree.parse(tmp_path / "a.xml").find("message")
    assert written.xpath("subject/text() | attachment/message/subject/text()") == ["Привет", "Eerder"]
    assert dict(written.find("person").attrib) == {"role": "cc", "address": "an@example.org"}
    assert base64.b64decode(written.findtext("attachment/message/attachment[@name='a.pdf']/content")) == b"%PDF-"
