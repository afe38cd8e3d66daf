-- A file is in every version of the AIP that was made after event `number` of its stream.
CREATE TABLE aip_files (
    aip text COLLATE "C" NOT NULL,
    file text COLLATE "C" NOT NULL,
    number bigint NOT NULL,
    PRIMARY KEY (aip, file)
);
CREATE INDEX aip_files_by_file ON aip_files (file);
