-- Who holds each identifier. `key` is derived from the scope and the identifier, which together can be too long to index.
-- `number` is the place in the stream of claims at which it was granted.
CREATE TABLE claims (
    key text COLLATE "C" PRIMARY KEY,
    entity text COLLATE "C" NOT NULL,
    delivery text COLLATE "C" NOT NULL,
    shared boolean NOT NULL,
    number bigint NOT NULL
);

-- The parts of requests whose last part is still to come.
CREATE TABLE claims_pending (
    request text COLLATE "C" NOT NULL,
    key text COLLATE "C" NOT NULL,
    entity text COLLATE "C" NOT NULL,
    shared boolean NOT NULL
);
CREATE INDEX claims_pending_by_request ON claims_pending (request);
