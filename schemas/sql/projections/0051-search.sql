-- The words that each entity and each file is found by.
CREATE TABLE search_words (
    id text COLLATE "C" PRIMARY KEY,
    words tsvector NOT NULL
);
CREATE INDEX search_words_by_word ON search_words USING gin (words);
