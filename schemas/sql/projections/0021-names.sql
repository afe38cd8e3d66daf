-- Whatever an object has been called, and its checksums. `name` is 64 bits of a hash, since a path has no fixed length.
CREATE TABLE object_names (
    object text COLLATE "C" NOT NULL,
    name bigint NOT NULL,
    persistent boolean NOT NULL
);
CREATE INDEX object_names_by_name ON object_names (name);
