-- The state of every delivery, AIP, entity, representation and file. The columns repeat parts of `state`, to find it by.
CREATE TABLE objects (
    id text COLLATE "C" PRIMARY KEY,
    category text COLLATE "C" NOT NULL,
    delivery text COLLATE "C" NOT NULL,
    parent text COLLATE "C",
    aip text COLLATE "C",
    name text COLLATE "C" NOT NULL,
    status text COLLATE "C",
    size bigint,
    busy boolean NOT NULL,
    created timestamptz NOT NULL,
    state jsonb NOT NULL
) WITH (toast_tuple_target = 8160);
CREATE INDEX objects_by_delivery ON objects (delivery, category);
CREATE INDEX objects_by_parent ON objects (parent) WHERE parent IS NOT NULL;
CREATE INDEX objects_by_aip ON objects (aip) WHERE aip IS NOT NULL;
CREATE INDEX objects_busy ON objects (delivery) WHERE busy;
CREATE INDEX objects_packages ON objects (category, created, id) WHERE category IN ('delivery', 'aip');

CREATE VIEW deliveries AS
    SELECT id, name, status, created, size AS bytes, (state ->> 'files')::bigint AS files,
           state ->> 'producer' AS producer, state ->> 'format' AS format
    FROM objects WHERE category = 'delivery';
