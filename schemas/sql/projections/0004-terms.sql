-- Every version of every agreement, and of the policy. `id` is the event that registered it.
CREATE TABLE terms (
    id text COLLATE "C" PRIMARY KEY,
    kind text NOT NULL CHECK (kind IN ('agreement', 'policy')),
    name text COLLATE "C" NOT NULL,
    version integer NOT NULL,
    built_in boolean NOT NULL,
    time timestamptz NOT NULL,
    author text NOT NULL,
    reason text NOT NULL,
    text text NOT NULL,
    resolved text NOT NULL,
    UNIQUE (kind, name, version)
);
