-- Every key that the ledger has signed with, numbered from 1.
CREATE TABLE seal_keys (
    number integer PRIMARY KEY,
    key text NOT NULL,
    handover text NOT NULL,
    time timestamptz NOT NULL,
    author text NOT NULL,
    reason text NOT NULL
);

CREATE TABLE tree (
    origin text NOT NULL,
    size bigint NOT NULL
);
INSERT INTO tree VALUES ('', 0);

-- The hashes of the tree's perfect subtrees, a few neighbours to a row.
CREATE TABLE tree_tiles (
    level integer NOT NULL,
    tile bigint NOT NULL,
    hashes bytea NOT NULL,
    PRIMARY KEY (level, tile)
);

-- The leaves of a stream's events from number `first` on, which stand in the tree from index `start` on.
CREATE TABLE tree_leaves (
    stream text COLLATE "C" NOT NULL,
    first bigint NOT NULL,
    start bigint NOT NULL,
    leaves text[] NOT NULL,
    PRIMARY KEY (stream, first)
) WITH (toast_tuple_target = 8160);
ALTER TABLE tree_leaves ALTER leaves SET STORAGE EXTERNAL;

-- For each stream, the number of its last event that calls for a seal, and of its last event in the tree.
CREATE TABLE sealed_streams (
    stream text COLLATE "C" PRIMARY KEY,
    due bigint NOT NULL DEFAULT 0,
    sealed bigint NOT NULL DEFAULT 0
);
CREATE INDEX sealed_streams_pending ON sealed_streams (stream) WHERE due > sealed;

CREATE TABLE checkpoints (
    size bigint PRIMARY KEY,
    note text NOT NULL,
    time timestamptz NOT NULL,
    stamp text
);
