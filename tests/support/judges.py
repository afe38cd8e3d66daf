"""What outside programs make of a storage root."""

from lxml import etree


def assert_sound(storage, corpus, *exported):
    """As judged by ocfl-py and by the official schemas."""
    import ocfl

    root = ocfl.StorageRoot(root=str(storage))
    assert root.validate(validate_objects=True, check_digests=True)
    assert root.good_objects == root.num_objects > 0, root.errors
    schema = etree.XMLSchema(file=str(corpus / "schemas" / "mets-with-premis.xsd"))
    stored = [*storage.rglob("content/METS.xml"), *storage.rglob("content/metadata/premis.xml")]
    assert len(stored) >= 2 * root.num_objects
    for path in (*exported, *stored):
        schema.assertValid(etree.parse(path))
