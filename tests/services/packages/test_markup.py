import random

from lxml import etree

from services.packages.writing.markup import BLANK, Form, build


def node(first, second):
    return ("a", {"share": "100% …"}, ("b", first), ("c", ("d", second), ("e", "%s")))


def test_a_filled_form_is_what_lxml_writes_for_the_same_texts():
    chance, form = random.Random(1), Form(node(BLANK, BLANK))
    pieces = [*"ab &<>\"'%\r\n\t\x00\x1b\x7f\x85é…\ufffe\uffff😀", "]]>", "%s", "&amp;", "</b>"]
    for _ in range(500):
        texts = ["".join(chance.choices(pieces, k=chance.randrange(4))) for _ in range(2)]

        assert form.filled(*texts) == etree.tostring(build(node(*texts)), encoding="UTF-8", pretty_print=True)
