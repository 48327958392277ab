-- A model that is not CP has the name of its kind, and is a list of arrays. Their values are in
-- `factors`, with an array's position as the mode.
ALTER TABLE models ADD COLUMN kind TEXT;

CREATE TABLE arrays (
    job INTEGER NOT NULL REFERENCES models ON DELETE CASCADE,
    position INTEGER NOT NULL,
    name TEXT NOT NULL,
    block INTEGER NOT NULL,
    axes BLOB NOT NULL, -- for each, its length and its mode, as 64-bit numbers
    PRIMARY KEY (job, position)
) STRICT;

-- The tensors that a job names besides its own: the coupled ones in their order, then its weights.
CREATE TABLE other_tensors (
    job INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    position INTEGER NOT NULL,
    tensor TEXT NOT NULL REFERENCES tensors (id),
    PRIMARY KEY (job, position)
) STRICT;
CREATE INDEX other_tensors_by_tensor ON other_tensors (tensor);
