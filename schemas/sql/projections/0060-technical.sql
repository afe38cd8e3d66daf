-- Technical metadata is part of each file's state, so these views cost an ingest nothing.
CREATE VIEW held_files AS
    SELECT file.id, file.name AS path, file.size, file.state, holder.aip
    FROM objects file, LATERAL (
        SELECT min(aip.id) AS aip FROM aip_files JOIN objects aip ON aip.id = aip_files.aip
        WHERE aip_files.file = file.id AND aip.status = 'stored'
    ) holder
    WHERE file.category = 'file' AND holder.aip IS NOT NULL;

-- `scope` is properties, significant or application for the file itself, and else the kind of stream number `stream`.
CREATE VIEW technical_properties AS
    SELECT id AS file, scope, NULL::bigint AS stream, key AS name, value
    FROM held_files, unnest(ARRAY['properties', 'significant', 'application']) scope,
        jsonb_each(state -> 'characteristics' -> scope)
    UNION ALL
    SELECT id, item ->> 'kind', number, key, value
    FROM held_files, jsonb_array_elements(state -> 'characteristics' -> 'streams') WITH ORDINALITY AS listed(item, number),
        jsonb_each(item -> 'properties' || jsonb_build_object('format', item -> 'format'));
