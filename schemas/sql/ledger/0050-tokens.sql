-- API tokens. Only the SHA-256 of a token is kept, and never in the log.
CREATE TABLE runtime.tokens (
    id text PRIMARY KEY,
    name text NOT NULL,
    role text NOT NULL,
    producer text NOT NULL,
    groups text[] NOT NULL,
    created timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL,
    expires timestamptz NOT NULL,
    revoked timestamptz,
    hash bytea NOT NULL UNIQUE
);
