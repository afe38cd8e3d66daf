-- In the order of the pages, so that one page of a long list costs no more than a short list.
-- An index cannot hold a name of any length, so only its start counts.
DROP INDEX objects_by_parent;
CREATE INDEX objects_by_parent ON objects (parent, category, left(name, 200), id) WHERE parent IS NOT NULL;
CREATE INDEX objects_aips ON objects (delivery, category, left(name, 200), id) WHERE category = 'aip';
CREATE INDEX objects_at_the_top ON objects (category, left(name, 200), id) WHERE parent IS NULL AND category = 'entity';

-- Files in which quality assurance found something that no person has judged since.
CREATE TABLE awaiting_review (
    file text COLLATE "C" PRIMARY KEY,
    since timestamptz NOT NULL
);
CREATE INDEX awaiting_review_by_time ON awaiting_review (since, file);

-- A refusal's errors are listed first, however many warnings came before them.
CREATE INDEX trail_failures ON trail (stream, number) WHERE problems > 0 AND outcome = 'failure';
