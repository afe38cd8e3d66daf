-- How far each processor has come on the embedded log. On Kafka its consumer group keeps this.
CREATE TABLE runtime.positions (
    processor text PRIMARY KEY,
    position bigint NOT NULL
);

-- Work that is being tried again because the environment failed.
CREATE TABLE runtime.stalls (
    processor text NOT NULL,
    stream text NOT NULL,
    reason text NOT NULL,
    since timestamptz NOT NULL DEFAULT now(),
    attempts integer NOT NULL DEFAULT 1,
    PRIMARY KEY (processor, stream)
);
