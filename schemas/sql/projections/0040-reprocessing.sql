-- `number` is the place of the run's opening in the one stream of all runs.
CREATE TABLE runs (
    id text COLLATE "C" PRIMARY KEY,
    number bigint NOT NULL,
    ended boolean NOT NULL,
    state jsonb NOT NULL
);
CREATE INDEX runs_unfinished ON runs (number) WHERE NOT ended;

-- What each run asked and got, by the object that the event is about and its place in the trail.
CREATE TABLE run_events (
    run text COLLATE "C" NOT NULL,
    object text COLLATE "C" NOT NULL,
    step text COLLATE "C" NOT NULL,
    stream text COLLATE "C" NOT NULL,
    number bigint NOT NULL
);
CREATE INDEX run_events_by_run ON run_events (run, object);

CREATE TABLE group_members (
    name text COLLATE "C" NOT NULL,
    object text COLLATE "C" NOT NULL,
    PRIMARY KEY (name, object)
);

CREATE INDEX objects_unanswered ON objects (id) WHERE state ? 'unanswered';
CREATE INDEX objects_withheld ON objects (id) WHERE state ? 'withheld';
