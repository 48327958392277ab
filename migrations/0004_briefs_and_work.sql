-- A request that gives its starting factors also gets a form without them, which lists and polls
-- can read in its place.

CREATE TABLE briefs (
    owner TEXT PRIMARY KEY, -- the id of the job or the study
    of_job INTEGER UNIQUE REFERENCES jobs ON DELETE CASCADE,
    of_study INTEGER UNIQUE REFERENCES studies ON DELETE CASCADE,
    whole_size INTEGER NOT NULL, -- the bytes of the whole request
    brief TEXT NOT NULL          -- JSON
) STRICT;

INSERT INTO briefs
SELECT id, number, NULL, length(CAST(request AS BLOB)), json_set(request, '$.init', 'given')
FROM requests JOIN jobs ON number = job
WHERE instr(request, '"factors"') AND json_type(request, '$.init.factors') IS NOT NULL;

INSERT INTO briefs
SELECT id, NULL, number, length(CAST(request AS BLOB)), json_set(request, '$.init', 'given')
FROM studies
WHERE instr(request, '"factors"') AND json_type(request, '$.init.factors') IS NOT NULL;

-- The multiply-adds of an iteration, if the job may be over in a moment; otherwise 0.
ALTER TABLE jobs ADD COLUMN work INTEGER NOT NULL DEFAULT 0;
