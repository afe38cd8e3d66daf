-- Deliveries on their way in over HTTP. An upload's id becomes that of its delivery.
CREATE TABLE runtime.uploads (
    id text PRIMARY KEY,
    account text NOT NULL,
    plan jsonb NOT NULL,
    -- Of a delivery that came in one request, to tell a retry from another delivery under the same key.
    sha256 text,
    touched timestamptz NOT NULL DEFAULT now()
);
