-- The copy register: a row for each location that holds a stored AIP.
CREATE VIEW copies AS
    SELECT id AS aip, key AS location, state ->> 'level' AS level,
           (value ->> 'version')::integer AS version, (state ->> 'version')::integer AS newest,
           value ->> 'result' AS result, (value ->> 'checked')::timestamptz AS checked,
           (value ->> 'tried')::timestamptz AS tried, value ->> 'resume_after' <> '' AS unfinished
    FROM objects, jsonb_each(state -> 'copies')
    WHERE category = 'aip' AND status = 'stored';
