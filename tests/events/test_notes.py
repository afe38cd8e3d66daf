import pytest

from events.notes import BadNote, Checkpoint, PrivateKey, PublicKey, sign

KEY = PrivateKey("archive.example/ledger", bytes(range(32)))
OTHER = PrivateKey("archive.example/ledger", bytes(32))
CHECKPOINT = Checkpoint(KEY.name, 12, bytes(range(32, 64)))


def test_the_example_of_the_specification_verifies():
    key = PublicKey.parse("example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k")
    signature = "Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONncAlTgK7Ztg1ERYNZXsYjOBH3mFXmRKuwHjG1Yu72IneyaQM="

    assert (
        key.open(f"This is an example message.\n\n— example.com/foo {signature}\n") == "This is an example message.\n"
    )


def test_keys_survive_their_text_even_with_a_plus_in_the_base64():
    keys = [PrivateKey("a", bytes([number]) * 32) for number in range(20)]

    assert any(str(key.public).count("+") > 2 for key in keys)
    assert [PublicKey.parse(f" {key.public}\r\n") for key in keys] == [key.public for key in keys]
    assert [PrivateKey.parse(key.reveal()) for key in keys] == keys


def test_signatures_of_unknown_keys_are_ignored():
    witnesses = [PrivateKey(f"witness-{number}", bytes([number]) * 32) for number in range(16)]
    note = sign(CHECKPOINT.text, *witnesses, KEY)

    assert KEY.public.open(note) == CHECKPOINT.text
    assert Checkpoint.of(note) == CHECKPOINT
    with pytest.raises(BadNote, match=r"not by archive\.example"):
        OTHER.public.open(note)


def test_no_character_of_a_note_can_change():
    note = sign(CHECKPOINT.text, KEY)

    for index, character in enumerate(note):
        assert not KEY.public.signed(note[:index] + chr(ord(character) ^ 1) + note[index + 1 :]), index
        assert not KEY.public.signed(note[:index]), index


@pytest.mark.parametrize("size", ["012", "-1", "1e3", "", "9" * 30])
def test_a_size_has_one_spelling(size):
    with pytest.raises(BadNote):
        Checkpoint.of(sign(CHECKPOINT.text.replace("\n12\n", f"\n{size}\n"), KEY))


@pytest.mark.parametrize("text", ["", "name", "name+00000000+AAAA", str(KEY.public).replace("ledger", "other")])
def test_a_malformed_key_is_refused(text):
    with pytest.raises(BadNote):
        PublicKey.parse(text)
