-- The two tables that speak of places in one particular log. All others are equal on any log with the same events.
CREATE TABLE log_cursor (
    log text NOT NULL,
    cursor jsonb NOT NULL
);

CREATE TABLE passed_over (
    partition integer NOT NULL,
    "offset" bigint NOT NULL,
    reason text NOT NULL CHECK (reason IN ('repeat', 'unreadable')),
    PRIMARY KEY (partition, "offset")
);

CREATE TABLE streams (
    stream text COLLATE "C" PRIMARY KEY,
    length bigint NOT NULL
);

-- Every event once, numbered from 1 within its stream.
CREATE TABLE trail (
    stream text COLLATE "C" NOT NULL,
    number bigint NOT NULL,
    id text COLLATE "C" NOT NULL,
    step text COLLATE "C" NOT NULL,
    outcome text COLLATE "C" NOT NULL,
    time timestamptz NOT NULL,
    agents text[] NOT NULL,
    problems integer NOT NULL,
    message bytea NOT NULL,
    PRIMARY KEY (stream, number)
);
-- Ids are random, so an ingest writes all over this index. By hash it is half the size.
CREATE INDEX trail_by_id ON trail USING hash (id);
CREATE INDEX trail_with_problems ON trail (stream, number) WHERE problems > 0;

-- The objects that each event names.
CREATE TABLE mentions (
    object text COLLATE "C" NOT NULL,
    stream text COLLATE "C" NOT NULL,
    number bigint NOT NULL
);
CREATE INDEX mentions_by_object ON mentions (object);

-- Events that a projection could not take. `fault` is the kind of error that it met.
CREATE TABLE unapplied (
    stream text COLLATE "C" NOT NULL,
    number bigint NOT NULL,
    projection text COLLATE "C" NOT NULL,
    fault text NOT NULL,
    PRIMARY KEY (stream, number, projection)
);
