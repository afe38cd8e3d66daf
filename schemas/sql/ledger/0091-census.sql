-- What each delivery holds, by the facets of a search. Any row may be deleted: it is counted again when it is needed.
CREATE TABLE runtime.census (
    delivery text COLLATE "C" PRIMARY KEY,
    stamp text NOT NULL,
    groups jsonb NOT NULL
);
