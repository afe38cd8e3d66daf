-- Every request for access. Its id is also that of its DIP.
CREATE TABLE orders (
    id text COLLATE "C" PRIMARY KEY,
    account text NOT NULL,
    status text NOT NULL,
    created timestamptz NOT NULL,
    expires timestamptz,
    state jsonb NOT NULL
);
CREATE INDEX orders_by_time ON orders (created, id);
CREATE INDEX orders_by_status ON orders (status, expires);

-- Every version of every order agreement. `id` is the event that registered it.
CREATE TABLE order_agreements (
    id text COLLATE "C" PRIMARY KEY,
    name text COLLATE "C" NOT NULL,
    version integer NOT NULL,
    built_in boolean NOT NULL,
    time timestamptz NOT NULL,
    author text NOT NULL,
    text text NOT NULL,
    resolved text NOT NULL
);
