import base64
import json
from hashlib import sha256

from hypothesis import given, settings
from hypothesis import strategies as st

from events import merkle
from events.merkle import Frontier, Node, Span

quick = settings(max_examples=150, deadline=None, derandomize=True)


def plain_root(leaves):
    """RFC 9162 §2.1.1, word for word."""
    if len(leaves) <= 1:
        return sha256(b"".join(b"\0" + leaf for leaf in leaves)).digest()
    k = 1
    while 2 * k < len(leaves):
        k *= 2
    return sha256(b"\1" + plain_root(leaves[:k]) + plain_root(leaves[k:])).digest()


def grown(leaves, step):
    """The nodes of a tree that takes its leaves a few at a time, starting from stored nodes each time."""
    known = {}
    for start in range(0, len(leaves), step):
        levels = Frontier(start, known).extend(map(merkle.leaf_hash, leaves[start : start + step]))
        for level, hashes in enumerate(levels):
            known |= {Node(level, (start >> level) + offset): hash for offset, hash in enumerate(hashes)}
    return known


def spoiled(proof):
    yield [*proof, bytes(32)]
    for index in range(len(proof)):
        yield proof[:index] + proof[index + 1 :]
        yield [*proof[:index], sha256(proof[index]).digest(), *proof[index + 1 :]]


@st.composite
def trees(draw):
    leaves = [str(number).encode() for number in range(draw(st.integers(1, 140)))]
    return leaves, grown(leaves, draw(st.integers(1, 40))), draw(st.integers(0, len(leaves) - 1))


def vectors(folder):
    for path in sorted(folder.rglob("*.json")):
        vector = json.loads(path.read_text())
        vector["proof"] = [base64.b64decode(hash) for hash in vector["proof"] or ()]
        for name in vector.keys() & {"root", "root1", "root2", "leafHash"}:
            vector[name] = base64.b64decode(vector[name] or "")
        yield path, vector


def test_every_published_vector_gets_its_result(corpus):
    results = []
    for path, v in vectors(corpus / "merkle" / "inclusion"):
        results.append(merkle.proves_inclusion(v["proof"], v["leafHash"], v["leafIdx"], v["treeSize"], v["root"]))
        assert results[-1] != v["wantErr"], path
    for path, v in vectors(corpus / "merkle" / "consistency"):
        results.append(merkle.proves_consistency(v["proof"], v["size1"], v["root1"], v["size2"], v["root2"]))
        assert results[-1] != v["wantErr"], path

    assert (results.count(True), results.count(False)) == (9, 119)


def test_the_published_roots_come_out(corpus):
    published = json.loads((corpus / "merkle" / "roots.json").read_text())
    frontier = Frontier()
    roots = [frontier.root.hex()]
    for leaf in published["leaves_hex"]:
        frontier.extend([merkle.leaf_hash(bytes.fromhex(leaf))])
        roots.append(frontier.root.hex())

    assert roots == published["root_hex_by_tree_size"]


@quick
@given(trees())
def test_an_inclusion_proof_holds_for_its_own_leaf_and_place_only(tree):
    leaves, known, index = tree
    size, root, leaf = len(leaves), plain_root(leaves), merkle.leaf_hash(leaves[index])
    proof = [span.hash(known) for span in merkle.inclusion_path(index, size)]

    assert Span(0, size).hash(known) == root
    assert len(proof) <= (size - 1).bit_length()
    assert [at for at in range(-1, size + 1) if merkle.proves_inclusion(proof, leaf, at, size, root)] == [index]
    assert not merkle.proves_inclusion(proof, merkle.leaf_hash(b"other"), index, size, root)
    assert not any(merkle.proves_inclusion(bad, leaf, index, size, root) for bad in spoiled(proof))


@quick
@given(trees())
def test_a_consistency_proof_holds_for_a_true_beginning_only(tree):
    leaves, known, last = tree
    size, root, earlier = len(leaves), plain_root(leaves), last + 1
    earlier_root, forked_root = plain_root(leaves[:earlier]), plain_root([*leaves[:last], b"other"])
    proof = [span.hash(known) for span in merkle.consistency_path(earlier, size)]

    assert merkle.proves_consistency(proof, earlier, earlier_root, size, root)
    assert not merkle.proves_consistency(proof, earlier, forked_root, size, root)
    assert not merkle.proves_consistency(proof, earlier, earlier_root, size, plain_root([*leaves, b"more"]))
    assert not any(merkle.proves_consistency(bad, earlier, earlier_root, size, root) for bad in spoiled(proof))
