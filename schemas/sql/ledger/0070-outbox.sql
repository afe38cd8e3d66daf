-- Webhooks, and what waits to be sent. None of this is in the log: an endpoint's address and its secret are secrets.
CREATE TABLE runtime.webhooks (
    name text PRIMARY KEY,
    url text NOT NULL,
    -- Which events it gets. Without one it gets only the notices and alarms that are addressed to it.
    interest jsonb,
    state text NOT NULL DEFAULT 'active' CHECK (state IN ('active', 'paused', 'disabled')),
    reason text NOT NULL DEFAULT '',
    created timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL,
    secret text NOT NULL,
    old_secret text,
    old_secret_until timestamptz,
    -- The feed's cursor up to which events are in the outbox. A replay moves it and counts up the round.
    cursor text NOT NULL,
    round integer NOT NULL DEFAULT 0,
    -- On another log the cursor means nothing. Then the hook reads from the start, and leaves out what is older than this.
    settled timestamptz,
    rereading boolean NOT NULL DEFAULT false,
    failures integer NOT NULL DEFAULT 0,
    resting_until timestamptz NOT NULL DEFAULT now()
);

-- An event for a webhook, or a notice for a webhook or a mailbox. A recipient gets each stream's messages by number.
CREATE TABLE runtime.outbox (
    number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    recipient text COLLATE "C" NOT NULL,
    stream text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    type text NOT NULL,
    notice bytea,
    attempts integer NOT NULL DEFAULT 0,
    failing_since timestamptz,
    due timestamptz NOT NULL DEFAULT now(),
    finished timestamptz,
    UNIQUE (recipient, id, stream)
);
CREATE INDEX outbox_events ON runtime.outbox (recipient, stream, number) WHERE finished IS NULL AND notice IS NULL;
CREATE INDEX outbox_notices ON runtime.outbox (recipient, stream, number) WHERE finished IS NULL AND notice IS NOT NULL;

-- The delivery log.
CREATE TABLE runtime.attempts (
    number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    recipient text COLLATE "C" NOT NULL,
    time timestamptz NOT NULL DEFAULT now(),
    id text NOT NULL,
    type text NOT NULL,
    attempt integer NOT NULL,
    delivered boolean NOT NULL,
    status integer,
    error text NOT NULL,
    seconds double precision NOT NULL
);
CREATE INDEX attempts_by_recipient ON runtime.attempts (recipient, number);

-- Each alarm once. The rows stay, so that a replay of the log raises none again.
CREATE TABLE runtime.alarms (
    id text PRIMARY KEY,
    kind text NOT NULL,
    line text NOT NULL,
    cause text,
    raised timestamptz NOT NULL DEFAULT clock_timestamp(),
    sent timestamptz
);
CREATE INDEX alarms_unsent ON runtime.alarms (raised) WHERE sent IS NULL;
CREATE INDEX alarms_sent ON runtime.alarms (kind, sent);

-- Events from before this database was made came in by a recovery, and are no news.
CREATE TABLE runtime.alarms_since AS SELECT now() AS time;
