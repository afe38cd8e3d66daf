"""Text files as people save them: with a byte-order mark, in UTF-16, with any line ending."""

import codecs

# UTF-32 goes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


# Python has these codecs too, but no text file is in them. They give half characters, or take quadratic time.
_NOT_FOR_FILES = frozenset({"idna", "punycode", "raw-unicode-escape", "unicode-escape", "utf-7"})


class UnclearEncoding(ValueError):
    """The bytes are in a code page that they do not name. The message reads on from the file's name."""


def encoding_named(name: str) -> str | None:
    """Python's name for an encoding that a file declares, if it is one."""
    try:
        "a".encode(name)
        known = codecs.lookup(name).name
    except (LookupError, ValueError):
        return None
    return None if known in _NOT_FOR_FILES else known


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark names, or that the zero bytes of unmarked UTF-16 give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:64]
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) * 2 > len(zeros) and 0 not in others:
            return encoding
    return None


def decode_text(data: bytes, encoding: str = "utf-8") -> str:
    """Decode by the file's own mark, or else as `encoding`, and end every line in a line feed."""
    encoding = marked_encoding(data) or encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as fault:
        line = data.count(b"\n", 0, fault.start) + 1
        raise UnclearEncoding(
            f"is not {encoding.upper()}: line {line} holds the byte 0x{data[fault.start]:02X}. Save it as UTF-8."
        ) from fault
    return text.replace("\r\n", "\n").replace("\r", "\n")
