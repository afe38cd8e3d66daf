-- Signed-in browsers, and sign-in links that have not been used. Only the SHA-256 of either secret is kept.
CREATE TABLE runtime.sessions (
    hash bytea PRIMARY KEY,
    kind text NOT NULL CHECK (kind IN ('session', 'link')),
    caller jsonb NOT NULL,
    expires timestamptz NOT NULL
);
